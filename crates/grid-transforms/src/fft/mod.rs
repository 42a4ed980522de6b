//! FFTs of eight lines at once, one in each word of a block; in single precision of sixteen, since a word holds two numbers.
//!
//! A library transforms one line at a time and shuffles within it; with lines side by side there are no
//! shuffles, and real and imaginary parts need never be interleaved. The spectrum is left in the
//! scrambled order that an in-place transform gives, which costs the solver nothing. Lengths with a
//! prime factor above 7 go through rustfft, lane by lane.

mod butterflies;
mod lookahead;
mod transpose;

use std::f64::consts::TAU;
use std::sync::Arc;

use lane_math::Shared;
use lane_math::{Block, LANES, Lanes, Precision, Simd, Work};
use rustfft::FftDirection;
use rustfft::num_complex::Complex64;

use self::butterflies::{Complex, butterfly};
pub use self::lookahead::Lookahead;
pub use self::transpose::{Square, transposed};

/// Where some complex lines lie among blocks. Entry `n` of the first is at `real + n * step` and `imaginary + n * step`.
#[derive(Clone, Copy)]
pub struct Lines {
    pub real: usize,
    pub imaginary: usize,
    pub step: usize,
    /// How many lines there are, and how far apart.
    pub count: usize,
    pub spacing: usize,
}

impl Lines {
    #[inline(always)]
    fn each(self) -> impl Iterator<Item = [usize; 2]> {
        (0..self.count)
            .map(move |n| [self.real + n * self.spacing, self.imaginary + n * self.spacing])
    }
}

/// One thread's scratch space.
#[derive(Default)]
pub struct Workspace {
    /// For rustfft; it grows on first use.
    lines: Vec<Complex64>,
    pub lookahead: Lookahead,
}

impl Workspace {
    pub fn new(lookahead: Lookahead) -> Self {
        Self { lines: Vec::new(), lookahead }
    }
}

/// One pass of butterflies over sub-transforms of `radix * span` entries.
struct Stage {
    radix: usize,
    span: usize,
    /// How many of those a line has.
    runs: usize,
    /// `[j, r]`: the factor of output `r` of the butterfly that starts at entry `j`.
    twiddles: Vec<Complex<Shared>>,
}

pub struct Fft {
    precision: Precision,
    stages: Vec<Stage>,
    fallback: Option<Arc<dyn rustfft::Fft<f64>>>,
    /// The frequency at each place of a spectrum, and the place of each frequency.
    pub frequencies: Vec<usize>,
    pub places: Vec<usize>,
}

impl Fft {
    pub fn new(length: usize, precision: Precision) -> Self {
        let (mut stages, mut span) = (Vec::new(), length);
        // 4 x 4 is a better way to 16 than 8 x 2.
        let suits = |span: usize, radix: usize| {
            span.is_multiple_of(radix) && (radix != 8 || span.trailing_zeros() != 4)
        };
        while let Some(radix) = [8, 4, 5, 7, 3, 2].into_iter().find(|&radix| suits(span, radix)) {
            let twiddle =
                |n: usize| Complex64::cis(-TAU * ((n / radix) * (n % radix)) as f64 / span as f64);
            stages.push(Stage {
                radix,
                twiddles: (0..span)
                    .map(twiddle)
                    .map(|z| Complex { re: z.re.into(), im: z.im.into() })
                    .collect(),
                span: span / radix,
                runs: length / span,
            });
            span /= radix;
        }
        let fallback = (span > 1).then(|| field_math::fourier::plan(length, FftDirection::Forward));
        if fallback.is_some() {
            stages.clear();
        }
        let frequency = |place: usize| {
            stages
                .iter()
                .rev()
                .fold(0, |higher, stage| place / stage.span % stage.radix + stage.radix * higher)
        };
        let frequencies: Vec<usize> = (0..length)
            .map(|place| if fallback.is_some() { place } else { frequency(place) })
            .collect();
        let mut places = vec![0; length];
        frequencies.iter().enumerate().for_each(|(place, &frequency)| places[frequency] = place);
        Self { precision, stages, fallback, frequencies, places }
    }

    /// From values in their order to the spectrum in its places.
    pub fn forward(&self, data: &mut [Block], line: Lines, workspace: &mut Workspace) {
        self.run::<false>(data, line, workspace);
    }

    /// The way back, without dividing by the length. Swapping the two parts turns the sign of the exponent.
    pub fn inverse(&self, data: &mut [Block], line: Lines, workspace: &mut Workspace) {
        self.run::<true>(
            data,
            Lines { real: line.imaginary, imaginary: line.real, ..line },
            workspace,
        );
    }

