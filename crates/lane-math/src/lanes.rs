//! Arithmetic that reads the same on one number and on a vector of them, whatever the instruction set.

use std::ops::{Add, Div, Mul, Sub};

use aligned_vec::AVec;

use crate::simd::Words;
use crate::{Shared, Simd};

/// Words of 64 bits that lie side by side in memory: the widest vector. Narrower ones take a block in parts.
pub const LANES: usize = 8;
pub type Block = [f64; LANES];

/// Zeros that start on a cache line.
pub fn zeros<T: Copy + Default>(length: usize) -> AVec<T> {
    let mut values = AVec::with_capacity(0, length);
    values.resize(length, T::default());
    values
}

/// A number, or several side by side.
pub trait Real:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    /// A constant of the same type as `self`.
    fn constant(self, value: impl Into<Shared>) -> Self;

    /// `self * factor + addend`, fused where that is faster.
    fn mul_add(self, factor: Self, addend: Self) -> Self;

    /// `minuend - self * factor`, likewise.
    fn mul_subtract_from(self, factor: Self, minuend: Self) -> Self;
    fn sqrt(self) -> Self;
}

impl Real for f64 {
    fn constant(self, value: impl Into<Shared>) -> Self {
        value.into().get()
    }

    fn mul_add(self, factor: Self, addend: Self) -> Self {
        self * factor + addend
    }

    fn mul_subtract_from(self, factor: Self, minuend: Self) -> Self {
        minuend - self * factor
    }

    fn sqrt(self) -> Self {
        f64::sqrt(self)
    }
}

/// One vector register, of f64 or of f32.
#[derive(Clone, Copy)]
pub struct Lanes<S: Simd>(pub(crate) S, pub S::Register);

impl<S: Simd> Lanes<S> {
    pub const WIDTH: usize = S::WIDTH;

    #[inline(always)]
    pub fn new(simd: S, register: S::Register) -> Self {
        Self(simd, register)
    }

    #[inline(always)]
    pub fn splat(simd: S, value: impl Into<Shared>) -> Self {
        Self(simd, simd.splat(value.into()))
    }

    /// Reads words as they are: each is an f64, or two f32.
    #[inline(always)]
    pub fn load(simd: S, words: &[f64], at: usize) -> Self {
        let words = <S::Instructions as pulp::Simd>::as_simd_f64s(&words[at..at + S::WORDS]).0[0];
        Self(simd, bytemuck::cast(words))
    }

    #[inline(always)]
    pub fn store(self, words: &mut [f64], at: usize) {
        <S::Instructions as pulp::Simd>::as_mut_simd_f64s(&mut words[at..at + S::WORDS]).0[0] =
            bytemuck::cast(self.1);
    }

    /// The processor's own type for these lanes, which must have their size.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub fn register<Register: bytemuck::Pod>(self) -> Register {
        bytemuck::cast(self.1)
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub fn set_register<Register: bytemuck::Pod>(&mut self, register: Register) {
        self.1 = bytemuck::cast(register);
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.0.sum(self.1)
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        Self(self.0, self.0.min(self.1, other.1))
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        Self(self.0, self.0.max(self.1, other.1))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        Self(self.0, self.0.abs(self.1))
    }

    /// `self`, negated where `other` is negative.
    #[inline(always)]
    pub fn signed_by(self, other: Self) -> Self {
        Self(self.0, self.0.xor(self.1, self.0.and(other.1, self.constant(-0.0).1)))
    }

    /// `then` in the lanes that are less than `bound`, and `otherwise` in the rest, those with NaN too.
    #[inline(always)]
    pub fn if_below(self, bound: Self, then: Self, otherwise: Self) -> Self {
        Self(self.0, self.0.if_below(self.1, bound.1, then.1, otherwise.1))
    }

    /// Changes the bits of each lane, or of each word. The compiler turns simple changes into vector instructions.
    #[inline(always)]
    pub fn with_bits<Bits: bytemuck::Pod>(mut self, change: impl Fn(Bits) -> Bits) -> Self {
        for bits in bytemuck::cast_slice_mut(std::slice::from_mut(&mut self.1)) {
            *bits = change(*bits);
        }
        self
    }

    /// Clears the bits of each word that the `mask` lacks.
    #[inline(always)]
    pub fn masked(self, mask: u64) -> Self {
        let mask: Words<S> = pulp::Simd::splat_f64s(self.0.instructions(), f64::from_bits(mask));
        Self(self.0, self.0.and(self.1, bytemuck::cast(mask)))
    }

    /// Two numbers in the place of one, each rounded to the upper half of its bits: six digits of f64, or two and a half of f32.
    #[inline(always)]
    pub fn packed([first, second]: [Self; 2]) -> Self {
        let half = 1 << (Self::HALF - 1) | u64::from(S::IS_SINGLE) << 47;
        let first = first.with_bits(|bits: u64| bits.wrapping_add(half) & Self::UPPER);
        let second =
            second.with_bits(|bits: u64| (bits.wrapping_add(half) & Self::UPPER) >> Self::HALF);
        Self(first.0, first.0.or(first.1, second.1))
    }

    #[inline(always)]
    pub fn unpacked(self) -> [Self; 2] {
        [self.masked(Self::UPPER), self.with_bits(|bits: u64| (bits << Self::HALF) & Self::UPPER)]
    }

    /// Half the bits of a lane, and the upper halves of a word's lanes.
    const HALF: u32 = if S::IS_SINGLE { 16 } else { 32 };
    const UPPER: u64 = if S::IS_SINGLE { 0xFFFF_0000_FFFF_0000 } else { u64::MAX << 32 };

    #[inline(always)]
    pub fn greatest(self) -> f64 {
        self.0.greatest(self.1)
    }

    #[inline(always)]
    pub fn least(self) -> f64 {
        self.0.least(self.1)
    }
}

impl<S: Simd> Real for Lanes<S> {
    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0, self.0.sqrt(self.1))
    }

    #[inline(always)]
    fn constant(self, value: impl Into<Shared>) -> Self {
        Self::splat(self.0, value)
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self(self.0, self.0.mul_add(self.1, factor.1, addend.1))
    }

    #[inline(always)]
    fn mul_subtract_from(self, factor: Self, minuend: Self) -> Self {
        Self(self.0, self.0.negate_mul_add(self.1, factor.1, minuend.1))
    }
}

macro_rules! operator {
    ($name:ident, $method:ident) => {
        impl<S: Simd> $name for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$method(self.1, other.1))
            }
        }

        operator!($name, $method, f64);
        operator!($name, $method, Shared);

        impl<S: Simd> $name<Lanes<S>> for f64 {
            type Output = Lanes<S>;

            #[inline(always)]
            fn $method(self, other: Lanes<S>) -> Lanes<S> {
                other.constant(self).$method(other)
            }
        }
    };
    ($name:ident, $method:ident, $constant:ty) => {
        impl<S: Simd> $name<$constant> for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: $constant) -> Self {
                self.$method(self.constant(other))
            }
        }
    };
}

operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);
operator!(Div, div);
