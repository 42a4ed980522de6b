//! Tensors by their symmetric and their skew part, so that resolving a stress on a flow is a dot product.

use field_math::Matrix;
use field_math::phase::VOIGT;
use lane_math::Shared;
use lane_math::algebra::{Tensor, add_multiple, dot, weighted};
use lane_math::{Number, Real};

/// For a stress X, `symmetric` has the means of `X_ij` and `X_ji` in Voigt's order, and `skew` half their differences.
/// For a flow, they have the sums and the differences.
#[derive(Clone, Copy, Default)]
pub struct Parts<T> {
    pub symmetric: [T; 6],
    pub skew: [T; 3],
}

impl Parts<Shared> {
    pub fn of_flow(z: &Matrix) -> Self {
        Self {
            symmetric: VOIGT
                .map(|(i, j)| if i == j { z[i][i] } else { z[i][j] + z[j][i] })
                .map(Shared::from),
            skew: [3, 4, 5].map(|at| VOIGT[at]).map(|(i, j)| (z[i][j] - z[j][i]).into()),
        }
    }
}

impl<T: Real> Parts<T> {
    #[inline(always)]
    pub fn filled(value: T) -> Self {
        Self { symmetric: [value; 6], skew: [value; 3] }
    }

    #[inline(always)]
    pub fn of_stress(m: &Tensor<T>) -> Self {
        let half = m[0][0].constant(0.5);
        let [yz, xz, xy] = [m[1][2] + m[2][1], m[0][2] + m[2][0], m[0][1] + m[1][0]];
        Self {
            symmetric: [m[0][0], m[1][1], m[2][2], half * yz, half * xz, half * xy],
            skew: [
                half * (m[1][2] - m[2][1]),
                half * (m[0][2] - m[2][0]),
                half * (m[0][1] - m[1][0]),
            ],
        }
    }

    /// This flow as a tensor, times `factor`.
    #[inline(always)]
    pub fn flow_tensor(&self, factor: T) -> Tensor<T> {
        let ([xx, yy, zz, yz, xz, xy], [x, y, z], half) =
            (self.symmetric, self.skew, factor * factor.constant(0.5));
        [
            [factor * xx, half * (xy + z), half * (xz + y)],
            [half * (xy - z), factor * yy, half * (yz + x)],
            [half * (xz - y), half * (yz - x), factor * zz],
        ]
    }

    /// This stress, resolved on a `flow`.
    #[inline(always)]
    pub fn on(&self, flow: &Parts<Shared>) -> T {
        weighted(&self.symmetric, &flow.symmetric) + weighted(&self.skew, &flow.skew)
    }

    /// Adds `amount` times a `flow`.
    #[inline(always)]
    pub fn add(&mut self, amount: T, flow: &Parts<Shared>) {
        add_multiple(&mut self.symmetric, amount, &flow.symmetric);
        add_multiple(&mut self.skew, amount, &flow.skew);
    }
}

impl<T: Number> Parts<T> {
    /// This stress, resolved on a tensor that is made of a law's constants.
    #[inline(always)]
    pub fn on_constants(&self, tensor: &Parts<T::Constant>) -> T {
        let mut sum = self.symmetric[0] * tensor.symmetric[0];
        for n in 1..6 {
            sum = self.symmetric[n].mul_add(sum.lift(tensor.symmetric[n]), sum);
        }
        for n in 0..3 {
            sum = self.skew[n].mul_add(sum.lift(tensor.skew[n]), sum);
        }
        sum
    }

    /// For this stress M with the deviator M', the size `|M'|` and the direction `M' / |M'|` as a flow.
    #[inline(always)]
    pub fn deviator_size_and_direction(&self) -> (T, Self) {
        let ([xx, yy, zz, yz, xz, xy], [x, y, z]) = (self.symmetric, self.skew);
        let mean = (xx + yy + zz) * (1.0 / 3.0);
        let (normal, shear) = ([xx - mean, yy - mean, zz - mean], [yz, xz, xy, x, y, z]);
        // The tiny number keeps 0 / 0 away.
        let size = (dot(&normal, &normal) + dot(&shear, &shear) * 2.0 + 1e-30).sqrt();
        let once = size.recip();
        let twice = once * 2.0;
        let symmetric = [
            normal[0] * once,
            normal[1] * once,
            normal[2] * once,
            yz * twice,
            xz * twice,
            xy * twice,
        ];
        (size, Self { symmetric, skew: [x * twice, y * twice, z * twice] })
    }
}
