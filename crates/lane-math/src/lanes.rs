//! Arithmetic that reads the same on one number and on a vector of them, whatever the instruction set.

use std::ops::{Add, Div, Mul, Sub};
use std::sync::LazyLock;

use aligned_vec::AVec;
use pulp::{Arch, Simd};

/// Names an instruction set to use in place of the machine's best.
pub const INSTRUCTIONS_VARIABLE: &str = "EQUILIBRIUM_FNO_INSTRUCTIONS";

static CHOSEN: LazyLock<Option<Arch>> =
    LazyLock::new(|| match std::env::var(INSTRUCTIONS_VARIABLE).unwrap_or_default().as_str() {
        "" => Some(Arch::new()),
        "scalar" => Some(Arch::Scalar),
        #[cfg(target_arch = "x86_64")]
        "avx2" => pulp::x86::V3::try_new().map(Arch::V3),
        #[cfg(target_arch = "x86_64")]
        "avx512" => pulp::x86::V4::try_new().map(Arch::V4),
        _ => None,
    });

/// Whether the instruction set asked for, if any, is one that this machine has.
pub fn choice_is_valid() -> bool {
    CHOSEN.is_some()
}

/// The instruction set of all the solver's kernels.
#[inline]
pub fn machine() -> Arch {
    CHOSEN.unwrap_or(Arch::Scalar)
}

/// All that this machine has.
pub fn instruction_sets() -> Vec<Arch> {
    #[cfg(target_arch = "x86_64")]
    let vectors = [pulp::x86::V3::try_new().map(Arch::V3), pulp::x86::V4::try_new().map(Arch::V4)];
    #[cfg(not(target_arch = "x86_64"))]
    let vectors = [Some(Arch::new())];
    vectors.into_iter().flatten().chain([Arch::Scalar]).collect()
}

/// Numbers that lie side by side in memory: the widest vector. Narrower ones take a block in parts.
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
    fn constant(self, value: f64) -> Self;

    /// `self * factor + addend`, fused where that is faster.
    fn mul_add(self, factor: Self, addend: Self) -> Self;

    /// `minuend - self * factor`, likewise.
    fn mul_subtract_from(self, factor: Self, minuend: Self) -> Self;
    fn sqrt(self) -> Self;
}

impl Real for f64 {
    fn constant(self, value: f64) -> Self {
        value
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

/// One vector register of f64.
#[derive(Clone, Copy)]
pub struct Lanes<S: Simd>(S, S::f64s);

impl<S: Simd> Lanes<S> {
    pub const WIDTH: usize = S::F64_LANES;

    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self(simd, simd.splat_f64s(value))
    }

    #[inline(always)]
    pub fn load(simd: S, values: &[f64], at: usize) -> Self {
        Self(simd, S::as_simd_f64s(&values[at..at + Self::WIDTH]).0[0])
    }

    #[inline(always)]
    pub fn store(self, values: &mut [f64], at: usize) {
        S::as_mut_simd_f64s(&mut values[at..at + Self::WIDTH]).0[0] = self.1;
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
        self.0.reduce_sum_f64s(self.1)
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        Self(self.0, self.0.min_f64s(self.1, other.1))
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        Self(self.0, self.0.max_f64s(self.1, other.1))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        Self(self.0, self.0.abs_f64s(self.1))
    }

    /// `self`, negated where `other` is negative.
    #[inline(always)]
    pub fn signed_by(self, other: Self) -> Self {
        Self(self.0, self.0.xor_f64s(self.1, self.0.and_f64s(other.1, self.0.splat_f64s(-0.0))))
    }

    /// `then` in the lanes that are less than `bound`, and `otherwise` in the rest, those with NaN too.
    #[inline(always)]
    pub fn if_below(self, bound: Self, then: Self, otherwise: Self) -> Self {
        Self(
            self.0,
            self.0.select_f64s(self.0.less_than_f64s(self.1, bound.1), then.1, otherwise.1),
        )
    }

    /// Changes the bits of each lane. The compiler turns simple changes into vector instructions.
    #[inline(always)]
    pub fn with_bits(mut self, change: impl Fn(u64) -> u64) -> Self {
        for bits in bytemuck::cast_slice_mut::<_, u64>(std::slice::from_mut(&mut self.1)) {
            *bits = change(*bits);
        }
        self
    }

    /// Also sets the bits that `other` has.
    #[inline(always)]
    pub fn with_bits_of(self, other: Self) -> Self {
        Self(self.0, self.0.or_f64s(self.1, other.1))
    }

    #[inline(always)]
    pub fn greatest(self) -> f64 {
        self.0.reduce_max_f64s(self.1)
    }

    #[inline(always)]
    pub fn least(self) -> f64 {
        self.0.reduce_min_f64s(self.1)
    }
}

impl<S: Simd> Real for Lanes<S> {
    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0, self.0.sqrt_f64s(self.1))
    }
    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        Self::splat(self.0, value)
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self(self.0, self.0.mul_add_e_f64s(self.1, factor.1, addend.1))
    }

    #[inline(always)]
    fn mul_subtract_from(self, factor: Self, minuend: Self) -> Self {
        Self(self.0, self.0.negate_mul_add_e_f64s(self.1, factor.1, minuend.1))
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd> $name for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$instruction(self.1, other.1))
            }
        }

        impl<S: Simd> $name<f64> for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.constant(other))
            }
        }

        impl<S: Simd> $name<Lanes<S>> for f64 {
            type Output = Lanes<S>;

            #[inline(always)]
            fn $method(self, other: Lanes<S>) -> Lanes<S> {
                other.constant(self).$method(other)
            }
        }
    };
}

operator!(Add, add, add_f64s);
operator!(Sub, sub, sub_f64s);
operator!(Mul, mul, mul_f64s);
operator!(Div, div, div_f64s);
