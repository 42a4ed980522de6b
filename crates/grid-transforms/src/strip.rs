//! The real FFT along the last axis, from a strip, `[component, x, lane = line]`, to its place among
//! the half spectra, `[group of frequencies, (component, part), line, lane = frequency]`.
//!
//! Two real components `a` and `b` go through one complex FFT as `z = a + i b` and are told apart by
//! their symmetry, which works for any length. An odd one out is paired with a spare row.
//!
//! ```text
//! Re z(-k) = Re a + Im b    Re z(k) = Re a - Im b    Im z(k) = Re b + Im a    Im z(-k) = Re b - Im a
//! ```

use lane_math::{Block, LANES, Lanes, Simd, Work, in_double};
use ndarray::{ArrayView3, ArrayViewMut3, Axis};

use crate::fft::{Fft, Lines, Square, Workspace, transposed};
use crate::layout::Layout;

const CONTIGUOUS: &str = "a strip's eight lines lie side by side among the spectra";

/// For each of the two parts of `z`, the places of `[sum, difference]` for a group's frequencies.
type Places = [[[usize; 2]; LANES]; 2];

/// The rows, among a pair's four, whose sum and difference make each part of `z`.
const ROWS: [[usize; 2]; 2] = [[0, 3], [2, 1]];

pub struct StripFft {
    layout: Layout,
    fft: Fft,
    groups: Vec<Places>,
}

impl StripFft {
    pub fn new(layout: Layout) -> Self {
        let (fft, last) = (Fft::new(layout.last, layout.precision), layout.last);
        // Lanes beyond the half spectrum go to the padding at the end of a component.
        let places = |k: usize| {
            if k < layout.half() {
                [fft.places[k], fft.places[(last - k) % last]]
            } else {
                [last; 2]
            }
        };
        let group = |group: usize| {
            let imaginary: [[usize; 2]; LANES] =
                std::array::from_fn(|lane| places(group * LANES + lane));
            [imaginary.map(|[plus, minus]| [minus, plus]), imaginary]
        };
        Self { groups: (0..layout.half().div_ceil(LANES)).map(group).collect(), layout, fft }
    }

    /// Writes twice the half spectra, and uses the strip up.
    pub fn forward(
        &self,
        strip: &mut [Block],
        mut spectra: ArrayViewMut3<Block>,
        workspace: &mut Workspace,
    ) {
        strip[self.layout.strip_length() / LANES..].fill(Block::default());
        for (pair, z) in strip.chunks_exact_mut(2 * self.line().imaginary).enumerate() {
            self.fft.forward(z, self.line(), workspace);
            self.layout.precision.dispatch(Separate {
                groups: &self.groups,
                pair,
                z,
                spectra: spectra.view_mut(),
            });
        }
    }

    pub fn inverse(
        &self,
        spectra: ArrayView3<Block>,
        strip: &mut [Block],
        workspace: &mut Workspace,
    ) {
        for (pair, z) in strip.chunks_exact_mut(2 * self.line().imaginary).enumerate() {
            self.layout.precision.dispatch(Combine {
                groups: &self.groups,
                pair,
                spectra: spectra.view(),
                z,
            });
            self.fft.inverse(z, self.line(), workspace);
        }
    }

    fn line(&self) -> Lines {
        Lines {
            real: 0,
            imaginary: self.layout.strip_stride() / LANES,
            step: 1,
            count: 1,
            spacing: 0,
        }
    }
}

/// The corners of the vector-sized squares in an 8 x 8 block, as (frequency, line).
#[inline(always)]
fn corners<S: Simd>() -> impl Iterator<Item = (usize, usize)> {
    let count = LANES / S::WORDS;
    (0..count * count).map(move |n| (n / count * S::WORDS, n % count * S::WORDS))
}

struct Separate<'a> {
    groups: &'a [Places],
    pair: usize,
    z: &'a [Block],
    spectra: ArrayViewMut3<'a, Block>,
}

