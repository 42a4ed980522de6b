//! What each iteration does to each voxel: [`UpdateVoxels`], and after the Green operator [`MeasureResidual`].

use lane_math::algebra::{
    Tensor, contracted, deviator_square, minus, plus, scaled, square, times, uniform,
};
use lane_math::{Lanes, Real, Simd};

use super::anderson::{DEPTH, Mixing};
use super::compatible::Compatible;
use crate::plastic::integrator::view::{Voxels, store};
use crate::plastic::medium::Medium;
use crate::plastic::storage::SUMS;
use crate::plastic::storage::state::SLIP;
use crate::plastic::storage::working::{GRADIENT, POLARISATION};
use crate::plastic::voxels::{Bench, Pass};

/// The places of the sums that [`UpdateVoxels`] leaves.
pub mod of_update {
    /// The nine components of `T - c0 H`.
    pub const REFLECTED: usize = 0;
    pub const STRESS_SQUARE: usize = 9;
    /// The square of the last Newton step in S.
    pub const CHANGE_SQUARE: usize = 10;
    /// The root of the shear modulus that would suit each voxel as a reference.
    pub const SHEAR_ROOT: usize = 11;
    /// These two are positive if any voxel slips too far, or turns inside out.
    pub const EXCESS_SLIP: usize = 12;
    pub const INVERSION: usize = 13;
    pub const DEVIATOR_SQUARE: usize = 14;
    pub const MEAN_SLIP: usize = 15;
    /// The square of the greatest stress that a voxel's update rounds: T, or the bulk modulus times the step's strain.
    pub const ROUNDED_SQUARE: usize = 16;
    /// The square of the step's strain and slip, as a stress.
    pub const STEP_SQUARE: usize = 17;
}

/// The places of the sums that [`MeasureResidual`] leaves.
pub mod of_residual {
    pub const SQUARE: usize = 0;
    /// `r : c0^-1 r`
    pub const ENERGY: usize = 1;
    /// For each of Anderson's slots, that product of its change with the residual, and with the newest change.
    pub const WITH_RESIDUAL: usize = 2;
    pub const WITH_NEWEST: usize = 2 + super::DEPTH;
}
const _: () = assert!(of_residual::WITH_NEWEST + DEPTH <= SUMS);

/// Beyond this slip in one increment, backward Euler means nothing.
const MOST_SLIP: f64 = 1.0;

/// The weights of the flow's greatest and least compliance in the shear modulus that a voxel suggests for the reference
/// medium.
const SOFTENING: [f64; 2] = [2.0, 0.02];

/// The slot that holds the last residual, with all its digits. Anderson's follow it, each with two tensors in the place of one.
const LAST_RESIDUAL: usize = 0;

#[inline(always)]
pub fn start_from<S: Simd>(
    voxels: &mut Voxels<S>,
    medium: &Medium,
    [gradient, stress]: &[Tensor<Lanes<S>>; 2],
) {
    let polarisation = plus(stress, 1.0, &medium.stiffness.times(gradient));
    store(polarisation.as_flattened(), &mut voxels.working[POLARISATION..]);
    store(gradient.as_flattened(), &mut voxels.working[GRADIENT..]);
}

/// One of the two tensors in Anderson's `slot`: the change of the residual if `which` is 0, and the move of Z if it is 1.
#[inline(always)]
fn remembered<S: Simd>(
    voxels: &Voxels<S>,
    bench: &mut Bench<S>,
    slot: usize,
    which: usize,
) -> Tensor<Lanes<S>> {
    let mut tensor = voxels.tensor(bench.slot(LAST_RESIDUAL + 1 + slot));
    for entry in tensor.as_flattened_mut() {
        *entry = entry.unpacked()[which];
    }
    tensor
}

#[inline(always)]
fn remember<S: Simd>(bench: &mut Bench<S>, slot: usize, [change, step]: [&Tensor<Lanes<S>>; 2]) {
    let registers = bench.slot(LAST_RESIDUAL + 1 + slot);
    for n in 0..9 {
        registers[n] = Lanes::packed([change[n / 3][n % 3], step[n / 3][n % 3]]).1;
    }
}

/// Restarts the iteration from the compatible field, in another reference medium.
pub struct ChangeMedium<'a> {
    pub compatible: Compatible<'a>,
    pub medium: &'a Medium,
}

impl Pass for ChangeMedium<'_> {
    #[inline(always)]
    fn visit<S: Simd>(&mut self, voxels: &mut Voxels<S>, _: &mut Bench<S>) {
        // In a medium that was too stiff, most of the residual comes from the medium itself.
        let [gradient, residual] = self.compatible.at(voxels, &self.compatible.fluctuation(voxels));
        let kept = (self.medium.shear / self.compatible.medium.shear).min(1.0);
        start_from(
            voxels,
            self.medium,
            &[gradient, plus(&self.compatible.own_stress(voxels), kept, &residual)],
        );
    }
}

