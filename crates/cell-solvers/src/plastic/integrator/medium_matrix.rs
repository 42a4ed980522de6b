//! The part of Newton's matrix that comes from the reference medium, which both forward updates share.

use field_math::phase::VOIGT;
use lane_math::Real;
use lane_math::Shared;
use lane_math::algebra::{Tensor, times, transposed, unrolled};

use super::material::Material;
use crate::plastic::medium::IsotropicTensor;

/// The lower triangle of `X_a : c0^-1 X_b`, where `X_a = Fe (dS / dS_a) N^T`, plus the compliance of a `lattice`.
#[inline(always)]
pub fn medium_matrix<T: Real>(
    compliance: &IsotropicTensor,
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
                    _ => Shared::ZERO,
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
