//! The wave vectors of a derivative, in the order in which a transform leaves the frequencies.

use field_math::{Derivative, Symbols};
use lane_math::Simd;
use lane_math::Wide;
use lane_math::{Block, LANES, Lanes};

use crate::layout::Layout;
use crate::transform::Transform;

/// What is constant along a pencil; zero in the lanes beyond the half spectrum.
#[derive(Clone, Copy, Default)]
pub struct Pencil {
    /// `k = (difference * across[0], average * across[1], average * across[2])`
    pub across: [Block; 3],
    /// 2 where a lane also stands for its mirror image, which the half spectrum omits.
    pub weight: Block,
}

impl Pencil {
    /// The factors `across` from this `lane` on. In single precision they fill both halves of the vector, as the weights do.
    #[inline(always)]
    pub fn across<S: Simd>(&self, simd: S, lane: usize) -> [Wide<S>; 3] {
        [
            twice(simd, &self.across[0], lane),
            twice(simd, &self.across[1], lane),
            twice(simd, &self.across[2], lane),
        ]
    }

    #[inline(always)]
    pub fn weight<S: Simd>(&self, simd: S, lane: usize) -> Lanes<S> {
        twice(simd, &self.weight, lane).narrowed()
    }
}

#[inline(always)]
fn twice<S: Simd>(simd: S, block: &Block, lane: usize) -> Wide<S> {
    Wide::of_registers(simd, [Lanes::load(simd.instructions(), block, lane); 2])
}

/// The factors of the wave vectors: for each place along a pencil, and for each pencil.
pub fn wave_vectors(
    layout: &Layout,
    derivative: Derivative,
    transform: &Transform,
) -> (Vec<[f64; 2]>, Vec<Pencil>) {
    let symbols = Symbols::new(&layout.grid, derivative);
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
    let along = transform
        .first
        .frequencies
        .iter()
        .map(|&i| [symbols.difference(0, i), symbols.average(0, i)]);
    (along.collect(), (0..layout.halfway().shape[0]).map(pencil).collect())
}
