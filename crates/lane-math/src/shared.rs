//! Constants that all lanes share.

use std::ops::{Add, Div, Mul, Sub};

use crate::{Coefficient, Real};

/// A constant in both precisions, so that an inner loop of either reads it and need not convert it. Its own arithmetic is that
/// of f64.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Shared {
    pub(crate) double: f64,
    pub(crate) single: f32,
}

impl From<f64> for Shared {
    #[inline(always)]
    fn from(double: f64) -> Self {
        Self { double, single: double as f32 }
    }
}

impl Shared {
    pub const ZERO: Self = Self { double: 0.0, single: 0.0 };

    #[inline(always)]
    pub fn get(self) -> f64 {
        self.double
    }

    pub fn matrix<const N: usize>(matrix: &[[f64; N]; N]) -> [[Self; N]; N] {
        matrix.map(|row| row.map(Self::from))
    }
}

macro_rules! operator {
    ($($name:ident $method:ident),*) => {$(
        impl<Other: Into<Self>> $name<Other> for Shared {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Other) -> Self {
                self.double.$method(other.into().double).into()
            }
        }
    )*};
}

operator!(Add add, Sub sub, Mul mul, Div div);

impl Real for Shared {
    #[inline(always)]
    fn constant(self, value: impl Into<Shared>) -> Self {
        value.into()
    }

    fn mul_add(self, factor: Self, addend: Self) -> Self {
        self * factor + addend
    }

    fn mul_subtract_from(self, factor: Self, minuend: Self) -> Self {
        minuend - self * factor
    }

    fn sqrt(self) -> Self {
        self.double.sqrt().into()
    }
}

impl Coefficient for Shared {
    #[inline(always)]
    fn nominal(self) -> f64 {
        self.double
    }

    #[inline(always)]
    fn is_exactly(self, value: f64) -> bool {
        self.double == value
    }
}
