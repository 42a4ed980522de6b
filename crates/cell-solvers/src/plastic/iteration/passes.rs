//! What an increment does to each voxel: [`Predict`], then [`UpdateVoxels`] and [`MeasureResidual`] in turn, then [`Commit`].

use field_math::{IDENTITY, Matrix, transpose};
use lane_math::algebra::{
    Tensor, contracted, determinant, deviator_square, inverse, minus, plus, scaled, shifted,
    square, times, transposed, uniform,
};
use lane_math::power::Power;
use lane_math::{Lanes, Real};
use pulp::Simd;

use super::anderson::{DEPTH, Mixing};
use super::predictor::Extrapolation;
use crate::plastic::integrator::view::{Voxels, store};
use crate::plastic::integrator::{Integrator, VoxelUnknowns};
use crate::plastic::medium::Medium;
use crate::plastic::storage::SUMS;
use crate::plastic::storage::history::{CHANGES, CURVATURES, F, P, SLIP};
use crate::plastic::storage::working::{GRADIENT, INVERSE_PLASTIC, POLARISATION, SECOND_PIOLA};
use crate::plastic::voxels::Pass;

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

/// The places of the sums that [`Commit`] leaves, after the seven of the plastic means.
pub mod of_commit {
    pub const SLIP: usize = 7;
    pub const LOST_VOLUME: usize = 8;
    /// The product of this step's curvatures with the last step's, and the square of the last step's.
    pub const CURVATURE_PRODUCT: usize = 9;
    pub const CURVATURE_SQUARE: usize = 10;
    pub const DISTORTION_SQUARE: usize = 11;
}

/// Beyond this slip in one increment, backward Euler means nothing.
const MOST_SLIP: f64 = 1.0;

/// The weights of the flow's greatest and least compliance in the shear modulus that a voxel suggests for the reference
/// medium.
const SOFTENING: [f64; 2] = [2.0, 0.02];
/// Newton's method starts from the extrapolated stress only if its deviator differs from the last by less than this
/// share.
const NEAR: f64 = 0.03;

/// The compatible field, for one strip.
#[derive(Clone, Copy)]
pub struct Compatible<'a> {
    pub medium: &'a Medium,
    /// The mean of `H`.
    pub mean: &'a Matrix,
    /// The fluctuation of F, as `[row, column, place]`.
    pub fluctuation: &'a [f64],
    pub columns: usize,
    pub stride: usize,
}

impl Compatible<'_> {
    /// The compatible `H`, and the residual `c0 (H - the voxels' own H)`, by which the stress in equilibrium exceeds
    /// the voxels' own.
    #[inline(always)]
    fn at<S: Simd>(&self, voxels: &Voxels<S>) -> [Tensor<Lanes<S>>; 2] {
        let mut gradient = uniform(voxels.zero(), self.mean);
        for column in 0..self.columns {
            for i in 0..3 {
                let entry =
                    voxels.gather(&self.fluctuation[(i * self.columns + column) * self.stride..]);
                for j in 0..3 {
                    gradient[i][j] =
                        entry.mul_add(entry.constant(self.medium.waves[j][column]), gradient[i][j]);
                }
            }
        }
        [
            gradient,
            self.medium
                .stiffness
                .times(&minus(&gradient, &voxels.tensor(&voxels.working[GRADIENT..]))),
        ]
    }

    /// The compatible `H`, and the `T` in equilibrium that goes with it.
    #[inline(always)]
    fn solution<S: Simd>(&self, voxels: &Voxels<S>) -> [Tensor<Lanes<S>>; 2] {
        let [gradient, residual] = self.at(voxels);
        let own = minus(
            &voxels.tensor(&voxels.working[POLARISATION..]),
            &self.medium.stiffness.times(&voxels.tensor(&voxels.working[GRADIENT..])),
        );
        [gradient, plus(&own, 1.0, &residual)]
    }
}

#[inline(always)]
fn start_from<S: Simd>(
    voxels: &mut Voxels<S>,
    medium: &Medium,
    [gradient, stress]: &[Tensor<Lanes<S>>; 2],
) {
    let polarisation = plus(stress, 1.0, &medium.stiffness.times(gradient));
    store(polarisation.as_flattened(), &mut voxels.working[POLARISATION..], voxels.lane);
    store(gradient.as_flattened(), &mut voxels.working[GRADIENT..], voxels.lane);
}

const UPPER_HALF: u64 = u64::MAX << 32;

/// Two tensors in the place of one, each cut to the upper half of its bits: about six digits.
#[inline(always)]
fn packed_pair<S: Simd>([mut first, second]: [Tensor<Lanes<S>>; 2]) -> Tensor<Lanes<S>> {
    for (first, second) in first.as_flattened_mut().iter_mut().zip(second.as_flattened()) {
        *first = first
            .with_bits(|bits| bits & UPPER_HALF)
            .with_bits_of(second.with_bits(|bits| bits >> 32));
    }
    first
}