    fn run<const REVERSED: bool>(
        &self,
        data: &mut [Block],
        line: Lines,
        workspace: &mut Workspace,
    ) {
        let length = self.places.len();
        let Some(plan) = &self.fallback else {
            return self.precision.dispatch(Passes::<REVERSED> {
                stages: &self.stages,
                length,
                data,
                line,
                lookahead: &mut workspace.lookahead,
            });
        };
        let count = LANES * self.precision.per_word();
        let needed = count * length + plan.get_inplace_scratch_len();
        workspace.lines.resize(needed.max(workspace.lines.len()), Complex64::ZERO);
        let (lines, scratch) = workspace.lines.split_at_mut(count * length);
        for [real, imaginary] in line.each() {
            for n in 0..length {
                let [real, imaginary] =
                    [real, imaginary].map(|first| self.numbers(&data[first + n * line.step]));
                (0..count).for_each(|lane| {
                    lines[lane * length + n] = Complex64::new(real[lane], imaginary[lane])
                });
            }
            plan.process_with_scratch(lines, scratch);
            for n in 0..length {
                data[real + n * line.step] = self.block(|lane| lines[lane * length + n].re);
                data[imaginary + n * line.step] = self.block(|lane| lines[lane * length + n].im);
            }
        }
    }

    fn numbers(&self, block: &Block) -> [f64; 2 * LANES] {
        match self.precision {
            Precision::Single => bytemuck::cast::<_, [f32; 2 * LANES]>(*block).map(f64::from),
            Precision::Double => bytemuck::cast([*block; 2]),
        }
    }

    fn block(&self, number: impl Fn(usize) -> f64) -> Block {
        match self.precision {
            Precision::Single => {
                bytemuck::cast::<[f32; 2 * LANES], _>(std::array::from_fn(|lane| {
                    number(lane) as f32
                }))
            }
            Precision::Double => std::array::from_fn(number),
        }
    }
}

/// Decimation in frequency or, `REVERSED`, its transpose: decimation in time.
struct Passes<'a, const REVERSED: bool> {
    stages: &'a [Stage],
    length: usize,
    data: &'a mut [Block],
    line: Lines,
    lookahead: &'a mut Lookahead,
}

impl<const REVERSED: bool> Work for Passes<'_, REVERSED> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(mut self, simd: S) {
        let stages = self.stages;
        for first in self.line.each() {
            for number in 0..stages.len() {
                let stage = &stages[if REVERSED { stages.len() - 1 - number } else { number }];
                match stage.radix {
                    8 => self.pass::<S, 8>(simd, stage, first),
                    7 => self.pass::<S, 7>(simd, stage, first),
                    5 => self.pass::<S, 5>(simd, stage, first),
                    4 => self.pass::<S, 4>(simd, stage, first),
                    3 => self.pass::<S, 3>(simd, stage, first),
                    _ => self.pass::<S, 2>(simd, stage, first),
                }
            }
        }
    }
}

