//! Takes a voxel through one step under its law, by backward Euler.
//!
//! A forward solve uses the `general` update, which serves any law, or the `tuned` one for plain power laws. Both take
//! approximate Newton steps, and are an [`Integrator`]. On request, [`exact`] gives the exact slopes of the same step.

pub mod exact;
pub mod general;
mod lattice;
pub mod material;
mod medium_matrix;
pub mod tuned;
pub mod view;

use lane_math::Lanes;
use lane_math::algebra::Tensor;
use pulp::Simd;

use self::view::Voxels;
use super::medium::IsotropicTensor;

pub struct VoxelUnknowns<T> {
    /// `A Fp_old^-1`
    pub frame: Tensor<T>,
    pub polarisation: Tensor<T>,
    /// `H`, and `S` in Voigt's order. An update takes them as first guesses, and leaves its solution.
    pub gradient: Tensor<T>,
    pub second_piola: [T; 6],
}

pub struct Response<T> {
    /// The stress `T`.
    pub stress: Tensor<T>,
    /// The square of the last change of `S`.
    pub change_square: T,
    pub slip: T,
    /// The trace of the slope of `dt Lp` by the stress.
    pub flow_compliance: T,
}

/// The plastic flow of the present increment.
pub struct PlasticStep<T> {
    /// `dt Lp`
    pub step: Tensor<T>,
    /// The step's slip, summed over all systems.
    pub slip: T,
    /// The Mandel stress M that drives the flow.
    pub stress: Tensor<T>,
}

pub trait Integrator<S: Simd> {
    /// Starts a step from the state after the last. The first guess of S is already in place.
    fn begin(&mut self, voxels: &mut Voxels<S>);

    /// Lowers the first guess of S where it would make far too much flow, as it does after a leap of the time step.
    fn limit_first_guess(&mut self, _: &mut Voxels<S>) {}

    /// Takes Newton steps towards the point of the law at which `T + c0 H = Z`. `compliance` is `c0^-1`.
    fn update(
        &mut self,
        voxels: &mut Voxels<S>,
        compliance: &IsotropicTensor,
        point: &mut VoxelUnknowns<Lanes<S>>,
    ) -> Response<Lanes<S>>;

    /// The plastic flow of the present step; `None` in an elastic voxel.
    fn flow(&mut self, voxels: &Voxels<S>) -> Option<PlasticStep<Lanes<S>>>;

    /// Makes the present state that of the last increment. It follows [`flow`](Self::flow).
    fn commit(&mut self, voxels: &mut Voxels<S>);

    /// `Fi^-1` after the last increment, and `dt Li`; `None` where Fi is I.
    fn intermediate(&self, _: &Voxels<S>) -> Option<[Tensor<Lanes<S>>; 2]> {
        None
    }

    /// The values of the law's derived outputs.
    fn derived(&mut self, _: &Voxels<S>) -> &[Lanes<S>] {
        &[]
    }
}
