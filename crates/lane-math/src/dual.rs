//! Dual numbers, which carry their slopes in `N` directions, so that nobody derives a tangent by hand.
//!
//! They serve twice. Within a law, `Dual<T>` marks the one argument whose slope Newton's method needs, such as a system's
//! resolved stress. And as a [`Jet`] they are themselves a [`Number`], in which a whole law gives its exact slopes.

use std::ops::{Add, Div, Mul, Neg, Sub};

use crate::power::Exponent;
use crate::{Coefficient, Lanes, Number, Real, Shared, Simd};

#[derive(Clone, Copy)]
pub struct Dual<T, const N: usize = 1> {
    pub value: T,
    pub slopes: [T; N],
}

/// A number whose constants have lanes and slopes too. With `N = 0` it serves constants that differ from lane to lane.
pub type Jet<S, const N: usize> = Dual<Lanes<S>, N>;

impl<T: Number> Dual<T> {
    /// The argument that the slope is taken by.
    #[inline(always)]
    pub fn variable(value: T) -> Self {
        Self { value, slopes: [value.constant(1.0)] }
    }
}

impl<T: Number, const N: usize> Dual<T, N> {
    /// One without slopes.
    #[inline(always)]
    pub fn fixed(value: T) -> Self {
        Self { value, slopes: [value.zero(); N] }
    }

    /// A function of this number, from the function's value and slope here.
    #[inline(always)]
    fn chained(mut self, value: T, slope: T) -> Self {
        for own in &mut self.slopes {
            *own = *own * slope;
        }
        Self { value, ..self }
    }

    /// `self * constant`
    #[inline(always)]
    pub fn times(self, constant: T::Constant) -> Self {
        self * self.value.lift(constant)
    }

    /// `|self|^exponent sign(self)`
    #[inline(always)]
    pub fn to(self, exponent: &Exponent<T::Constant>) -> Self {
        let [power, slope] = self.value.abs().power_and_slope(exponent);
        self.chained(power.signed_by(self.value), slope)
    }

    #[inline(always)]
    pub fn exp(self) -> Self {
        let value = self.value.exp();
        self.chained(value, value)
    }

    /// `1 - self`
    #[inline(always)]
    pub fn complement(self) -> Self {
        self.chained(self.value.complement(), self.value.constant(-1.0))
    }

    /// `numerator / self`
    #[inline(always)]
    pub fn dividing(self, numerator: T) -> Self {
        let inverse = self.value.recip();
        self.chained(numerator * inverse, -(numerator * inverse * inverse))
    }

    /// `then` in the lanes where `low < high`, and `otherwise` in the rest.
    #[inline(always)]
    pub fn select([low, high]: [T; 2], mut then: Self, otherwise: Self) -> Self {
        for n in 0..N {
            then.slopes[n] = low.if_below(high, then.slopes[n], otherwise.slopes[n]);
        }
        Self { value: low.if_below(high, then.value, otherwise.value), ..then }
    }

    /// This number in the lanes where `test` is positive, and 0 elsewhere.
    #[inline(always)]
    pub fn where_positive(self, test: T) -> Self {
        Self::select([test.zero(), test], self, Self::fixed(test.zero()))
    }

    /// `max(self, 0)`
    #[inline(always)]
    pub fn positive_part(self) -> Self {
        self.where_positive(self.value)
    }
}

impl<T: Number, const N: usize> Neg for Dual<T, N> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self * -1.0
    }
}

impl<T: Number, const N: usize> Add for Dual<T, N> {
    type Output = Self;

    #[inline(always)]
    fn add(mut self, other: Self) -> Self {
        for n in 0..N {
            self.slopes[n] = self.slopes[n] + other.slopes[n];
        }
        self + other.value
    }
}

impl<T: Number, const N: usize> Sub for Dual<T, N> {
    type Output = Self;

    #[inline(always)]
    fn sub(mut self, other: Self) -> Self {
        for n in 0..N {
            self.slopes[n] = self.slopes[n] - other.slopes[n];
        }
        self - other.value
    }
}

impl<T: Number, const N: usize> Mul for Dual<T, N> {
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

impl<T: Number, const N: usize> Div for Dual<T, N> {
    type Output = Self;

