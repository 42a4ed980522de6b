//! What an equation may do with its numbers. An equation that is generic over [`Number`] runs in plain vector lanes, and
//! in [dual numbers](crate::dual) for its exact slopes.

use std::ops::{Add, Div, Mul, Neg, Sub};

use crate::power::Exponent;
use crate::{Lanes, Real, Shared, Simd};

/// The four operations, with an `Other` on the right.
pub trait Arithmetic<Other>:
    Add<Other, Output = Self>
    + Sub<Other, Output = Self>
    + Mul<Other, Output = Self>
    + Div<Other, Output = Self>
    + Sized
{
}

impl<T, Other> Arithmetic<Other> for T where
    T: Add<Other, Output = T>
        + Sub<Other, Output = T>
        + Mul<Other, Output = T>
        + Div<Other, Output = T>
{
}

/// A constant of an equation: one that is [`Shared`] by all lanes, or a number with a value and slopes in each lane.
pub trait Coefficient: Real + Arithmetic<f64> {
    /// Its value in the first lane.
    fn nominal(self) -> f64;

    /// Whether it has this `value` in all lanes and no slope, so that a term which it switches off may be left out.
    fn is_exactly(self, value: f64) -> bool;

    /// `1 / self`
    #[inline(always)]
    fn inverse(self) -> Self {
        self.constant(1.0) / self
    }
}

/// One value for each of several voxels. There are no branches, since the lanes may take different ones.
pub trait Number:
    Real + Neg<Output = Self> + Arithmetic<f64> + Arithmetic<<Self as Number>::Constant>
{
    type Constant: Coefficient;

    /// The relative error of one rounding.
    const ROUNDING: f64;

    /// The `constant` as a number of the same type as `self`.
    fn lift(self, constant: Self::Constant) -> Self;

    /// `self`, negated where `other` is negative.
    fn signed_by(self, other: Self) -> Self;

    /// `then` in the lanes that are less than `bound`, and `otherwise` in the rest, those with NaN too.
    fn if_below(self, bound: Self, then: Self, otherwise: Self) -> Self;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn abs(self) -> Self;
    fn exp(self) -> Self;
    fn ln(self) -> Self;

    /// `self^exponent` and its slope by `self`, for bases from 0 on. `0^0` is 1.
    fn power_and_slope(self, exponent: &Exponent<Self::Constant>) -> [Self; 2];

    /// The greatest value over the lanes.
    fn greatest(self) -> f64;

    #[inline(always)]
    fn zero(self) -> Self {
        self.constant(0.0)
    }

    /// `1 / self`
    #[inline(always)]
    fn recip(self) -> Self {
        self.constant(1.0) / self
    }

    /// `1 - self`
    #[inline(always)]
    fn complement(self) -> Self {
        self.constant(1.0) - self
    }

    /// `max(self, least)`
    #[inline(always)]
    fn at_least(self, least: f64) -> Self {
        self.max(self.constant(least))
    }

    /// `|self|^exponent sign(self)`
    #[inline(always)]
    fn signed_power(self, exponent: &Exponent<Self::Constant>) -> Self {
        self.abs().power_and_slope(exponent)[0].signed_by(self)
    }
}

impl<S: Simd> Neg for Lanes<S> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        0.0 - self
    }
}

/// Hands methods on to those of the same name that [`Lanes`] has itself.
macro_rules! inherent {
    ($($method:ident($($argument:ident),*) -> $output:ty;)*) => {$(
        #[inline(always)]
        fn $method(self $(, $argument: Self)*) -> $output {
            Lanes::$method(self $(, $argument)*)
        }
    )*};
}

impl<S: Simd> Number for Lanes<S> {
    type Constant = Shared;

    const ROUNDING: f64 = if S::IS_SINGLE { f32::EPSILON as f64 } else { f64::EPSILON } / 2.0;

    inherent! {
        signed_by(other) -> Self;
        if_below(bound, then, otherwise) -> Self;
        min(other) -> Self;
        max(other) -> Self;
        abs() -> Self;
        exp() -> Self;
        ln() -> Self;
        greatest() -> f64;
    }

    #[inline(always)]
    fn lift(self, constant: Shared) -> Self {
        self.constant(constant)
    }

    #[inline(always)]
    fn power_and_slope(self, exponent: &Exponent<Shared>) -> [Self; 2] {
        if exponent.value.is_exactly(0.0) {
            return [self.constant(1.0), self.constant(0.0)];
        }
        let secant = exponent.less_one.of(self);
        [secant * self, secant * exponent.value]
    }
}

/// The sum of the `values`, in their order, starting from `zero`.
#[inline(always)]
pub fn total<T: Real>(zero: T, values: &[T]) -> T {
    let mut sum = zero;
    for &value in values {
        sum = sum + value;
    }
    sum
}
