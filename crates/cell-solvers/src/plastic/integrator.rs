//! What the passes of an increment ask of a cell's update, be it the tuned or the general one.

use field_math::phase::VOIGT;
use lane_math::algebra::{Tensor, times, transposed, unrolled};
use lane_math::{Lanes, Real};
use pulp::Simd;

use super::material::Material;
use super::medium::Isotropic;
use super::packs::Cells;

pub struct Point<T> {
    /// `A Fp_old^-1`
    pub frame: Tensor<T>,
    pub polarisation: Tensor<T>,
    /// `H`, and `S` in Voigt's order: first guesses, and then the answer.
    pub gradient: Tensor<T>,
    pub second_piola: [T; 6],
}

pub struct Answer<T> {
    /// `T`
    pub stress: Tensor<T>,
    /// The square of the last change of `S`.
    pub change_square: T,
    pub slip: T,
    /// The trace of the flow's compliance.
    pub yielding: T,
}

/// The plastic flow of the present increment.
pub struct Flow<T> {
    /// `dt Lp`
    pub step: Tensor<T>,
    /// Summed over all systems.
    pub slip: T,
    /// The stress M that drives it.
    pub stress: Tensor<T>,
}

pub trait Integrator<S: Simd> {
    /// Starts an increment from the state of the last. The first guess of S is in place.
    fn begin(&mut self, cells: &mut Cells<S>);

    /// Lowers that guess where it would make far too much flow, as it does once the time step leaps.
    fn ease(&mut self, _: &mut Cells<S>) {}

    /// Moves `point` onto the law.
    fn update(
        &mut self,
        cells: &mut Cells<S>,
        compliance: &Isotropic,
        point: &mut Point<Lanes<S>>,
    ) -> Answer<Lanes<S>>;

    /// `None` in an elastic cell.
    fn flow(&mut self, cells: &Cells<S>) -> Option<Flow<Lanes<S>>>;

    /// Makes the present state that of the last increment. It follows [`flow`](Self::flow).
    fn commit(&mut self, cells: &mut Cells<S>);

    /// `Fi^-1` after the last increment, and `dt Li`; `None` where Fi is I.
    fn intermediate(&self, _: &Cells<S>) -> Option<[Tensor<Lanes<S>>; 2]> {
        None
    }

    /// The values of the law's derived outputs.
    fn derived(&mut self, _: &Cells<S>) -> &[Lanes<S>] {
        &[]
    }
}

/// A symmetric tensor, from Voigt's order.
#[inline(always)]
pub fn tensor<T: Copy>(s: &[T; 6]) -> Tensor<T> {
    [[s[0], s[5], s[4]], [s[5], s[1], s[3]], [s[4], s[3], s[2]]]
}

/// The lower triangle of `X_a : c0^-1 X_b`, where `X_a = Fe (dS / dS_a) N^T`, plus the compliance of a `lattice`.
#[inline(always)]
pub fn medium_matrix<T: Real>(
    compliance: &Isotropic,
    elastic: &Tensor<T>,
    n: &Tensor<T>,
    lattice: Option<&Material>,
) -> [[T; 6]; 6] {
    let (mixed, metric, zero) =
        (times(&transposed(elastic), n), times(&transposed(n), n), n[0][0].constant(0.0));
    let traces = [
        mixed[0][0],
        mixed[1][1],
        mixed[2][2],
        mixed[1][2] + mixed[2][1],
        mixed[0][2] + mixed[2][0],
        mixed[0][1] + mixed[1][0],
    ];
    let mut matrix = [[zero; 6]; 6];
    unrolled!(a in [0, 1, 2, 3, 4, 5] {
        unrolled!(b in [0, 1, 2, 3, 4, 5] {
            if b <= a {
                let own = match lattice {
                    Some(material) if a < 3 => material.normal[a % 3][b % 3],
                    Some(material) if a == b => material.shears[a % 3],
                    _ => 0.0,
                };
                let mut entry = (traces[a] * zero.constant(compliance.trace)).mul_add(traces[b], zero.constant(own));
                // A shear stands for two entries of the tensor.
                unrolled!(order in [0, 1, 2, 3] {
                    let ((i, j), (k, l)) = (VOIGT[a], VOIGT[b]);
                    let (p, q) = if order & 1 == 0 { (i, j) } else { (j, i) };
                    let (r, s) = if order & 2 == 0 { (k, l) } else { (l, k) };
                    if (order & 1 == 0 || i != j) && (order & 2 == 0 || k != l) {
                        entry = (mixed[p][s] * zero.constant(compliance.transposed)).mul_add(mixed[r][q], entry);
                        if p == r {
                            entry = metric[q.max(s)][q.min(s)].mul_add(zero.constant(compliance.own), entry);
                        }
                    }
                });
                matrix[a][b] = entry;
            }
        });
    });
    matrix
}
