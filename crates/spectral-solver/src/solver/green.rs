//! The Green operator of the reference medium, and the search direction built from it:
//!
//! ```text
//! force      f = P k             (the divergence, without its factor i)
//! correction z = Q(k)^-1 f       (Q is the acoustic tensor, so Gamma P = z k^T)
//! direction  d = -z + beta d     (F changes along d k^T)
//! ```

use aligned_vec::AVec;
use pulp::Simd;
use stress_fields::{Derivative, Symbols};

use super::layout::{Kernel, Layout};
use super::reference::ReferenceMedium;
use super::transform::Transform;
use crate::simd::{Block, LANES, Lanes, Real, zeros};

/// Volume averages that steer the iteration.
#[derive(Clone, Copy, Debug, Default)]
pub struct Products {
    /// `|l div P|^2`
    pub force_force: f64,
    /// `P : Gamma P`
    pub force_correction: f64,
    /// The same with the previous iteration's correction.
    pub force_previous: f64,
    /// The slope of the energy along the previous direction: zero after an exact line search.
    pub force_direction: f64,
}

pub struct GreenOperator {
    layout: Layout,
    /// For each place along a pencil, the first axis's `[difference, average]`.
    along: Vec<[f64; 2]>,
    pencils: Vec<Pencil>,
    /// `[pencil, place, row, part]`, like `direction`.
    correction: AVec<Block>,
    direction: AVec<Block>,
    /// One entry a pencil, added up in order so that threads cannot change the bits.
    products: Vec<Products>,
}

/// What is constant along a pencil; zero in the lanes beyond the half spectrum.
#[derive(Clone, Copy, Default)]
struct Pencil {
    /// `k = (difference * across[0], average * across[1], average * across[2])`
    across: [Block; 3],
    /// 2 where a lane also stands for its mirror image, which the half spectrum omits.
    weight: Block,
}

impl Pencil {
    #[inline(always)]
    fn wave_vector<S: Simd>(
        &self,
        simd: S,
        [difference, average]: [f64; 2],
        lane: usize,
    ) -> [Lanes<S>; 3] {
        let (difference, average) = (Lanes::splat(simd, difference), Lanes::splat(simd, average));
        let [a, b, c] = &self.across;
        [
            difference * Lanes::load(simd, a, lane),
            average * Lanes::load(simd, b, lane),
            average * Lanes::load(simd, c, lane),
        ]
    }
}

impl GreenOperator {
    pub fn new(layout: Layout, derivative: Derivative, transform: &Transform) -> Self {
        let (symbols, count) = (Symbols::new(&layout.grid, derivative), layout.halfway().shape[0]);
        let pencil = |number: usize| {
            let mut pencil = Pencil::default();
            let group = if layout.columns == 2 { number } else { number / layout.across };
            for (lane, last) in (group * LANES..layout.half()).take(LANES).enumerate() {
                let (j, k) = if layout.columns == 2 {
                    (last, 0)
                } else {
                    (transform.across.frequencies[number % layout.across], last)
                };
                let [_, k2, k3] = symbols.wave_vector([0, j, k]);
                for (block, factor) in pencil.across.iter_mut().zip([
                    symbols.average(1, j) * symbols.average(2, k),
                    k2,
                    k3,
                ]) {
                    block[lane] = factor;
                }
                pencil.weight[lane] = if last == 0 || 2 * last == layout.last { 1.0 } else { 2.0 };
            }
            pencil
        };
        Self {
            along: transform
                .first
                .frequencies
                .iter()
                .map(|&i| [symbols.difference(0, i), symbols.average(0, i)])
                .collect(),
            pencils: (0..count).map(pencil).collect(),
            correction: zeros(count * layout.vector_pencil_length()),
            direction: zeros(count * layout.vector_pencil_length()),
            products: vec![Products::default(); count],
            layout,
        }
    }

    /// Forgets the last solve, whose values might not even be finite.
    pub fn reset(&mut self) {
        self.correction.fill(Block::default());
        self.direction.fill(Block::default());
    }

    /// Applies the operator to the stress that `transform` holds halfway.
    pub fn apply(&mut self, transform: &mut Transform, medium: &ReferenceMedium) -> Products {
        let (layout, along) = (&self.layout, &self.along[..]);
        let vectors = self
            .correction
            .chunks_mut(layout.vector_pencil_length())
            .zip(self.direction.chunks(layout.vector_pencil_length()));
        let jobs = self.pencils.iter().zip(vectors).zip(&mut self.products);
        transform.forward_pencils(
            jobs,
            |((pencil, (correction, direction)), products), stress, lookahead| {
                lookahead.wish_next(correction);
                lookahead.wish_next(direction);
                *products = layout.run(Correct {
                    layout,
                    along,
                    medium,
                    pencil,
                    stress,
                    correction,
                    direction,
                });
            },
        );
        self.products.iter().fold(Products::default(), |sum, pencil| Products {
            force_force: sum.force_force + pencil.force_force,
            force_correction: sum.force_correction + pencil.force_correction,
            force_previous: sum.force_previous + pencil.force_previous,
            force_direction: sum.force_direction + pencil.force_direction,
        })
    }

