//! Numbers that carry their slopes in `N` directions, so that a law need not derive its tangent.

use std::ops::{Add, Div, Mul, Sub};

use pulp::Simd;

use crate::power::Exponent;
use crate::{Lanes, Real};

#[derive(Clone, Copy)]
pub struct Dual<S: Simd, const N: usize = 1> {
    pub value: Lanes<S>,
    pub slopes: [Lanes<S>; N],
}

impl<S: Simd, const N: usize> Dual<S, N> {
    /// It changes at this `slope` in one `direction` alone.
    #[inline(always)]
    pub fn along(value: Lanes<S>, direction: usize, slope: Lanes<S>) -> Self {
        let mut slopes = [value.constant(0.0); N];
        if direction < N {
            slopes[direction] = slope;
        }
        Self { value, slopes }
    }

    /// What the first direction stands for.
    #[inline(always)]
    pub fn variable(value: Lanes<S>) -> Self {
        Self::along(value, 0, value.constant(1.0))
    }

    /// A function of this number, from its value and its slope here.
    #[inline(always)]
    fn chained(mut self, value: Lanes<S>, slope: Lanes<S>) -> Self {
        for own in &mut self.slopes {
            *own = *own * slope;
        }
        Self { value, ..self }
    }

    /// `|self|^exponent sign(self)`
    #[inline(always)]
    pub fn to(self, exponent: &Exponent) -> Self {
        let [power, slope] = exponent.with_slope(self.value.abs());
        self.chained(power.signed_by(self.value), slope)
    }

    #[inline(always)]
    pub fn exp(self) -> Self {
        let value = self.value.exp();
        self.chained(value, value)
    }

    /// This number in the lanes where `test` is positive, and 0 elsewhere.
    #[inline(always)]
    pub fn where_positive(mut self, test: Lanes<S>) -> Self {
        let zero = test.constant(0.0);
        for slope in &mut self.slopes {
            *slope = zero.if_below(test, *slope, zero);
        }
        Self { value: zero.if_below(test, self.value, zero), ..self }
    }

    /// `max(self, 0)`
    #[inline(always)]
    pub fn positive_part(self) -> Self {
        self.where_positive(self.value)
    }
}

impl<S: Simd, const N: usize> Add for Dual<S, N> {
    type Output = Self;

    #[inline(always)]
    fn add(mut self, other: Self) -> Self {
        for n in 0..N {
            self.slopes[n] = self.slopes[n] + other.slopes[n];
        }
        self + other.value
    }
}

impl<S: Simd, const N: usize> Mul for Dual<S, N> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let mut product = self * other.value;
        for n in 0..N {
            product.slopes[n] = self.value.mul_add(other.slopes[n], product.slopes[n]);
        }
        product
    }
}

impl<S: Simd, const N: usize> Div for Dual<S, N> {
    type Output = Self;

    #[inline(always)]
    fn div(mut self, other: Self) -> Self {
        let inverse = 1.0 / other.value;
        let value = self.value * inverse;
        for n in 0..N {
            self.slopes[n] = value.mul_subtract_from(other.slopes[n], self.slopes[n]);
        }
        self.chained(value, inverse)
    }
}

/// The operators with something that has no slopes.
macro_rules! with_fixed {
    ($fixed:ty) => {
        impl<S: Simd, const N: usize> Add<$fixed> for Dual<S, N> {
            type Output = Self;

            #[inline(always)]
            fn add(self, other: $fixed) -> Self {
                Self { value: self.value + other, ..self }
            }
        }

        impl<S: Simd, const N: usize> Sub<$fixed> for Dual<S, N> {
            type Output = Self;

            #[inline(always)]
            fn sub(self, other: $fixed) -> Self {
                Self { value: self.value - other, ..self }
            }
        }

        impl<S: Simd, const N: usize> Sub<Dual<S, N>> for $fixed {
            type Output = Dual<S, N>;

            #[inline(always)]
            fn sub(self, other: Dual<S, N>) -> Dual<S, N> {
                other.chained(self - other.value, other.value.constant(-1.0))
            }
        }

        impl<S: Simd, const N: usize> Mul<$fixed> for Dual<S, N> {
            type Output = Self;

            #[inline(always)]
            fn mul(self, other: $fixed) -> Self {
                self.chained(self.value * other, self.value.constant(1.0) * other)
            }
        }

        impl<S: Simd, const N: usize> Div<$fixed> for Dual<S, N> {
            type Output = Self;

            #[inline(always)]
            #[allow(clippy::suspicious_arithmetic_impl, reason = "one division serves all slopes")]
            fn div(self, other: $fixed) -> Self {
                self * (1.0 / other)
            }
        }

        impl<S: Simd, const N: usize> Div<Dual<S, N>> for $fixed {
            type Output = Dual<S, N>;

            #[inline(always)]
            fn div(self, other: Dual<S, N>) -> Dual<S, N> {
                let inverse = 1.0 / other.value;
                other.chained(self * inverse, 0.0 - self * inverse * inverse)
            }
        }
    };
}

with_fixed!(f64);
with_fixed!(Lanes<S>);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slopes_are_those_of_finite_differences() {
        let function = |at: [f64; 2]| {
            let one = Lanes::splat(pulp::Scalar, 1.0);
            let [x, y] = [0, 1].map(|n| Dual::<_, 2>::along(one * at[n], n, one));
            (1.0 - (x / 3.0).to(&Exponent::new(0.7))).exp() * y
                / (2.0 / x + (y - 0.5).positive_part() * x)
        };
        for [x, y] in [[0.4, 0.2], [1.7, 2.5]] {
            for (slope, [dx, dy]) in
                function([x, y]).slopes.into_iter().zip([[1e-5, 0.0], [0.0, 1e-5]])
            {
                let difference =
                    function([x + dx, y + dy]).value - function([x - dx, y - dy]).value;
                assert!((slope.sum() - difference.sum() / 2e-5).abs() < 1e-7);
            }
        }
    }
}
