//! The compatible field that the grid hands to the voxels, and the residual by which they miss it.

use lane_math::algebra::{Tensor, minus, plus, times, transposed, uniform};
use lane_math::{Lanes, Shared, Simd};

use crate::plastic::integrator::view::Voxels;
use crate::plastic::medium::Medium;
use crate::plastic::storage::working::{GRADIENT, POLARISATION};

/// The compatible field, for one strip.
#[derive(Clone, Copy)]
pub struct Compatible<'a> {
    pub medium: &'a Medium,
    /// The mean of `H`.
    pub mean: &'a Tensor<Shared>,
    /// The fluctuation of the step's change of F, of which a flat grid has two `columns`.
    pub fluctuation: &'a [f64],
    pub columns: usize,
    pub stride: usize,
}

impl Compatible<'_> {
    /// The compatible `H` less its mean.
    #[inline(always)]
    pub fn fluctuation<S: Simd>(&self, voxels: &Voxels<S>) -> Tensor<Lanes<S>> {
        let waves = transposed(&uniform(voxels.zero(), &self.medium.waves));
        times(&voxels.gather(self.fluctuation, self.stride, self.columns), &waves)
    }

    /// The compatible `H`, and the residual `c0 (H - the voxels' own H)`, by which the stress in equilibrium exceeds the voxels' own.
    #[inline(always)]
    pub fn at<S: Simd>(
        &self,
        voxels: &Voxels<S>,
        fluctuation: &Tensor<Lanes<S>>,
    ) -> [Tensor<Lanes<S>>; 2] {
        let gradient = plus(&uniform(voxels.zero(), self.mean), 1.0, fluctuation);
        [
            gradient,
            self.medium
                .stiffness
                .times(&minus(&gradient, &voxels.tensor(&voxels.working[GRADIENT..]))),
        ]
    }

    #[inline(always)]
    pub fn residual<S: Simd>(&self, voxels: &Voxels<S>) -> Tensor<Lanes<S>> {
        self.at(voxels, &self.fluctuation(voxels))[1]
    }

    /// The voxels' own `T`.
    #[inline(always)]
    pub fn own_stress<S: Simd>(&self, voxels: &Voxels<S>) -> Tensor<Lanes<S>> {
        minus(
            &voxels.tensor(&voxels.working[POLARISATION..]),
            &self.medium.stiffness.times(&voxels.tensor(&voxels.working[GRADIENT..])),
        )
    }
}