#[inline(always)]
fn unpacked_pair<S: Simd>(mut first: Tensor<Lanes<S>>) -> [Tensor<Lanes<S>>; 2] {
    let mut second = first;
    for (first, second) in first.as_flattened_mut().iter_mut().zip(second.as_flattened_mut()) {
        (*first, *second) =
            (first.with_bits(|bits| bits & UPPER_HALF), second.with_bits(|bits| bits << 32));
    }
    [first, second]
}

/// Extrapolates F and P from the last increment.
pub struct Predict<'a> {
    pub medium: &'a Medium,
    pub extrapolation: Extrapolation,
    /// What must be added to the extrapolated mean F for it to meet the load.
    pub shift: &'a Matrix,
}

impl Pass for Predict<'_> {
    #[inline(always)]
    fn visit<S: Simd>(&mut self, voxels: &mut Voxels<S>, integrator: &mut impl Integrator<S>) {
        let (zero, f, p) = (
            voxels.zero(),
            voxels.tensor(&voxels.history[F..]),
            voxels.tensor(&voxels.history[P..]),
        );
        let Extrapolation { ratio, curvature } = self.extrapolation;
        let [f_change, p_change] = unpacked_pair(voxels.tensor(&voxels.history[CHANGES..]));
        let [f_curvature, p_curvature] =
            unpacked_pair(voxels.tensor(&voxels.history[CURVATURES..]));
        let next_f = plus(
            &plus(&plus(&f, ratio, &f_change), curvature, &f_curvature),
            1.0,
            &uniform(zero, self.shift),
        );
        let next_p = plus(&plus(&p, ratio, &p_change), curvature, &p_curvature);
        let gradient = shifted(times(&next_f, &uniform(zero, &self.medium.inverse)), -1.0);
        start_from(
            voxels,
            self.medium,
            &[gradient, times(&next_p, &transposed(&uniform(zero, &self.medium.frame)))],
        );

        // Newton's method starts from the extrapolated stress only if that is near: it could lie far up the power law.
        let last = times(&p, &transposed(&f));
        let moved = minus(&times(&next_p, &transposed(&next_f)), &last);
        let trust = deviator_square(&moved).if_below(
            deviator_square(&last) * NEAR.powi(2),
            zero + 1.0,
            zero,
        );
        let back = inverse(&times(&f, &voxels.tensor(&voxels.working[INVERSE_PLASTIC..])));
        let s = times(&times(&back, &plus(&last, 1.0, &scaled(moved, trust))), &transposed(&back));
        let half = zero.constant(0.5);
        let second_piola = [
            s[0][0],
            s[1][1],
            s[2][2],
            half * (s[1][2] + s[2][1]),
            half * (s[0][2] + s[2][0]),
            half * (s[0][1] + s[1][0]),
        ];
        store(&second_piola, &mut voxels.working[SECOND_PIOLA..], voxels.lane);
        integrator.begin(voxels);
        if ratio == 0.0 || ratio > 2.0 {
            integrator.limit_first_guess(voxels);
        }
    }
}

/// Restarts the iteration from the compatible field, in another reference medium.
pub struct ChangeMedium<'a> {
    pub compatible: Compatible<'a>,
    pub medium: &'a Medium,
}

