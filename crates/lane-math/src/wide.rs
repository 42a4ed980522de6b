//! The same lanes in f64, for the few sums whose small differences matter.

use std::ops::{Add, Div, Mul, Sub};

use crate::{Lanes, Real, Shared, Simd};

/// One f64 for each of the [`Lanes`] of `S`. In double precision the second register is never stored, so the compiler drops it.
#[derive(Clone, Copy)]
pub struct Wide<S: Simd>(S, [Lanes<S::Instructions>; 2]);

impl<S: Simd> Wide<S> {
    #[inline(always)]
    pub fn load(simd: S, values: &[f64], at: usize) -> Self {
        let (values, own) = (&values[at..at + S::WIDTH], simd.instructions());
        Self(simd, [Lanes::load(own, values, 0), Lanes::load(own, values, S::WIDTH - S::WORDS)])
    }

    #[inline(always)]
    pub fn store(self, values: &mut [f64], at: usize) {
        let values = &mut values[at..at + S::WIDTH];
        self.1[0].store(values, 0);
        if S::IS_SINGLE {
            self.1[1].store(values, S::WORDS);
        }
    }

    /// The lanes in the precision of `S`.
    #[inline(always)]
    pub fn narrowed(self) -> Lanes<S> {
        Lanes(self.0, self.0.narrow([self.1[0].1, self.1[1].1]))
    }

    /// The two f32 that each of these words holds.
    #[inline(always)]
    pub fn unzipped(self) -> [Lanes<S>; 2] {
        let [first, second] = self.0.unzip([self.1[0].1, self.1[1].1]);
        [Lanes(self.0, first), Lanes(self.0, second)]
    }

    #[inline(always)]
    pub fn zipped([first, second]: [Lanes<S>; 2]) -> Self {
        Self::of(first.0, first.0.zip([first.1, second.1]))
    }

    /// Clears the bits of each word that the `mask` lacks.
    #[inline(always)]
    pub fn masked(self, mask: u64) -> Self {
        Self(self.0, [self.1[0].masked(mask), self.1[1].masked(mask)])
    }

    /// Its registers, of which double precision has only the first.
    #[inline(always)]
    pub fn registers(self) -> [Lanes<S::Instructions>; 2] {
        self.1
    }

    #[inline(always)]
    pub fn of_registers(simd: S, registers: [Lanes<S::Instructions>; 2]) -> Self {
        Self(simd, registers)
    }

    #[inline(always)]
    fn of(simd: S, [low, high]: [crate::simd::Words<S>; 2]) -> Self {
        Self(simd, [Lanes(simd.instructions(), low), Lanes(simd.instructions(), high)])
    }
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub fn widened(self) -> Wide<S> {
        Wide::of(self.0, self.0.widen(self.1))
    }
}

/// Hands a method on to both registers.
macro_rules! both {
    ($method:ident($($argument:ident),*)) => {
        #[inline(always)]
        fn $method(self $(, $argument: Self)*) -> Self {
            let low = self.1[0].$method($($argument.1[0]),*);
            Self(self.0, [low, if S::IS_SINGLE { self.1[1].$method($($argument.1[1]),*) } else { low }])
        }
    };
}

macro_rules! operator {
    ($($name:ident $method:ident),*) => {$(
        impl<S: Simd> $name for Wide<S> {
            type Output = Self;

            both!($method(other));
        }
    )*};
}

operator!(Add add, Sub sub, Mul mul, Div div);

impl<S: Simd> Real for Wide<S> {
    #[inline(always)]
    fn constant(self, value: impl Into<Shared>) -> Self {
        Self(self.0, [self.1[0].constant(value); 2])
    }

    both!(mul_add(factor, addend));
    both!(mul_subtract_from(factor, minuend));
    both!(sqrt());
}
