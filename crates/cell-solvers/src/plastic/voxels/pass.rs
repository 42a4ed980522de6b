//! A loop over the voxels of a strip, which is compiled for each instruction set and precision.

use bytemuck::{Zeroable, cast_slice_mut};
use lane_math::{Block, Lanes, Real, Simd, Work, in_double};

use crate::plastic::integrator::Integrator;
use crate::plastic::integrator::material::Material;
use crate::plastic::integrator::view::Voxels;
use crate::plastic::storage::{PACK, SLOT, SUMS, Strip, working};

/// Work on one vector of voxels.
pub trait Pass {
    /// How many sums it leaves.
    const SUMS: usize = 0;
    /// False if it reads the state alone. It then runs in f64, and sees no working numbers.
    const IS_OF_STEP: bool = true;

    fn visit<S: Simd>(&mut self, voxels: &mut Voxels<S>, bench: &mut Bench<S>);
}

/// What a pass has at hand besides the voxels.
pub struct Bench<'a, 'b, S: Simd> {
    pub integrator: Box<Integrator<S>>,
    sums: [Lanes<S>; SUMS],
    /// The weight of each lane in the sums.
    in_use: Lanes<S>,
    slots: &'a mut [&'b mut [Block]],
    /// The vector's number within its strip.
    vector: usize,
}

impl<S: Simd> Bench<'_, '_, S> {
    /// Adds the `values` of the lanes in use to the pass's sums, from the sum `first` on.
    #[inline(always)]
    pub fn add(&mut self, first: usize, values: &[Lanes<S>]) {
        for n in 0..values.len() {
            self.sums[first + n] = values[n].mul_add(self.in_use, self.sums[first + n]);
        }
    }

    /// The vector's registers in a slot.
    #[inline(always)]
    pub fn slot(&mut self, number: usize) -> &mut [S::Register; SLOT] {
        &mut cast_slice_mut(self.slots[number]).as_chunks_mut().0[self.vector]
    }
}

/// Has a `pass` visit all voxels of a `strip`, with the machine's vector instructions.
pub fn run<P: Pass>(strip: &mut Strip, materials: &[Material], pass: P) {
    let (precision, visit) = (strip.precision, Visit { strip, materials, pass });
    if P::IS_OF_STEP {
        precision.without_subnormals(|| precision.dispatch(visit))
    } else {
        in_double(visit)
    }
}

struct Visit<'a, 'b, P> {
    strip: &'a mut Strip<'b>,
    materials: &'a [Material],
    pass: P,
}

impl<P: Pass> Work for Visit<'_, '_, P> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let Self { strip, materials, mut pass } = self;
        let (zero, vectors) = (Lanes::splat(simd, 0.0), PACK / S::WIDTH);
        let mut bench = Bench {
            integrator: Integrator::borrow(),
            sums: [zero; SUMS],
            in_use: zero,
            slots: &mut strip.slots,
            vector: 0,
        };
        let (registers, mut unused) =
            (cast_slice_mut(strip.working), [S::Register::zeroed(); working::OWN]);
        for (number, pack) in strip.packs.iter().enumerate() {
            let material = &materials[pack.material as usize];
            let (extent, columns) = (material.extent(), &mut strip.state[pack.start.state..]);
            let (state, own_state) =
                columns[..extent.state].split_first_chunk_mut().expect("a pack has its state");
            for part in 0..(pack.count as usize).div_ceil(S::WIDTH) {
                let registers = if P::IS_OF_STEP {
                    &mut registers[pack.start.working * vectors + part * extent.working..]
                        [..extent.working]
                } else {
                    &mut unused[..]
                };
                let (working, own) =
                    registers.split_first_chunk_mut().expect("a vector has its registers");
                let mut voxels = Voxels {
                    simd,
                    lane: part * S::WIDTH,
                    pack,
                    material,
                    state,
                    own_state,
                    working,
                    own,
                    looks_ahead: strip.exceeds_cache,
                };
                (bench.in_use, bench.vector) = (voxels.in_use(), number * vectors + part);
                pass.visit(&mut voxels, &mut bench);
            }
        }
        for n in 0..P::SUMS {
            strip.sums[n] = bench.sums[n].sum();
        }
        bench.integrator.give_back();
    }
}