    #[inline(always)]
    #[allow(clippy::suspicious_arithmetic_impl, reason = "one division serves all slopes")]
    fn div(mut self, other: Self) -> Self {
        let inverse = other.value.recip();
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
        impl<T: Number, const N: usize> Add<$fixed> for Dual<T, N> {
            type Output = Self;

            #[inline(always)]
            fn add(self, other: $fixed) -> Self {
                Self { value: self.value + other, ..self }
            }
        }

        impl<T: Number, const N: usize> Sub<$fixed> for Dual<T, N> {
            type Output = Self;

            #[inline(always)]
            fn sub(self, other: $fixed) -> Self {
                Self { value: self.value - other, ..self }
            }
        }

        impl<T: Number, const N: usize> Mul<$fixed> for Dual<T, N> {
            type Output = Self;

            #[inline(always)]
            fn mul(self, other: $fixed) -> Self {
                self.chained(self.value * other, self.value.constant(1.0) * other)
            }
        }

        impl<T: Number, const N: usize> Div<$fixed> for Dual<T, N> {
            type Output = Self;

            #[inline(always)]
            #[allow(clippy::suspicious_arithmetic_impl, reason = "one division serves all slopes")]
            fn div(self, other: $fixed) -> Self {
                self * (self.value.constant(1.0) / other)
            }
        }
    };
}

with_fixed!(f64);
with_fixed!(T);

impl<S: Simd, const N: usize> Real for Jet<S, N> {
    #[inline(always)]
    fn constant(self, value: impl Into<Shared>) -> Self {
        Self::fixed(self.value.constant(value))
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        self * factor + addend
    }

    #[inline(always)]
    fn mul_subtract_from(self, factor: Self, minuend: Self) -> Self {
        minuend - self * factor
    }

    /// At 0, where a state that has not yet begun to grow lies, the slope is taken as 0.
    #[inline(always)]
    fn sqrt(self) -> Self {
        let (root, zero) = (self.value.sqrt(), self.value.zero());
        self.chained(root, zero.if_below(root, 0.5 / root, zero))
    }
}

impl<S: Simd, const N: usize> Coefficient for Jet<S, N> {
    fn nominal(self) -> f64 {
        let mut lanes = [0.0; 2 * crate::LANES];
        self.value.widened().store(&mut lanes, 0);
        lanes[0]
    }

    fn is_exactly(self, value: f64) -> bool {
        let parts = self.slopes.into_iter().chain([self.value - value]);
        parts.map(|part| part.abs().greatest()).all(|size| size == 0.0)
    }
}

impl<S: Simd, const N: usize> Number for Jet<S, N> {
    type Constant = Self;

    const ROUNDING: f64 = Lanes::<S>::ROUNDING;

    #[inline(always)]
    fn lift(self, constant: Self) -> Self {
        constant
    }

    #[inline(always)]
    fn signed_by(self, other: Self) -> Self {
        self * self.value.constant(1.0).signed_by(other.value)
    }

    #[inline(always)]
    fn if_below(self, bound: Self, then: Self, otherwise: Self) -> Self {
        Self::select([self.value, bound.value], then, otherwise)
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        other.if_below(self, other, self)
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        self.if_below(other, other, self)
    }

    #[inline(always)]
    fn abs(self) -> Self {
        self.signed_by(self)
    }

    #[inline(always)]
    fn exp(self) -> Self {
        Dual::exp(self)
    }

    #[inline(always)]
    fn ln(self) -> Self {
        self.chained(self.value.ln(), self.value.recip())
    }

    /// The slope, which only steers Newton's method, has no slopes of its own.
    #[inline(always)]
    fn power_and_slope(self, exponent: &Exponent<Self>) -> [Self; 2] {
        let (base, n, zero) = (self.value, exponent.value.value, self.value.zero());
        let logarithm = base.at_least(exponent.less_one.least::<S>()).ln();
        let secant = ((n - 1.0) * logarithm).max(zero - 600.0).exp_unbounded();
        let power = zero.if_below(n.abs(), secant * base, zero + 1.0);
        let by_exponent = exponent.value.chained(zero, power * logarithm);
        [self.chained(power, secant * n) + by_exponent, Self::fixed(secant * n)]
    }

    #[inline(always)]
    fn greatest(self) -> f64 {
        self.value.greatest()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    type Pair = Jet<pulp::Scalar, 2>;

    fn assert_slopes_are_differences(function: impl Fn(Pair, Pair) -> Pair) {
        let number = |value: f64| Lanes::splat(pulp::Scalar, value);
        let at = |point: [f64; 2]| {
            let [x, y] = [0, 1].map(|n| Pair {
                value: number(point[n]),
                slopes: [0, 1].map(|own| number(f64::from(own == n))),
            });
            function(x, y)
        };
        for [x, y] in [[0.4, 0.2], [1.7, 2.5]] {
            for (slope, [dx, dy]) in at([x, y]).slopes.into_iter().zip([[1e-5, 0.0], [0.0, 1e-5]]) {
                let difference = at([x + dx, y + dy]).value - at([x - dx, y - dy]).value;
                assert!((slope.sum() - difference.sum() / 2e-5).abs() < 1e-7);
            }
        }
    }

    #[test]
    fn slopes_are_those_of_finite_differences() {
        assert_slopes_are_differences(|x, y| {
            (x / 3.0).to(&Exponent::new(0.7.into())).complement().exp() * y
                / (x.dividing(x.value.constant(2.0)) + (y - 0.5).positive_part() * x)
        });
        assert_slopes_are_differences(|x, y| {
            (x - 1.0).signed_power(&Exponent::new(y)) + (x * y).sqrt().ln()
                - x.min(y) * (-y).abs().max(x)
        });
    }
}