/// Moves `Z` by `relaxation` times the residual, updates the voxels, and writes `(T - c0 H) A^-T` into a strip.
pub struct UpdateVoxels<'a> {
    pub compatible: Compatible<'a>,
    pub relaxation: f64,
    pub mixing: &'a Mixing,
    pub reflected: &'a mut [f64],
}

impl Pass for UpdateVoxels<'_> {
    const SUMS: usize = of_update::STEP_SQUARE + 1;

    #[inline(always)]
    fn visit<S: Simd>(&mut self, voxels: &mut Voxels<S>, bench: &mut Bench<S>) {
        let (Compatible { medium, columns, stride, .. }, zero, material) =
            (self.compatible, voxels.zero(), voxels.material);
        if self.relaxation != 0.0 {
            let residual = self.compatible.residual(voxels);
            let mut step = scaled(residual, zero + self.relaxation);
            for slot in 0..self.mixing.count {
                step = plus(&step, -self.mixing.weights[slot], &remembered(voxels, bench, slot, 1));
            }
            if let Some(open) = self.mixing.open {
                store(residual.as_flattened(), bench.slot(LAST_RESIDUAL));
                remember(bench, open, [&[[zero; 3]; 3], &step]);
            }
            let polarisation = plus(&voxels.tensor(&voxels.working[POLARISATION..]), 1.0, &step);
            store(polarisation.as_flattened(), &mut voxels.working[POLARISATION..]);
        }
        let response = bench.integrator.update(voxels, &medium.compliance);
        let reflected = minus(
            &plus(&response.stress, 1.0, &response.stress),
            &voxels.tensor(&voxels.working[POLARISATION..]),
        );
        voxels.scatter(
            &times(&reflected, &uniform(zero, &medium.waves)),
            self.reflected,
            stride,
            columns,
        );

        // The reference medium converges fastest at the geometric mean of a voxel's least and greatest tangent modulus.
        // The secant stands for the greatest.
        let (elastic, stress_square, deviator) =
            (material.shear, square(&response.stress), deviator_square(&response.stress));
        let secant =
            (response.slip / (deviator.abs().sqrt() + 1e-30)).min(response.flow_compliance * 0.2);
        let suited_square = elastic * elastic
            / ((1.0 + response.flow_compliance * (SOFTENING[0] * elastic))
                * (1.0 + secant * (SOFTENING[1] * elastic)));
        let excess_slip = (response.slip - zero.constant(MOST_SLIP)).max(zero);
        let inversion = (zero - response.volume).max(zero) * f64::from(!material.is_void);
        let strain_square = response
            .slip
            .mul_add(response.slip, square(&voxels.tensor(&voxels.working[GRADIENT..])));
        let mut rounded =
            strain_square * material.bulk.max(medium.stiffness.trace.get()).powi(2) + stress_square;
        if material.slip_modulus > 0.0 {
            let stress = voxels.cursor().one(&voxels.state[SLIP]) * material.slip_modulus;
            rounded = stress.mul_add(stress, rounded);
        }
        bench.add(of_update::REFLECTED, reflected.as_flattened());
        bench.add(
            of_update::STRESS_SQUARE,
            &[
                stress_square,
                response.change_square,
                suited_square.sqrt().sqrt(),
                excess_slip,
                inversion,
                deviator,
                response.slip,
                rounded,
                strain_square * elastic.powi(2),
            ],
        );
    }
}

/// Sums the square of the residual between the stress in equilibrium and the voxels' own.
pub struct MeasureResidual<'a> {
    pub compatible: Compatible<'a>,
    pub relaxation: f64,
    pub mixing: &'a Mixing,
}

impl Pass for MeasureResidual<'_> {
    const SUMS: usize = SUMS;

    #[inline(always)]
    fn visit<S: Simd>(&mut self, voxels: &mut Voxels<S>, bench: &mut Bench<S>) {
        voxels.look_ahead_at(GRADIENT);
        let (residual, medium) = (self.compatible.residual(voxels), self.compatible.medium);
        let strain = medium.compliance.times(&residual);
        bench.add(of_residual::SQUARE, &[square(&residual), contracted(&residual, &strain)]);
        let mut newest = strain;
        if let Some(open) = self.mixing.open {
            let change = minus(&residual, &voxels.tensor(bench.slot(LAST_RESIDUAL)));
            let step = plus(&remembered(voxels, bench, open, 1), self.relaxation, &change);
            remember(bench, open, [&change, &step]);
            newest = medium.compliance.times(&remembered(voxels, bench, open, 0));
        }
        for slot in 0..self.mixing.count {
            let change = remembered(voxels, bench, slot, 0);
            bench.add(of_residual::WITH_RESIDUAL + slot, &[contracted(&change, &strain)]);
            bench.add(of_residual::WITH_NEWEST + slot, &[contracted(&change, &newest)]);
        }
    }
}