impl Work for Separate<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let Self { groups, pair, z, mut spectra } = self;
        for (places, mut rows) in groups.iter().zip(spectra.outer_iter_mut()) {
            for part in 0..2 {
                let z = &z[part * z.len() / 2..];
                for (frequency, line) in corners::<S>() {
                    let (mut sums, mut differences) =
                        ([Lanes::splat(simd, 0.0); LANES], [Lanes::splat(simd, 0.0); LANES]);
                    for n in 0..S::WORDS {
                        let [first, second] = places[part][frequency + n];
                        let (first, second) = (
                            Lanes::load(simd, &z[first], line),
                            Lanes::load(simd, &z[second], line),
                        );
                        (sums[n], differences[n]) = (first + second, first - second);
                    }
                    let [sum_row, difference_row] = ROWS[part].map(|row| 4 * pair + row);
                    if sum_row < rows.nrows() {
                        put(
                            transposed(simd, sums),
                            &mut rows
                                .index_axis_mut(Axis(0), sum_row)
                                .into_slice()
                                .expect(CONTIGUOUS)[line..],
                            frequency,
                        );
                    }
                    if difference_row < rows.nrows() {
                        let blocks = rows
                            .index_axis_mut(Axis(0), difference_row)
                            .into_slice()
                            .expect(CONTIGUOUS);
                        put(transposed(simd, differences), &mut blocks[line..], frequency);
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn put<S: Simd>(square: Square<S>, blocks: &mut [Block], lane: usize) {
    let blocks = &mut blocks[..S::WORDS];
    for n in 0..S::WORDS {
        square[n].store(&mut blocks[n], lane);
    }
}

/// The square at this lane of the first blocks; zero if there are none.
#[inline(always)]
fn get<S: Simd>(simd: S, blocks: Option<&[Block]>, lane: usize) -> Square<S> {
    let mut square = [Lanes::splat(simd, 0.0); LANES];
    if let Some(blocks) = blocks {
        let blocks = &blocks[..S::WORDS];
        for n in 0..S::WORDS {
            square[n] = Lanes::load(simd, &blocks[n], lane);
        }
    }
    square
}

struct Combine<'a> {
    groups: &'a [Places],
    pair: usize,
    spectra: ArrayView3<'a, Block>,
    z: &'a mut [Block],
}

impl Work for Combine<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let Self { groups, pair, spectra, z } = self;
        let length = z.len() / 2;
        for (places, rows) in groups.iter().zip(spectra.outer_iter()) {
            for part in 0..2 {
                let z = &mut z[part * length..];
                for (frequency, line) in corners::<S>() {
                    let lines = |row: usize| {
                        (row < rows.nrows()).then(|| {
                            &rows.index_axis(Axis(0), row).to_slice().expect(CONTIGUOUS)[line..]
                        })
                    };
                    let (even, odd) =
                        (lines(4 * pair + ROWS[part][0]), lines(4 * pair + ROWS[part][1]));
                    let (even, odd) = (
                        transposed(simd, get(simd, even, frequency)),
                        transposed(simd, get(simd, odd, frequency)),
                    );
                    for n in 0..S::WORDS {
                        let [sum, difference] = places[part][frequency + n];
                        (even[n] + odd[n]).store(&mut z[sum], line);
                        (even[n] - odd[n]).store(&mut z[difference], line);
                    }
                }
            }
        }
    }
}

/// Appends the lines of one component of a strip to a field in the grid's order.
pub fn append_lines(layout: &Layout, number: usize, component: &[f64], field: &mut Vec<f64>) {
    let voxels = layout.voxels_of(number);
    field.resize(voxels.end, 0.0);
    in_double(ToLines {
        blocks: &component.as_chunks().0[..layout.last],
        lines: &mut field[voxels],
    });
}

struct ToLines<'a> {
    blocks: &'a [Block],
    lines: &'a mut [f64],
}

impl Work for ToLines<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let (width, last) = (S::WORDS, self.blocks.len());
        let whole = if self.lines.len() == LANES * last { last / width * width } else { 0 };
        for x in (0..whole).step_by(width) {
            for line in (0..LANES).step_by(width) {
                let square = transposed(simd, get(simd, Some(&self.blocks[x..]), line));
                for n in 0..width {
                    square[n].store(self.lines, (line + n) * last + x);
                }
            }
        }
        for (lane, line) in self.lines.chunks_exact_mut(last).enumerate() {
            line[whole..]
                .iter_mut()
                .zip(&self.blocks[whole..])
                .for_each(|(value, block)| *value = block[lane]);
        }
    }
}
