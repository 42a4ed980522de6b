//! A voxel's response to a polarisation `Z`: the point of its law at which `T + c0 H = Z`.
//!
//! With the [`kinematics`](crate::plastic::integrator::kinematics) of `dt Lp(S, xi)`, which is backward Euler, the equations are
//!
//! ```text
//! T = G S N^T        H = c0^-1 (Z - T)        (G^T G - I) / 2 = C^-1 S
//! ```
//!
//! Newton's method solves the last for `S`. Its matrix leaves out terms as small as stress over modulus,
//! and is then symmetric and positive definite. The next iteration of the grid goes on from the last step.

use lane_math::Simd;
use lane_math::algebra::{Factors, Tensor, determinant, dot, minus, unrolled};
use lane_math::{Lanes, Real};

use super::kinetics::{System, advance};
use super::{Deviator, Rule};
use crate::plastic::integrator::Response;
use crate::plastic::integrator::kinematics::Start;
use crate::plastic::integrator::material::Material;
use crate::plastic::integrator::medium_matrix::medium_matrix;
use crate::plastic::integrator::view::{Voxels, store};
use crate::plastic::medium::IsotropicTensor;
use crate::plastic::storage::working::{GRADIENT, POLARISATION, SECOND_PIOLA};

const MOST_STEPS: usize = 200;
/// Newton's method goes on within an iteration of the grid while a step changes the slip by more than this share.
const LINEAR_ENOUGH: f64 = 0.7;
/// The unknowns are the five of a [`Deviator`], in these places, and `S33` with the deviator held.
const DEVIATORIC: [usize; 5] = [0, 1, 3, 4, 5];

#[inline(always)]
pub fn deviator<T: Real>(s: &[T; 6]) -> Deviator<T> {
    [s[0] - s[2], s[1] - s[2], s[3], s[4], s[5]]
}

#[inline(always)]
pub fn update<S: Simd>(
    voxels: &mut Voxels<S>,
    rule: &Rule,
    compliance: &IsotropicTensor,
    systems: &mut [System<S>],
) -> Response<Lanes<S>> {
    let (material, zero) = (voxels.material, voxels.zero());
    let mut steps = 0;
    loop {
        let driving = deviator(&voxels.load(&voxels.working[SECOND_PIOLA..]));
        voxels.look_ahead(0);
        let flow = rule.flow(&driving, systems);
        voxels.look_ahead(1);
        let slopes = rule.slopes(&driving, systems);

        voxels.look_ahead(2);
        let (start, mut second_piola) =
            (Start::of(voxels), voxels.load(&voxels.working[SECOND_PIOLA..]));
        let flowed = start.flowed(&flow.tensor());
        let stress = flowed
            .stress(&flowed.lattice(&voxels.tensor(&voxels.working[GRADIENT..])), &second_piola);
        let gradient =
            compliance.times(&minus(&voxels.tensor(&voxels.working[POLARISATION..]), &stress));
        voxels.look_ahead(3);
        let (elastic, strain) = flowed.lattice_and_strain(&gradient);
        let (mut matrix, mut misfit) = (
            elastic_matrix(material, compliance, &elastic, &flowed.n),
            strain_misfit(material, strain, &second_piola),
        );
        voxels.look_ahead(4);
        let mut hardening = [zero; 6];
        unrolled!(i in [0, 1, 2, 3, 4] {
            let row = DEVIATORIC[i];
            for j in 0..i + 1 {
                matrix[row][DEVIATORIC[j]] = matrix[row][DEVIATORIC[j]] + slopes.compliance[i][j];
            }
            (misfit[row], hardening[row]) = (misfit[row] + slopes.pending[i], slopes.hardening[i]);
        });

        // Hardening adds a matrix of rank one, which Sherman and Morrison's formula takes care of.
        let factors = Factors::of(matrix);
        let (mut change, per_slip) = (factors.solve(misfit), factors.solve(hardening));
        let resisting =
            zero.constant(1.0) + slopes.feedback - dot(&slopes.slip, &deviatoric(&per_slip));
        let more_slip = (dot(&slopes.slip, &deviatoric(&change)) - slopes.pending_slip)
            / resisting.max(zero.constant(0.5));
        for a in 0..6 {
            change[a] = per_slip[a].mul_add(more_slip, change[a]);
        }

        voxels.look_ahead(5);
        rule.linearise(&driving, &deviatoric(&change), systems);
        voxels.look_ahead(6);
        let (share, nonlinearity) = advance(rule.kinetics(), systems, more_slip);
        (change[0], change[1]) = (change[0] + change[2], change[1] + change[2]);
        for a in 0..6 {
            second_piola[a] = change[a].mul_add(share, second_piola[a]);
        }
        voxels.look_ahead(7);
        let stress = flowed.stress(&elastic, &second_piola);
        let gradient =
            compliance.times(&minus(&voxels.tensor(&voxels.working[POLARISATION..]), &stress));
        store(gradient.as_flattened(), &mut voxels.working[GRADIENT..]);
        store(&second_piola, &mut voxels.working[SECOND_PIOLA..]);
        steps += 1;
        if steps == MOST_STEPS
            || !(share.least() < 1.0 || nonlinearity.greatest() > LINEAR_ENOUGH * LINEAR_ENOUGH)
        {
            let m = &slopes.compliance;
            let flow_compliance = (m[0][0] + m[1][0] + m[1][1])
                .mul_add(zero.constant(2.0), (m[2][2] + m[3][3] + m[4][4]) * zero.constant(0.5));
            return Response {
                stress,
                volume: determinant(&elastic),
                change_square: dot(&change, &change),
                slip: flow.slip,
                flow_compliance,
            };
        }
    }
}

#[inline(always)]
fn deviatoric<T: Copy>(unknowns: &[T; 6]) -> Deviator<T> {
    [unknowns[0], unknowns[1], unknowns[3], unknowns[4], unknowns[5]]
}

/// The `strain` less `C^-1 S`, with the trace in the third place.
#[inline(always)]
fn strain_misfit<T: Real>(material: &Material, strain: [T; 6], s: &[T; 6]) -> [T; 6] {
    let mut misfit = strain;
    for i in 0..3 {
        for j in 0..3 {
            misfit[i] = s[j].mul_subtract_from(s[j].constant(material.normal[i][j]), misfit[i]);
        }
        misfit[3 + i] =
            s[3 + i].mul_subtract_from(s[i].constant(material.shears[i]), misfit[3 + i]);
    }
    misfit[2] = misfit[0] + misfit[1] + misfit[2];
    misfit
}

/// The lower triangle of the compliance of lattice and medium, for our unknowns.
#[inline(always)]
fn elastic_matrix<T: Real>(
    material: &Material,
    compliance: &IsotropicTensor,
    elastic: &Tensor<T>,
    n: &Tensor<T>,
) -> [[T; 6]; 6] {
    let mut matrix = medium_matrix(compliance, elastic, n, Some(material));
    // The third unknown moves all three normal stresses.
    let (first, second) =
        (matrix[0][0] + matrix[1][0] + matrix[2][0], matrix[1][0] + matrix[1][1] + matrix[2][1]);
    matrix[2][2] = first + second + matrix[2][0] + matrix[2][1] + matrix[2][2];
    (matrix[2][0], matrix[2][1]) = (first, second);
    for a in 3..6 {
        matrix[a][2] = matrix[a][0] + matrix[a][1] + matrix[a][2];
    }
    matrix
}
