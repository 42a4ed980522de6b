//! The homogeneous reference medium whose Green operator drives the iteration.

use field_math::{Matrix, Prescribed};
use nalgebra::{DMatrix, Matrix3, SMatrix, SVector};

use super::layout::Conditions;
use crate::Scheme;

/// The least and greatest moduli among the voxels that are not pores.
#[derive(Clone, Copy, Debug)]
pub struct ModulusRange {
    pub shear: [f64; 2],
    /// `lambda + 2 mu`, which unlike `lambda` is always positive.
    pub longitudinal: [f64; 2],
    pub has_pores: bool,
}

impl ModulusRange {
    pub const EMPTY: Self =
        Self { shear: [f64::INFINITY, 0.0], longitudinal: [f64::INFINITY, 0.0], has_pores: false };

    pub fn include(&mut self, lambda: f64, mu: f64) {
        if mu == 0.0 {
            self.has_pores = true;
            return;
        }
        for (range, value) in [(&mut self.shear, mu), (&mut self.longitudinal, lambda + 2.0 * mu)] {
            *range = [range[0].min(value), range[1].max(value)];
        }
    }
}

/// An isotropic medium, carried along by the mean deformation so that it follows the tangent. Its
/// acoustic tensor is `F (mu |k|^2 I + (longitudinal - mu) k k^T) F^T`.
#[derive(Clone, Debug)]
pub struct ReferenceMedium {
    pub mu: f64,
    pub longitudinal: f64,
    /// The inverse transpose of the mean F.
    pub pull_back: Matrix,
    /// Inverts the stiffness on the components of the mean F that are free.
    free_compliance: SMatrix<f64, 9, 9>,
}

impl ReferenceMedium {
    /// `h_mean` is the mean displacement gradient to linearise about.
    pub fn new(
        range: &ModulusRange,
        scheme: Scheme,
        h_mean: &Matrix,
        conditions: &Conditions,
    ) -> Self {
        let middle = |[least, greatest]: [f64; 2]| match scheme {
            Scheme::Basic => {
                (if range.has_pores { 0.1 * greatest } else { least } + greatest) / 2.0
            }
            Scheme::ConjugateGradient => (least * greatest).sqrt(),
        };
        let (mu, longitudinal) = (middle(range.shear), middle(range.longitudinal));
        let lambda = longitudinal - 2.0 * mu;

        let f = Matrix3::from_fn(|i, j| h_mean[i][j]) + Matrix3::identity();
        let inverse = f.try_inverse().unwrap_or_else(Matrix3::identity);
        // Tension stiffens every mode alike, as it does a string.
        let tension = ((lambda + mu) * (f.norm_squared() - 3.0) / 2.0).max(0.0);

        let entry = |m: usize, n: usize| free_stiffness([lambda, mu], conditions, m, n);
        let stiffness = DMatrix::from_fn(9, 9, entry);
        Self {
            mu: mu + tension,
            longitudinal: longitudinal + tension,
            pull_back: [0, 1, 2].map(|i| [0, 1, 2].map(|j| inverse[(j, i)])),
            free_compliance: match stiffness.try_inverse() {
                Some(compliance) => SMatrix::from_column_slice(compliance.as_slice()),
                None => SMatrix::identity() / longitudinal,
            },
        }
    }

    /// The change of the mean F that would cause this stress, given on the free components.
    pub fn mean_response(&self, stress: &Matrix) -> Matrix {
        let response =
            self.free_compliance * SVector::<f64, 9>::from_row_slice(stress.as_flattened());
        [0, 1, 2].map(|i| [0, 1, 2].map(|j| response[3 * i + j]))
    }
}

/// The entry `(m, n)` of the stiffness on the free components of the mean F, with a unit block for the others.
/// Inlined 81 times, it takes the compiler's vectoriser over a minute.
#[inline(never)]
fn free_stiffness([lambda, mu]: [f64; 2], conditions: &Conditions, m: usize, n: usize) -> f64 {
    let is_free = |n: usize| matches!(conditions[n / 3][n % 3], Prescribed::Stress(_));
    let delta = |a: usize, b: usize| f64::from(a == b);
    let (i, j, k, l) = (m / 3, m % 3, n / 3, n % 3);
    match is_free(m) && is_free(n) {
        true => {
            lambda * delta(i, j) * delta(k, l)
                + mu * (delta(i, k) * delta(j, l) + delta(i, l) * delta(j, k))
        }
        false => mu * delta(m, n),
    }
}
