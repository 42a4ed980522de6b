//! A voxel's response to a polarisation `Z`, under any law: the point at which `T + c0 H = Z`. By backward Euler,
//!
//! ```text
//! N = A Fp_old^-1 (I - dt Lp)        Fi^-1 = Fi_old^-1 (I - dt Li)        state = state_old + dt rate
//! G = (I + H) N = Fe Fi              T = G S N^T                          H = c0^-1 (Z - T)
//! (G^T G - Fi^T Fi) / 2 = C^-1 S     M = Fi^T Fi S
//! ```
//!
//! Each step is one of Newton's method in S, after which the state follows the rates that the step predicts. A step
//! that turns out to make far more flow than predicted is partly taken back. The next iteration of the grid goes on from the last step.

use crystal_laws::{Law, Parts};
use field_math::phase::VOIGT;
use lane_math::algebra::{
    Square, Tensor, dot, from_voigt, minus, scaled, shifted, solve, times, transposed, uniform,
};
use lane_math::{Lanes, Real};
use pulp::Simd;

use super::General;
use super::site::Site;
use super::tangent::Tangent;
use crate::plastic::integrator::lattice::{Intermediate, compliance_of, metric, stiffness_of};
use crate::plastic::integrator::medium_matrix::medium_matrix;
use crate::plastic::integrator::view::{Voxels, store};
use crate::plastic::integrator::{Response, VoxelUnknowns};
use crate::plastic::medium::IsotropicTensor;

const MOST_STEPS: usize = 200;
/// Newton's method goes on within an iteration of the grid while a step changes the rates by more than `LINEAR_ENOUGH`
/// of themselves, or the stress by more than `SMALL_STEP`.
const LINEAR_ENOUGH: f64 = 0.5;
const SMALL_STEP: f64 = 0.1;
/// A flow below this share of the elastic strain is too slight to call for another Newton step.
const SLIGHT_FLOW: f64 = 0.03;
/// A Newton step that makes more than this many times the flow that it predicted is partly taken back.
const MOST_GROWTH: f64 = 4.0;