impl Pass for ChangeMedium<'_> {
    #[inline(always)]
    fn visit<S: Simd>(&mut self, voxels: &mut Voxels<S>, _: &mut impl Integrator<S>) {
        // In a medium that was too stiff, most of the residual comes from the medium itself.
        let ([gradient, stress], residual) =
            (self.compatible.solution(voxels), self.compatible.at(voxels)[1]);
        let kept = (self.medium.shear / self.compatible.medium.shear).min(1.0);
        start_from(voxels, self.medium, &[gradient, plus(&stress, kept - 1.0, &residual)]);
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
    #[inline(always)]
    fn visit<S: Simd>(&mut self, voxels: &mut Voxels<S>, integrator: &mut impl Integrator<S>) {
        let (Compatible { medium, columns, stride, .. }, zero, lane) =
            (self.compatible, voxels.zero(), voxels.lane);
        let mut point = VoxelUnknowns {
            frame: times(
                &uniform(zero, &medium.frame),
                &voxels.tensor(&voxels.working[INVERSE_PLASTIC..]),
            ),
            polarisation: voxels.tensor(&voxels.working[POLARISATION..]),
            gradient: voxels.tensor(&voxels.working[GRADIENT..]),
            second_piola: voxels.load(&voxels.working[SECOND_PIOLA..]),
        };
        if self.relaxation != 0.0 {
            let residual = self.compatible.at(voxels)[1];
            let mut step = scaled(residual, zero + self.relaxation);
            for slot in 0..self.mixing.count {
                let [_, past] = unpacked_pair(voxels.tensor(&voxels.slots[slot][voxels.number]));
                step = plus(&step, -self.mixing.weights[slot], &past);
            }
            if let Some(open) = self.mixing.open {
                store(
                    packed_pair([residual, step]).as_flattened(),
                    &mut voxels.slots[open][voxels.number],
                    lane,
                );
            }
            point.polarisation = plus(&point.polarisation, 1.0, &step);
            store(point.polarisation.as_flattened(), &mut voxels.working[POLARISATION..], lane);
        }
        let response = integrator.update(voxels, &medium.compliance, &mut point);
        store(point.gradient.as_flattened(), &mut voxels.working[GRADIENT..], lane);
        store(&point.second_piola, &mut voxels.working[SECOND_PIOLA..], lane);

        let reflected = minus(&plus(&response.stress, 1.0, &response.stress), &point.polarisation);
        let pulled_back = times(&reflected, &uniform(zero, &medium.waves));
        for i in 0..3 {
            for column in 0..3 {
                if column < columns {
                    voxels.scatter(
                        pulled_back[i][column],
                        &mut self.reflected[(i * columns + column) * stride..],
                    );
                }
            }
        }
        // The reference medium converges fastest at the geometric mean of a voxel's least and greatest tangent modulus.
        // The secant stands for the greatest.
        let (elastic, stress_square, deviator) =
            (voxels.material.shear, square(&response.stress), deviator_square(&response.stress));
        let secant =
            (response.slip / (deviator.abs().sqrt() + 1e-30)).min(response.flow_compliance * 0.2);
        let suited_square = elastic * elastic
            / ((1.0 + response.flow_compliance * (SOFTENING[0] * elastic))
                * (1.0 + secant * (SOFTENING[1] * elastic)));
        let excess_slip = (response.slip - zero.constant(MOST_SLIP)).max(zero);
        let inversion = (zero - determinant(&shifted(point.gradient, 1.0))).max(zero)
            * f64::from(!voxels.material.is_void);
        voxels.add(of_update::REFLECTED, reflected.as_flattened());
        voxels.add(
            of_update::STRESS_SQUARE,
            &[
                stress_square,
                response.change_square,
                suited_square.sqrt().sqrt(),
                excess_slip,
                inversion,
                deviator,
                response.slip,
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
    #[inline(always)]
    fn visit<S: Simd>(&mut self, voxels: &mut Voxels<S>, _: &mut impl Integrator<S>) {
        let (residual, medium) = (self.compatible.at(voxels)[1], self.compatible.medium);
        let strain = medium.compliance.times(&residual);
        voxels.add(of_residual::SQUARE, &[square(&residual), contracted(&residual, &strain)]);
        let mut newest = strain;
        if let Some(open) = self.mixing.open {
            let [last, step] = unpacked_pair(voxels.tensor(&voxels.slots[open][voxels.number]));
            let change = minus(&residual, &last);
            store(
                packed_pair([change, plus(&step, self.relaxation, &change)]).as_flattened(),
                &mut voxels.slots[open][voxels.number],
                voxels.lane,
            );
            newest = medium.compliance.times(&change);
        }
        for slot in 0..self.mixing.count {
            // The lower half of the bits holds the move, and only adds noise in the seventh digit.
            let change = voxels.tensor(&voxels.slots[slot][voxels.number]);
            voxels.add(of_residual::WITH_RESIDUAL + slot, &[contracted(&change, &strain)]);
            voxels.add(of_residual::WITH_NEWEST + slot, &[contracted(&change, &newest)]);
        }
    }
}

/// Ends the increment, with the compatible F and the P in equilibrium as its result. It sums what the increment adds
/// to the [`PlasticMeans`](field_math::load_path::PlasticMeans), in their order.
pub struct Commit<'a> {
    compatible: Compatible<'a>,
    ratio: f64,
    inverse_cube_root: Power,
}

impl<'a> Commit<'a> {
    pub fn new(compatible: Compatible<'a>, ratio: f64) -> Self {
        Self { compatible, ratio, inverse_cube_root: Power::new(-1.0 / 3.0) }
    }
}

impl Pass for Commit<'_> {
    #[inline(always)]
    fn visit<S: Simd>(&mut self, voxels: &mut Voxels<S>, integrator: &mut impl Integrator<S>) {
        let (medium, zero, lane) = (self.compatible.medium, voxels.zero(), voxels.lane);
        let [gradient, stress] = self.compatible.solution(voxels);
        let f = times(&shifted(gradient, 1.0), &uniform(zero, &medium.frame));
        let p = times(&stress, &uniform(zero, &transpose(&medium.inverse)));
        let changes = [
            minus(&f, &voxels.tensor(&voxels.history[F..])),
            minus(&p, &voxels.tensor(&voxels.history[P..])),
        ];
        let ([last_f, last_p], before) = (
            unpacked_pair(voxels.tensor(&voxels.history[CHANGES..])),
            unpacked_pair(voxels.tensor(&voxels.history[CURVATURES..])),
        );
        let curvatures =
            [plus(&changes[0], -self.ratio, &last_f), plus(&changes[1], -self.ratio, &last_p)];
        let weight = (2.0 * medium.shear).powi(2);
        let distortion = square(&gradient) * f64::from(!voxels.material.is_void);
        voxels.add(
            of_commit::CURVATURE_PRODUCT,
            &[
                contracted(&curvatures[0], &before[0]) * weight
                    + contracted(&curvatures[1], &before[1]),
                square(&before[0]) * weight + square(&before[1]),
                distortion,
            ],
        );
        store(packed_pair(curvatures).as_flattened(), &mut voxels.history[CURVATURES..], lane);
        store(packed_pair(changes).as_flattened(), &mut voxels.history[CHANGES..], lane);
        store(f.as_flattened(), &mut voxels.history[F..], lane);
        store(p.as_flattened(), &mut voxels.history[P..], lane);

        let Some(flow) = integrator.flow(voxels) else { return };
        let old = voxels.tensor(&voxels.working[INVERSE_PLASTIC..]);
        let shrunk = minus(&uniform(zero, &IDENTITY), &flow.step);
        let new = scaled(times(&old, &shrunk), self.inverse_cube_root.of(determinant(&shrunk)));
        store(new.as_flattened(), &mut voxels.working[INVERSE_PLASTIC..], lane);
        (voxels.one(&voxels.history[SLIP]) + flow.slip).store(&mut voxels.history[SLIP], lane);
        integrator.commit(voxels);

        let lattice = times(&f, &new);
        let ([x, y, z], [m, l]) =
            (times(&times(&lattice, &flow.step), &inverse(&lattice)), [flow.stress, flow.step]);
        let work = contracted(&m, &l);
        let (whole, half) = if voxels.material.is_counted { (1.0, 0.5) } else { (0.0, 0.0) };
        voxels.add(
            0,
            &[
                whole * x[0],
                whole * y[1],
                whole * z[2],
                half * (y[2] + z[1]),
                half * (x[2] + z[0]),
                half * (x[1] + y[0]),
                whole * work,
                flow.slip,
                0.5 * contracted(&l, &transposed(&l)),
            ],
        );
    }
}

/// Writes `-c0 (F - I)` into a strip, of which the Green operator makes the compatible part of F. It sums F.
pub struct OfferDeformation<'a> {
    pub compatible: Compatible<'a>,
    pub strip: &'a mut [f64],
}

