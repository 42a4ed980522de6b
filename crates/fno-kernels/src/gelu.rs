//! `gelu(x) = x Phi(x)` and its slope `Phi(x) + x phi(x)`, to 1e-6.
//!
//! The tail of the normal distribution is formula 26.2.17 of Abramowitz and Stegun,
//! `Phi(-|x|) = phi(x) (b1 t + ... + b5 t^5)` with `t = 1 / (1 + p |x|)`, good to 7.5e-8.

use std::f32::consts::{LN_2, LOG2_E};

use pulp::{Simd, WithSimd};

use crate::InstructionSet;
use crate::gemm::prefetch;

const P: f32 = 0.231_641_9;
const B: [f32; 5] = [0.319_381_53, -0.356_563_78, 1.781_477_9, -1.821_256, 1.330_274_4];
const INVERSE_ROOT_TWO_PI: f32 = 0.398_942_3;

/// Arrays that the caller will need next. GELU is pure arithmetic, so memory is idle meanwhile.
pub type Upcoming<'a> = [&'a [f32]; 2];

impl InstructionSet {
    /// `value = gelu(x)`
    pub(crate) fn gelu(self, x: &[f32], value: &mut [f32], upcoming: Upcoming) {
        self.arch.dispatch(Gelu::<false> { x, value, gradient: &mut [], upcoming });
    }

    /// `value = gelu(x)`, and `gradient *= gelu'(x)`.
    pub(crate) fn gelu_backward(
        self,
        x: &[f32],
        value: &mut [f32],
        gradient: &mut [f32],
        upcoming: Upcoming,
    ) {
        self.arch.dispatch(Gelu::<true> { x, value, gradient, upcoming });
    }
}

struct Gelu<'a, const BACKWARD: bool> {
    x: &'a [f32],
    value: &'a mut [f32],
    gradient: &'a mut [f32],
    upcoming: Upcoming<'a>,
}

impl<const BACKWARD: bool> WithSimd for Gelu<'_, BACKWARD> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (zero, one) = (simd.splat_f32s(0.0), simd.splat_f32s(1.0));
        let (values, gradients) =
            (S::as_mut_simd_f32s(self.value).0, S::as_mut_simd_f32s(self.gradient).0);
        for (n, (&x, value)) in S::as_simd_f32s(self.x).0.iter().zip(values).enumerate() {
            for array in self.upcoming {
                if let Some(entry) = array.get(n * S::F32_LANES) {
                    prefetch(entry);
                }
            }
            // Beyond 8 the tail is far below rounding; the cap also keeps slow subnormal numbers away.
            let size = simd.min_f32s(simd.abs_f32s(x), simd.splat_f32s(8.0));
            let density = normal_density(simd, size);
            let t = simd.div_f32s(one, simd.mul_add_e_f32s(size, simd.splat_f32s(P), one));
            let tail = simd.mul_f32s(polynomial(simd, t, B), simd.mul_f32s(t, density));
            // A NaN is not negative, and so passes through.
            let negative = simd.less_than_f32s(x, zero);
            *value = simd.negate_mul_add_e_f32s(size, tail, simd.select_f32s(negative, zero, x));
            if BACKWARD {
                let mirrored = simd.negate_mul_add_e_f32s(size, density, tail);
                let slope = simd.select_f32s(negative, mirrored, simd.sub_f32s(one, mirrored));
                gradients[n] = simd.mul_f32s(gradients[n], slope);
            }
        }
    }
}

/// `phi(x)`, as `2^n 2^f` with a whole `n` and `|f| <= 1/2`.
#[inline(always)]
fn normal_density<S: Simd>(simd: S, x: S::f32s) -> S::f32s {
    /// Adding it rounds to a whole number and leaves the biased exponent in the low bits.
    const ROUNDER: f32 = 12_582_912.0 + 127.0;
    const TAYLOR: [f32; 7] = {
        let mut terms = [INVERSE_ROOT_TWO_PI; 7];
        let mut power = 1;
        while power < terms.len() {
            terms[power] = terms[power - 1] * LN_2 / power as f32;
            power += 1;
        }
        terms
    };
    let exponent = simd.mul_f32s(simd.mul_f32s(x, simd.splat_f32s(-0.5 * LOG2_E)), x);
    let rounded = simd.add_f32s(exponent, simd.splat_f32s(ROUNDER));
    let fraction = simd.sub_f32s(exponent, simd.sub_f32s(rounded, simd.splat_f32s(ROUNDER)));
    let power = simd.wrapping_dyn_shl_u32s(simd.transmute_u32s_f32s(rounded), simd.splat_u32s(23));
    simd.mul_f32s(polynomial(simd, fraction, TAYLOR), simd.transmute_f32s_u32s(power))
}

#[inline(always)]
fn polynomial<S: Simd, const N: usize>(simd: S, x: S::f32s, coefficients: [f32; N]) -> S::f32s {
    let mut sum = simd.splat_f32s(coefficients[N - 1]);
    for power in (0..N - 1).rev() {
        sum = simd.mul_add_e_f32s(sum, x, simd.splat_f32s(coefficients[power]));
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn value_and_slope_are_the_exact_ones_to_1e_6() {
        let mut x: Vec<f32> = (0..48_000).map(|n| n as f32 / 2000.0 - 12.0).collect();
        x[..4].copy_from_slice(&[-1e30, -100.0, 100.0, 1e-30]);
        for set in InstructionSet::available() {
            let (mut value, mut slope) = (vec![0.0; x.len()], vec![1.0; x.len()]);
            set.gelu_backward(&x, &mut value, &mut slope, [&[], &[]]);
            let mut forward_only = vec![0.0; x.len()];
            set.gelu(&x, &mut forward_only, [&[], &[]]);
            assert_eq!(value, forward_only);
            for ((&x, value), slope) in x.iter().zip(value).zip(slope) {
                let x = f64::from(x);
                let cumulative = libm::erfc(-x / 2_f64.sqrt()) / 2.0;
                let density = (-x * x / 2.0).exp() / std::f64::consts::TAU.sqrt();
                assert!((f64::from(value) - x * cumulative).abs() < 1e-6, "{} at {x}", set.name());
                assert!(
                    (f64::from(slope) - cumulative - x * density).abs() < 1e-6,
                    "{} at {x}",
                    set.name()
                );
            }
        }
    }
}
