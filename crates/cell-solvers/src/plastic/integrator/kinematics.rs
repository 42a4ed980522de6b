//! The lattice's deformation within a step, as a change from its start. An elastic strain is a small difference of numbers near 1,
//! which f32 could not hold; its change it can.
//!
//! ```text
//! F = F_old + H A        N = A Fp_old^-1 (I - dt Lp)        G = Fe Fi = F_old Fp_old^-1 (I - dt Lp) + H N
//! ```

use field_math::phase::VOIGT;
use lane_math::algebra::{
    Tensor, contracted, determinant, dot, from_voigt, minus, minus_times, plus, plus_times, times,
    transposed,
};
use lane_math::{Lanes, Real, Simd};

use super::view::Voxels;
use crate::plastic::storage::working::{FRAME, LATTICE, STRAIN};

/// N and G at the start of a step, and the Green strain `(G^T G - Fi^T Fi) / 2` with doubled shears.
pub struct Start<T> {
    pub frame: Tensor<T>,
    pub lattice: Tensor<T>,
    pub strain: [T; 6],
}

/// A voxel after its plastic flow, for any H.
pub struct Flowed<'a, T> {
    start: &'a Start<T>,
    pub n: Tensor<T>,
    /// The change of G where H is 0.
    relaxed: Tensor<T>,
}

impl<S: Simd> Start<Lanes<S>> {
    #[inline(always)]
    pub fn of(voxels: &Voxels<S>) -> Self {
        Self {
            frame: voxels.tensor(&voxels.working[FRAME..]),
            lattice: voxels.tensor(&voxels.working[LATTICE..]),
            strain: voxels.load(&voxels.working[STRAIN..]),
        }
    }
}

impl<T: Real> Start<T> {
    /// `flow` is `dt Lp`.
    #[inline(always)]
    pub fn flowed(&self, flow: &Tensor<T>) -> Flowed<'_, T> {
        let zero = [[flow[0][0].constant(0.0); 3]; 3];
        Flowed {
            start: self,
            n: minus_times(&self.frame, &self.frame, flow),
            relaxed: minus_times(&zero, &self.lattice, flow),
        }
    }
}

impl<T: Real> Flowed<'_, T> {
    /// G and the strain under this H. The strain takes no account of a change of Fi.
    #[inline(always)]
    pub fn lattice_and_strain(&self, gradient: &Tensor<T>) -> (Tensor<T>, [T; 6]) {
        let (change, mut strain) =
            (plus_times(&self.relaxed, gradient, &self.n), self.start.strain);
        let more = strain_change(&plus(&self.start.lattice, 0.5, &change), &change);
        for a in 0..6 {
            strain[a] = strain[a] + more[a];
        }
        (plus(&self.start.lattice, 1.0, &change), strain)
    }

    #[inline(always)]
    pub fn lattice(&self, gradient: &Tensor<T>) -> Tensor<T> {
        plus_times(&plus(&self.start.lattice, 1.0, &self.relaxed), gradient, &self.n)
    }

    /// `T = G S N^T`
    #[inline(always)]
    pub fn stress(&self, lattice: &Tensor<T>, second_piola: &[T; 6]) -> Tensor<T> {
        times(&times(lattice, &from_voigt(second_piola)), &transposed(&self.n))
    }
}

/// The change of `X^T X / 2`, with doubled shears, if X makes this `change` and lies `midway` halfway through it.
#[inline(always)]
pub fn strain_change<T: Real>(midway: &Tensor<T>, change: &Tensor<T>) -> [T; 6] {
    let (midway, change) = (transposed(midway), transposed(change));
    let mut strain = [midway[0][0]; 6];
    for a in 0..3 {
        let (i, j) = VOIGT[3 + a];
        strain[a] = dot(&midway[a], &change[a]);
        strain[3 + a] = dot(&midway[i], &change[j]) + dot(&midway[j], &change[i]);
    }
    strain
}

/// `(G^T G - metric) / 2`, with doubled shears.
#[inline(always)]
pub fn green_strain<T: Real>(lattice: &Tensor<T>, metric: &Tensor<T>) -> [T; 6] {
    let (twice, half) =
        (minus(&times(&transposed(lattice), lattice), metric), lattice[0][0].constant(0.5));
    [
        half * twice[0][0],
        half * twice[1][1],
        half * twice[2][2],
        twice[1][2],
        twice[0][2],
        twice[0][1],
    ]
}

/// `det(I - flow)^(-1/3) - 1`, to the digits of that small number itself. Fp is scaled by it, to keep its determinant.
#[inline(always)]
pub fn rescaling<S: Simd>(flow: &Tensor<Lanes<S>>) -> Lanes<S> {
    let trace = flow[0][0] + flow[1][1] + flow[2][2];
    let second = (trace * trace - contracted(flow, &transposed(flow))) * 0.5;
    let gain = second - trace - determinant(flow);
    let rough = ((gain + 1.0).ln() * (-1.0 / 3.0)).exp() - 1.0;
    // One of Newton's steps for `(1 + gain) (1 + e)^3 = 1`, in which no 1 is added and taken away again.
    let miss = ((rough * (rough + 3.0) + 3.0) * rough).mul_add(gain + 1.0, gain);
    rough - miss * (rough + 1.0) * (1.0 / 3.0)
}