#[inline(always)]
pub fn update<S: Simd>(
    material: &General,
    site: &mut Site<S>,
    voxels: &mut Voxels<S>,
    medium: &IsotropicTensor,
    point: &mut VoxelUnknowns<Lanes<S>>,
) -> Response<Lanes<S>> {
    let (
        General { law, places, .. },
        VoxelUnknowns { frame, polarisation, gradient, second_piola },
    ) = (material, point);
    let (modes, duration, zero) = (law.modes(), voxels.material.duration, voxels.zero());
    let mut step: [Lanes<S>; 6] = voxels.load(&voxels.own[places.step..]);
    let mut flow_limit = voxels.one(&voxels.own[places.flow_limit]);
    let mut intermediate = None;
    if let Some(at) = places.intermediate {
        intermediate = Some(Intermediate {
            old: voxels.tensor(&voxels.own[at..]),
            step: voxels.tensor(&voxels.own[at + 9..]),
        });
    }
    let old_temperature = match places.temperature {
        Some(at) => voxels.one(&voxels.own[at]),
        None => site.point.temperature,
    };
    let expansion = material.elasticity.thermal_strain(old_temperature, site.point.temperature);
    let mut b = uniform(zero, &field_math::IDENTITY);
    let mut steps = 0;
    loop {
        steps += 1;
        if let Some(intermediate) = &intermediate {
            b = metric(&intermediate.inverse());
        }
        set_stress(site, &b, second_piola);
        site.find_flow(material);
        let tangent = Tangent::new(modes, site, material.estimates.has_own_hardening);
        let swelling = site.flow.swelling;

        let size = (tangent.size_square + 3.0 * swelling.value * swelling.value).sqrt() * duration;
        if steps < MOST_STEPS && size.if_below(flow_limit, zero, zero + 1.0).greatest() > 0.0 {
            backtrack(&tangent, site, [size, flow_limit], &mut step, second_piola);
            flow_limit = size.if_below(flow_limit, flow_limit, 1.5 * flow_limit);
            continue;
        }

        let mut volume = zero;
        if let Some(intermediate) = &mut intermediate {
            let [across, along] = [
                expansion[0] + swelling.value * duration,
                expansion[1] + swelling.value * duration,
            ];
            volume = intermediate.stretch([across, across, along]);
            b = metric(&intermediate.inverse());
        }
        let n = minus(frame, &times(frame, &tangent.flow.flow_tensor(zero + duration)));
        let stress = times(
            &times(&times(&shifted(*gradient, 1.0), &n), &from_voigt(second_piola)),
            &transposed(&n),
        );
        let g = times(&shifted(medium.times(&minus(polarisation, &stress)), 1.0), &n);

        // Fi is taken for a multiple of I in the matrix, as it is wherever it is large.
        let scale = (b[0][0] + b[1][1] + b[2][2]) * (1.0 / 3.0);
        let compliance = compliance(material, site);
        let (misfit, root) = (strain_misfit(&g, &b, &compliance, second_piola), scale.sqrt());
        let lower = medium_matrix(medium, &scaled(g, 1.0 / root), &scaled(n, root), None);
        let (of_flow, of_swelling) =
            (scale * scale * duration, volume * swelling.slopes[0] * (duration / 3.0));
        let mut matrix = compliance;
        for i in 0..6 {
            for j in 0..6 {
                matrix[i][j] =
                    tangent.slopes[i][j].mul_add(of_flow, matrix[i][j] + lower[i.max(j)][i.min(j)]);
                if i < 3 && j < 3 {
                    matrix[i][j] = scale.mul_add(of_swelling, matrix[i][j]);
                }
            }
        }
        step = solve(matrix, misfit);

        let mut change = step;
        for a in 0..6 {
            (second_piola[a], change[a]) = (second_piola[a] + step[a], step[a] * scale);
        }
        let (linearised, trace) =
            (tangent.linearise(modes, site, &change, duration), step[0] + step[1] + step[2]);
        if let Some(intermediate) = &mut intermediate {
            for i in 0..3 {
                intermediate.step[i][i] = of_swelling.mul_add(trace, intermediate.step[i][i]);
            }
        }
        set_stress(site, &b, second_piola);
        evolve(material, site, voxels);
        let stress = times(&times(&g, &from_voigt(second_piola)), &transposed(&n));
        *gradient = medium.times(&minus(polarisation, &stress));

        let more_swelling = swelling.slopes[0] * trace * (1.0 / 3.0);
        let swelling_square =
            3.0 * (swelling.value + more_swelling) * (swelling.value + more_swelling);
        let flow_square =
            dot(&linearised.flow.symmetric, &linearised.flow.symmetric) + swelling_square;
        let (stress_square, step_square) = (dot(second_piola, second_piola), dot(&step, &step));
        let slight = stress_square * (SLIGHT_FLOW / voxels.material.shear).powi(2) + 1e-40;
        flow_limit =
            MOST_GROWTH * duration * flow_square.sqrt() + (dot(&misfit, &misfit) + slight).sqrt();

        let mut turned = linearised.change_square + 3.0 * more_swelling * more_swelling;
        for i in 0..6 {
            let turn = linearised.flow.symmetric[i] - tangent.flow.symmetric[i];
            turned = turn.mul_add(turn * 0.25, turned);
        }
        let known = (linearised.rate_square + 0.25 * tangent.size_square + swelling_square)
            * (duration * duration)
            + slight;
        let nonlinearity = (turned * (duration / LINEAR_ENOUGH).powi(2) - known)
            .max(step_square - stress_square * SMALL_STEP.powi(2) - 1.0);
        if steps >= MOST_STEPS || nonlinearity.greatest() <= 0.0 || nonlinearity.sum().is_nan() {
            let lane = voxels.lane;
            store(&step, &mut voxels.own[places.step..], lane);
            flow_limit.store(&mut voxels.own[places.flow_limit], lane);
            store(&linearised.flow.symmetric, &mut voxels.own[places.flow..], lane);
            store(&linearised.flow.skew, &mut voxels.own[places.flow + 6..], lane);
            if let (Some(intermediate), Some(at)) = (&intermediate, places.intermediate) {
                store(intermediate.step.as_flattened(), &mut voxels.own[at + 9..], lane);
            }
            let mut slip = zero;
            for shear in &site.flow.shears {
                slip = slip + shear.rate.abs();
            }
            let change_square = step_square + linearised.hardening_square;
            return Response {
                stress,
                change_square,
                slip: slip * duration,
                flow_compliance: tangent.flow_compliance * duration,
            };
        }
    }
}