    /// Turns the search direction, and leaves its gradient halfway in `transform`.
    pub fn turn(&mut self, transform: &mut Transform, beta: f64) {
        let (layout, along, length) =
            (&self.layout, &self.along[..], self.layout.vector_pencil_length());
        let jobs = self
            .pencils
            .iter()
            .zip(self.correction.chunks(length).zip(self.direction.chunks_mut(length)));
        transform.inverse_pencils(
            jobs,
            |(pencil, (correction, direction)), gradient, lookahead| {
                lookahead.wish_next(correction);
                lookahead.wish_next(direction);
                layout.run(Turn { layout, along, beta, pencil, correction, direction, gradient });
            },
        );
    }
}

struct Correct<'a> {
    layout: &'a Layout,
    along: &'a [[f64; 2]],
    medium: &'a ReferenceMedium,
    pencil: &'a Pencil,
    stress: &'a [Block],
    correction: &'a mut [Block],
    direction: &'a [Block],
}

impl Kernel for Correct<'_> {
    type Output = Products;

    /// The factors that make a spectrum a mean are left out of the force, and put into `z` and the sums.
    #[inline(always)]
    fn run<S: Simd, const ROWS: usize, const COLUMNS: usize>(self, simd: S) -> Products {
        let Self { layout, along, medium, pencil, stress, correction, direction } = self;
        let ([_, row_stride, step], normalisation) =
            (layout.halfway().strides, 0.5 / layout.grid.cells() as f64);
        let zero = Lanes::splat(simd, 0.0);
        let compliance = zero.constant(normalisation / medium.mu);
        let coupling = zero.constant(1.0 - medium.mu / medium.longitudinal);
        let pull_back = medium.pull_back;
        let mut totals = [0.0; 4];
        for lane in (0..LANES).step_by(Lanes::<S>::WIDTH) {
            let mut sums = [zero; 4];
            let vectors =
                correction.chunks_exact_mut(2 * ROWS).zip(direction.chunks_exact(2 * ROWS));
            for (place, (&factors, (correction, direction))) in
                along.iter().zip(vectors).enumerate()
            {
                let k = pencil.wave_vector(simd, factors, lane);
                // Where k vanishes so does the force, and the tiny number keeps 0 / 0 away.
                let mut k_square = zero.constant(1e-100);
                for j in 0..COLUMNS {
                    k_square = k[j].mul_add(k[j], k_square);
                }
                let inverse = zero.constant(1.0) / k_square;
                for part in 0..2 {
                    let (mut force, mut pulled, mut along_k) = ([zero; ROWS], [zero; ROWS], zero);
                    for i in 0..ROWS {
                        for j in 0..COLUMNS {
                            let entry =
                                &stress[(2 * (i * COLUMNS + j) + part) * row_stride + place * step];
                            force[i] = Lanes::load(simd, entry, lane).mul_add(k[j], force[i]);
                        }
                        for j in 0..ROWS {
                            pulled[j] = force[i].mul_add(zero.constant(pull_back[i][j]), pulled[j]);
                        }
                    }
                    for j in 0..COLUMNS {
                        along_k = k[j].mul_add(pulled[j], along_k);
                    }
                    for j in 0..COLUMNS {
                        pulled[j] =
                            (along_k * (coupling * inverse)).mul_subtract_from(k[j], pulled[j]);
                    }
                    for i in 0..ROWS {
                        let mut z = zero;
                        for j in 0..ROWS {
                            z = pulled[j].mul_add(zero.constant(pull_back[i][j]), z);
                        }
                        z = z * (inverse * compliance);
                        sums[0] = force[i].mul_add(force[i], sums[0]);
                        sums[1] = force[i].mul_add(z, sums[1]);
                        sums[2] = force[i]
                            .mul_add(Lanes::load(simd, &correction[2 * i + part], lane), sums[2]);
                        sums[3] = force[i]
                            .mul_add(Lanes::load(simd, &direction[2 * i + part], lane), sums[3]);
                        z.store(&mut correction[2 * i + part], lane);
                    }
                }
            }
            for n in 0..4 {
                totals[n] +=
                    normalisation * (sums[n] * Lanes::load(simd, &pencil.weight, lane)).sum();
            }
        }
        Products {
            force_force: normalisation * totals[0],
            force_correction: totals[1],
            force_previous: totals[2],
            force_direction: totals[3],
        }
    }
}

struct Turn<'a> {
    layout: &'a Layout,
    along: &'a [[f64; 2]],
    beta: f64,
    pencil: &'a Pencil,
    correction: &'a [Block],
    direction: &'a mut [Block],
    gradient: &'a mut [Block],
}

impl Kernel for Turn<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd, const ROWS: usize, const COLUMNS: usize>(self, simd: S) {
        let Self { layout, along, beta, pencil, correction, direction, gradient } = self;
        let ([_, row_stride, step], beta) = (layout.halfway().strides, Lanes::splat(simd, beta));
        let vectors = correction.chunks_exact(2 * ROWS).zip(direction.chunks_exact_mut(2 * ROWS));
        for (place, (&factors, (correction, direction))) in along.iter().zip(vectors).enumerate() {
            for lane in (0..LANES).step_by(Lanes::<S>::WIDTH) {
                let k = pencil.wave_vector(simd, factors, lane);
                for entry in 0..2 * ROWS {
                    let turned = beta * Lanes::load(simd, &direction[entry], lane)
                        - Lanes::load(simd, &correction[entry], lane);
                    turned.store(&mut direction[entry], lane);
                    for j in 0..COLUMNS {
                        let row = 2 * (entry / 2 * COLUMNS + j) + entry % 2;
                        (turned * k[j]).store(&mut gradient[row * row_stride + place * step], lane);
                    }
                }
            }
        }
    }
}