impl<const REVERSED: bool> Passes<'_, REVERSED> {
    #[inline(always)]
    #[allow(
        unsafe_code,
        reason = "a butterfly would spend more instructions on bounds than on arithmetic"
    )]
    fn pass<S: Simd, const RADIX: usize>(
        &mut self,
        simd: S,
        stage: &Stage,
        [real, imaginary]: [usize; 2],
    ) {
        let (step, span, length) = (self.line.step, stage.span, self.length);
        assert!(
            stage.runs * RADIX * span == length
                && real.max(imaginary) + (length - 1) * step < self.data.len()
        );
        let (data, zero) = (&mut *self.data, Lanes::splat(simd, 0.0));
        for (j, twiddles) in stage.twiddles.as_chunks::<RADIX>().0[..span].iter().enumerate() {
            let mut first = j;
            while first < length {
                self.lookahead.fetch::<RADIX>();
                for lane in (0..LANES).step_by(S::WORDS) {
                    let mut values = [Complex { re: zero, im: zero }; RADIX];
                    for r in 0..RADIX {
                        let at = (first + r * span) * step;
                        // SAFETY: `first + r * span` is an entry of the line, whose end is in bounds as asserted.
                        let (re, im) = unsafe {
                            (data.get_unchecked(real + at), data.get_unchecked(imaginary + at))
                        };
                        values[r] = Complex {
                            re: Lanes::load(simd, re, lane),
                            im: Lanes::load(simd, im, lane),
                        };
                    }
                    if !REVERSED {
                        values = butterfly(values);
                    }
                    if j > 0 {
                        for r in 1..RADIX {
                            values[r] = values[r].times(twiddles[r]);
                        }
                    }
                    if REVERSED {
                        values = butterfly(values);
                    }
                    for r in 0..RADIX {
                        let at = (first + r * span) * step;
                        // SAFETY: the same entries as above.
                        unsafe {
                            values[r].re.store(data.get_unchecked_mut(real + at), lane);
                            values[r].im.store(data.get_unchecked_mut(imaginary + at), lane);
                        }
                    }
                }
                first += RADIX * span;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use lane_math::instruction_sets;

    #[test]
    fn in_single_precision_each_half_of_a_word_is_a_line_of_its_own() {
        if Precision::least() == Precision::Double {
            return println!("SKIPPED: this machine has no kernels in single precision");
        }
        for length in (1..=40).chain([128, 131]) {
            let [single, double] =
                [Precision::Single, Precision::Double].map(|own| Fft::new(length, own));
            let line = Lines { real: 0, imaginary: 1, step: 2, count: 1, spacing: 0 };
            let number = |n: usize, lane: usize| ((n * n + 5 * lane) as f64).sin();
            let mut words: Vec<Block> =
                (0..2 * length).map(|n| single.block(|lane| number(n, lane))).collect();
            single.forward(&mut words, line, &mut Workspace::default());
            for first in [0, LANES] {
                let mut plain: Vec<Block> =
                    (0..2 * length).map(|n| double.block(|lane| number(n, first + lane))).collect();
                double.forward(&mut plain, line, &mut Workspace::default());
                for (own, plain) in words.iter().zip(plain) {
                    assert!(
                        single.numbers(own)[first..]
                            .iter()
                            .zip(plain)
                            .all(|(a, b)| (a - b).abs() < 1e-5),
                        "{length}"
                    );
                }
            }
        }
    }

    #[test]
    fn every_length_and_instruction_set_gives_the_plain_dft_and_back() {
        for length in (1..=64).chain([125, 128, 131, 210, 256]) {
            let (fft, line) = (
                Fft::new(length, Precision::Double),
                Lines { real: 0, imaginary: 1, step: 3, count: 1, spacing: 0 },
            );
            let original: Vec<Block> = (0..3 * length)
                .map(|n| std::array::from_fn(|lane| ((n * n + 5 * lane) as f64).sin()))
                .collect();
            let (mut data, mut scratch) = (original.clone(), Workspace::default());
            fft.forward(&mut data, line, &mut scratch);
            let entry = |data: &[Block], n: usize, lane: usize| {
                Complex64::new(data[3 * n][lane], data[3 * n + 1][lane])
            };
            for (k, lane) in (0..length).map(|k| (k, k % LANES)) {
                let term = |n: usize| {
                    entry(&original, n, lane)
                        * Complex64::cis(-TAU * (n * k % length) as f64 / length as f64)
                };
                assert!(
                    (entry(&data, fft.places[k], lane) - (0..length).map(term).sum::<Complex64>())
                        .norm()
                        < 1e-12,
                    "{length}"
                );
            }
            for machine in instruction_sets().into_iter().filter(|_| fft.fallback.is_none()) {
                let (mut own, stages, lookahead) =
                    (original.clone(), &fft.stages, &mut scratch.lookahead);
                Precision::Double.dispatch_on(
                    machine,
                    Passes::<false> { stages, length, data: &mut own, line, lookahead },
                );
                let mut pairs = own.as_flattened().iter().zip(data.as_flattened());
                assert!(pairs.all(|(a, b)| (a - b).abs() < 1e-12), "{length}, {machine:?}");
                let line = Lines { real: line.imaginary, imaginary: line.real, ..line };
                Precision::Double.dispatch_on(
                    machine,
                    Passes::<true> { stages, length, data: &mut own, line, lookahead },
                );
                let is_back = |n: usize| {
                    (entry(&own, n, n % LANES) / length as f64 - entry(&original, n, n % LANES))
                        .norm()
                        < 1e-14
                };
                assert!((0..length).all(is_back), "{length}, {machine:?}");
            }
            fft.inverse(&mut data, line, &mut scratch);
            for (n, lane) in (0..length).flat_map(|n| (0..LANES).map(move |lane| (n, lane))) {
                assert!(
                    (entry(&data, n, lane) / length as f64 - entry(&original, n, lane)).norm()
                        < 1e-14,
                    "{length}"
                );
            }
        }
    }
}