#[inline(always)]
fn set_stress<S: Simd>(site: &mut Site<S>, b: &Tensor<Lanes<S>>, second_piola: &[Lanes<S>; 6]) {
    site.point.stress = Parts::of_stress(&times(b, &from_voigt(second_piola)));
    site.point.mean_stress = (second_piola[0] + second_piola[1] + second_piola[2]) * (1.0 / 3.0);
}

/// `C^-1` at the site's temperature and state.
#[inline(always)]
fn compliance<S: Simd>(material: &General, site: &Site<S>) -> Square<Lanes<S>> {
    let mut matrix = stiffness_of(site.point.moduli);
    if material.law.changes_stiffness() {
        site.change_stiffness(material, &mut matrix);
    } else if !material.elasticity.varies() {
        for i in 0..6 {
            for j in 0..6 {
                matrix[i][j] = site.zero().constant(material.room_compliance[i][j]);
            }
        }
        return matrix;
    }
    compliance_of(&matrix)
}

/// `(G^T G - Fi^T Fi) / 2 - C^-1 S`, with doubled shears.
#[inline(always)]
fn strain_misfit<T: Real>(
    g: &Tensor<T>,
    b: &Tensor<T>,
    compliance: &Square<T>,
    s: &[T; 6],
) -> [T; 6] {
    let (columns, mut misfit) = (transposed(g), *s);
    for (a, (i, j)) in VOIGT.into_iter().enumerate() {
        let share = s[0].constant(if i == j { 0.5 } else { 1.0 });
        misfit[a] = share * (dot(&columns[i], &columns[j]) - b[i][j]) - dot(&compliance[a], s);
    }
    misfit
}

/// Where the flow's size exceeds its limit, takes back as much of the last `step` as would meet the limit if the flow
/// were a power of that step.
#[inline(always)]
fn backtrack<S: Simd>(
    tangent: &Tangent<S>,
    site: &Site<S>,
    [size, flow_limit]: [Lanes<S>; 2],
    step: &mut [Lanes<S>; 6],
    second_piola: &mut [Lanes<S>; 6],
) {
    let (zero, swelling) = (site.zero(), site.flow.swelling);
    let mut rise = swelling.value * swelling.slopes[0] * (step[0] + step[1] + step[2]);
    for i in 0..6 {
        rise = tangent.flow.symmetric[i].mul_add(dot(&tangent.slopes[i], step), rise);
    }
    let exponent = rise / (tangent.size_square + 3.0 * swelling.value * swelling.value);
    let share = (((flow_limit / size).ln() - 0.5) / exponent).exp();
    // Comparisons with NaN fail, so an overflow leads to a fixed share too.
    let share =
        (zero + 0.05).if_below(share, share.if_below(zero + 0.98, share, zero + 0.5), zero + 0.2);
    let kept = size.if_below(flow_limit, zero + 1.0, share);
    for a in 0..6 {
        (second_piola[a], step[a]) = (second_piola[a] - (1.0 - kept) * step[a], kept * step[a]);
    }
}

/// One Newton step for each value of the state alone, towards `state = state_old + dt rate`.
#[inline(always)]
fn evolve<S: Simd>(material: &General, site: &mut Site<S>, voxels: &Voxels<S>) {
    let (duration, zero) = (voxels.material.duration, site.zero());
    site.find_rates(material);
    let olds = voxels.own.chunks_exact(2).zip(&material.is_positive);
    for ((value, rate), (blocks, &is_positive)) in
        site.point.state.all.iter_mut().zip(&site.rates.all).zip(olds)
    {
        let miss = rate.value.mul_add(zero + duration, voxels.one(&blocks[0]) - *value);
        let change = miss / (1.0 - rate.slopes[0].min(zero) * duration);
        *value = *value + if is_positive { change.max(-0.9 * *value) } else { change };
    }
}
