//! The voxels of a pack that one vector holds, as the integrators and the passes see them.

use lane_math::algebra::Tensor;
use lane_math::{Block, LANES, Lanes, Real};
use pulp::Simd;

use super::material::Material;
use crate::plastic::storage::{Pack, Slot, Sums, history, working};

/// As many voxels of a pack as a vector holds.
pub struct Voxels<'a, 'b, S: Simd> {
    pub simd: S,
    pub lane: usize,
    pub pack: &'a Pack,
    pub material: &'a Material,
    pub working: &'a mut [Block; working::OWN],
    pub own: &'a mut [Block],
    pub history: &'a mut [Block; history::LENGTH],
    /// The pack's number within its strip, which is its place in each of Anderson's slots.
    pub number: usize,
    pub slots: &'a mut [&'b mut [Slot]],
    pub sums: &'a mut Sums,
}

#[inline(always)]
pub fn store<S: Simd>(values: &[Lanes<S>], blocks: &mut [Block], lane: usize) {
    for n in 0..values.len() {
        values[n].store(&mut blocks[n], lane % LANES);
    }
}

impl<S: Simd> Voxels<'_, '_, S> {
    #[inline(always)]
    pub fn zero(&self) -> Lanes<S> {
        Lanes::splat(self.simd, 0.0)
    }

    #[inline(always)]
    pub fn one(&self, block: &Block) -> Lanes<S> {
        Lanes::load(self.simd, block, self.lane % LANES)
    }

    #[inline(always)]
    pub fn load<const N: usize>(&self, blocks: &[Block]) -> [Lanes<S>; N] {
        let mut values = [self.zero(); N];
        for n in 0..N {
            values[n] = Lanes::load(self.simd, &blocks[n], self.lane % LANES);
        }
        values
    }

    #[inline(always)]
    pub fn tensor(&self, blocks: &[Block]) -> Tensor<Lanes<S>> {
        [self.load(blocks), self.load(&blocks[3..]), self.load(&blocks[6..])]
    }

    /// The values of these voxels in one component of a strip.
    #[inline(always)]
    pub fn gather(&self, component: &[f64]) -> Lanes<S> {
        if self.pack.is_contiguous() {
            return Lanes::load(self.simd, component, self.pack.places[self.lane] as usize);
        }
        let mut values = Block::default();
        for n in 0..Lanes::<S>::WIDTH {
            values[n] = component[self.pack.places[self.lane + n] as usize];
        }
        Lanes::load(self.simd, &values, 0)
    }

    #[inline(always)]
    pub fn scatter(&self, values: Lanes<S>, component: &mut [f64]) {
        if self.pack.is_contiguous() {
            return values.store(component, self.pack.places[self.lane] as usize);
        }
        let mut numbers = Block::default();
        values.store(&mut numbers, 0);
        for n in 0..Lanes::<S>::WIDTH {
            component[self.pack.places[self.lane + n] as usize] = numbers[n];
        }
    }

    /// Adds the `values` of the lanes in use to the pass's sums, from the sum `first` on.
    #[inline(always)]
    pub fn add(&mut self, first: usize, values: &[Lanes<S>]) {
        const IN_USE: [Block; 2] = [[1.0; LANES], [0.0; LANES]];
        let weight = Lanes::load(
            self.simd,
            IN_USE.as_flattened(),
            LANES - self.pack.count as usize + self.lane,
        );
        for n in 0..values.len() {
            let sum = &mut self.sums[first + n];
            values[n].mul_add(weight, Lanes::load(self.simd, sum, self.lane)).store(sum, self.lane);
        }
    }
}
