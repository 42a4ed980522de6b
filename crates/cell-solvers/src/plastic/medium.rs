//! The reference medium `c0`, and the frame in which it is isotropic.
//!
//! `A` is the mean F that the step is expected to end with. Measured from there, `F = F_old + H A` and `T = P A^T`, so that large
//! stretches and rotations of the whole cell do not slow the iteration.

use field_math::load_path::Means;
use field_math::{Load, Matrix, Prescribed, inverse, moved, product, transpose};
use grid_transforms::layout::Layout;
use lane_math::algebra::{Tensor, uniform};
use lane_math::{Real, Shared};
use nalgebra::{SMatrix, SVector};

/// The medium's resistance to rotation, as a share of that to shear. A solid has next to none, but a
/// voxel's update needs some.
pub const ROTATION_SHARE: f64 = 0.25;
/// The medium's bulk modulus is at most this many times its shear modulus. A distorted voxel's volume changes a little
/// with each shear, and a greater modulus would resist that more than the flow does.
const MOST_BULK: f64 = 2000.0;

/// An isotropic tensor of the fourth order: `X -> own X + transposed X^T + trace tr(X) I`.
#[derive(Clone, Copy, Default)]
pub struct IsotropicTensor {
    pub own: Shared,
    pub transposed: Shared,
    pub trace: Shared,
    /// `own + transposed`
    normal: Shared,
}

impl IsotropicTensor {
    /// From its eigenvalues for changes of volume, for shears and for rotations.
    fn new([volume, shear, rotation]: [f64; 3]) -> Self {
        Self {
            own: ((shear + rotation) / 2.0).into(),
            transposed: ((shear - rotation) / 2.0).into(),
            trace: ((volume - shear) / 3.0).into(),
            normal: shear.into(),
        }
    }

    #[inline(always)]
    pub fn times<T: Real>(&self, x: &Tensor<T>) -> Tensor<T> {
        let (like, mut image) = (x[0][0], *x);
        let pressure = (x[0][0] + x[1][1] + x[2][2]) * like.constant(self.trace);
        for i in 0..3 {
            for j in 0..3 {
                image[i][j] = match i == j {
                    true => x[i][i].mul_add(like.constant(self.normal), pressure),
                    false => x[i][j]
                        .mul_add(like.constant(self.own), x[j][i] * like.constant(self.transposed)),
                };
            }
        }
        image
    }
}

#[derive(Clone, Copy)]
pub struct Medium {
    pub shear: f64,
    pub stiffness: IsotropicTensor,
    pub compliance: IsotropicTensor,
    /// The mean of `F_old`.
    pub start: Matrix,
    /// `A` and its inverse.
    pub frame: Tensor<Shared>,
    pub inverse: Tensor<Shared>,
    /// `A^-T`, with its columns in the order of the solver's axes: it takes a wave vector into the frame.
    pub waves: Tensor<Shared>,
}

impl Medium {
    pub fn new(bulk: f64, shear: f64, [start, frame]: [Matrix; 2], layout: &Layout) -> Self {
        let bulk = bulk.min(MOST_BULK * shear);
        let (eigenvalues, inverse) =
            ([3.0 * bulk, 2.0 * shear, 2.0 * ROTATION_SHARE * shear], inverse(&frame));
        Self {
            shear,
            stiffness: IsotropicTensor::new(eigenvalues),
            compliance: IsotropicTensor::new(eigenvalues.map(f64::recip)),
            start,
            frame: Shared::matrix(&frame),
            inverse: Shared::matrix(&inverse),
            waves: Shared::matrix(&transpose(&layout.order.0.map(|axis| inverse[axis]))),
        }
    }

    /// `A`
    pub fn frame(&self) -> Matrix {
        uniform(0.0, &self.frame)
    }

    /// The mean F and P, given the means of `H` and of `T - c0 H`.
    pub fn means(&self, gradient: &Matrix, reflected: &Matrix) -> Means {
        let stress = moved(reflected, 1.0, &self.stiffness.times(gradient));
        Means {
            f: moved(&self.start, 1.0, &product(gradient, &self.frame())),
            p: product(&stress, &transpose(&uniform(0.0, &self.inverse))),
        }
    }
}

/// The nine conditions of a load, as linear equations for the mean of `H`.
pub struct MeanConditions<'a> {
    medium: Medium,
    load: &'a Load,
    /// The rotation from the grid's frame to the load's.
    rotation: &'a Matrix,
    inverse: SMatrix<f64, 9, 9>,
}

impl<'a> MeanConditions<'a> {
    pub fn new(medium: Medium, load: &'a Load, rotation: &'a Matrix) -> Self {
        let mut conditions = Self { medium, load, rotation, inverse: SMatrix::zeros() };
        let zero = Matrix::default();
        let offset = conditions.miss(&zero, &zero);
        let column = |n: usize| {
            let mut unit = zero;
            unit[n / 3][n % 3] = 1.0;
            conditions.miss(&unit, &zero) - offset
        };
        let matrix = SMatrix::<f64, 9, 9>::from_columns(&std::array::from_fn::<_, 9, _>(column));
        conditions.inverse = matrix.try_inverse().unwrap_or(SMatrix::repeat(f64::NAN));
        conditions
    }

    fn miss(&self, gradient: &Matrix, reflected: &Matrix) -> SVector<f64, 9> {
        let Means { f, p } = self.medium.means(gradient, reflected).turned(self.rotation);
        SVector::from_fn(|n, _| match self.load.components()[n / 3][n % 3] {
            Prescribed::Deformation(value) => f[n / 3][n % 3] - value,
            Prescribed::Stress(value) => (p[n / 3][n % 3] - value) / self.medium.shear,
        })
    }

    /// The mean of `H` that meets the load, given that of `T - c0 H`.
    pub fn gradient(&self, reflected: &Matrix) -> Matrix {
        let entries = -self.inverse * self.miss(&Matrix::default(), reflected);
        [0, 1, 2].map(|i| [0, 1, 2].map(|j| entries[3 * i + j]))
    }
}