impl Pass for OfferDeformation<'_> {
    #[inline(always)]
    fn visit<S: Simd>(&mut self, voxels: &mut Voxels<S>, _: &mut impl Integrator<S>) {
        let (Compatible { medium, columns, stride, .. }, zero) = (self.compatible, voxels.zero());
        let f = voxels.tensor(&voxels.history[F..]);
        let stress = medium.stiffness.times(&minus(&uniform(zero, &IDENTITY), &f));
        let pulled_back = times(&stress, &uniform(zero, &medium.waves));
        for i in 0..3 {
            for column in 0..columns {
                voxels.scatter(
                    pulled_back[i][column],
                    &mut self.strip[(i * columns + column) * stride..],
                );
            }
        }
        voxels.add(0, f.as_flattened());
    }
}

/// Makes F compatible, and lets Fp take up the difference, so that the lattice keeps its strain and its orientation.
pub struct AbsorbIncompatibility<'a>(pub Compatible<'a>);

impl Pass for AbsorbIncompatibility<'_> {
    #[inline(always)]
    fn visit<S: Simd>(&mut self, voxels: &mut Voxels<S>, _: &mut impl Integrator<S>) {
        /// An F that is compatible to within this keeps its bits.
        const ROUNDING: f64 = 1e-10;
        let (f, compatible) =
            (voxels.tensor(&voxels.history[F..]), shifted(self.0.at(voxels)[0], 1.0));
        if square(&minus(&f, &compatible)).greatest() > ROUNDING.powi(2) {
            let old = voxels.tensor(&voxels.working[INVERSE_PLASTIC..]);
            let new = times(&times(&inverse(&compatible), &f), &old);
            store(new.as_flattened(), &mut voxels.working[INVERSE_PLASTIC..], voxels.lane);
            store(compatible.as_flattened(), &mut voxels.history[F..], voxels.lane);
        }
    }
}
