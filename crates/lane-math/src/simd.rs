//! An instruction set at one precision. Each of `pulp`'s stands for f64, and [`Single`] makes it one for f32.

use bytemuck::{Pod, cast};

use crate::Shared;

/// A register as words of 64 bits, whatever they hold.
pub type Words<S> = <<S as Simd>::Instructions as pulp::Simd>::f64s;

pub trait Simd: Copy + Send + Sync + 'static {
    type Instructions: pulp::Simd;
    type Register: Pod;

    const IS_SINGLE: bool;
    /// The words of a register, and its lanes.
    const WORDS: usize = <Self::Instructions as pulp::Simd>::F64_LANES;
    const WIDTH: usize = if Self::IS_SINGLE { 2 * Self::WORDS } else { Self::WORDS };

    fn instructions(self) -> Self::Instructions;
    fn splat(self, value: Shared) -> Self::Register;
    fn add(self, a: Self::Register, b: Self::Register) -> Self::Register;
    fn sub(self, a: Self::Register, b: Self::Register) -> Self::Register;
    fn mul(self, a: Self::Register, b: Self::Register) -> Self::Register;
    fn div(self, a: Self::Register, b: Self::Register) -> Self::Register;
    fn min(self, a: Self::Register, b: Self::Register) -> Self::Register;
    fn max(self, a: Self::Register, b: Self::Register) -> Self::Register;
    fn and(self, a: Self::Register, b: Self::Register) -> Self::Register;
    fn or(self, a: Self::Register, b: Self::Register) -> Self::Register;
    fn xor(self, a: Self::Register, b: Self::Register) -> Self::Register;
    fn abs(self, a: Self::Register) -> Self::Register;
    fn sqrt(self, a: Self::Register) -> Self::Register;
    /// `a b + c`, and `c - a b`.
    fn mul_add(self, a: Self::Register, b: Self::Register, c: Self::Register) -> Self::Register;
    fn negate_mul_add(
        self,
        a: Self::Register,
        b: Self::Register,
        c: Self::Register,
    ) -> Self::Register;
    /// `c` where `a < b`, and else `d`.
    fn if_below(
        self,
        a: Self::Register,
        b: Self::Register,
        c: Self::Register,
        d: Self::Register,
    ) -> Self::Register;
    fn sum(self, a: Self::Register) -> f64;
    fn greatest(self, a: Self::Register) -> f64;
    fn least(self, a: Self::Register) -> f64;

    /// The lanes as f64. In double precision the second register is of no account.
    fn widen(self, a: Self::Register) -> [Words<Self>; 2];
    fn narrow(self, wide: [Words<Self>; 2]) -> Self::Register;
    /// The first and the second f32 of so many words as there are lanes, which lie as those of `widen` do.
    fn unzip(self, words: [Words<Self>; 2]) -> [Self::Register; 2];
    fn zip(self, halves: [Self::Register; 2]) -> [Words<Self>; 2];
}

/// The arithmetic of a [`Simd`], from `pulp`'s functions of these names.
macro_rules! arithmetic {
    (
        $splat:ident of $value:ident, $less:ident, $select:ident;
        $($name:ident($($argument:ident),*): $function:ident),*;
        $($reduction:ident: $reduce:ident),*
    ) => {
        #[inline(always)]
        fn splat(self, value: Shared) -> Self::Register {
            pulp::Simd::$splat(self.instructions(), value.$value)
        }

        #[inline(always)]
        fn if_below(self, a: Self::Register, b: Self::Register, c: Self::Register, d: Self::Register) -> Self::Register {
            pulp::Simd::$select(self.instructions(), pulp::Simd::$less(self.instructions(), a, b), c, d)
        }

        $(#[inline(always)]
        fn $name(self, $($argument: Self::Register),*) -> Self::Register {
            pulp::Simd::$function(self.instructions(), $($argument),*)
        })*

        $(#[inline(always)]
        fn $reduction(self, a: Self::Register) -> f64 {
            pulp::Simd::$reduce(self.instructions(), a).into()
        })*
    };
}

impl<S: pulp::Simd> Simd for S {
    type Instructions = S;
    type Register = S::f64s;

    const IS_SINGLE: bool = false;

    #[inline(always)]
    fn instructions(self) -> S {
        self
    }

    arithmetic! {
        splat_f64s of double, less_than_f64s, select_f64s;
        add(a, b): add_f64s, sub(a, b): sub_f64s, mul(a, b): mul_f64s, div(a, b): div_f64s,
        min(a, b): min_f64s, max(a, b): max_f64s, and(a, b): and_f64s, or(a, b): or_f64s, xor(a, b): xor_f64s,
        abs(a): abs_f64s, sqrt(a): sqrt_f64s,
        mul_add(a, b, c): mul_add_e_f64s, negate_mul_add(a, b, c): negate_mul_add_e_f64s;
        sum: reduce_sum_f64s, greatest: reduce_max_f64s, least: reduce_min_f64s
    }

    #[inline(always)]
    fn widen(self, a: S::f64s) -> [S::f64s; 2] {
        [a; 2]
    }

    #[inline(always)]
    fn narrow(self, [a, _]: [S::f64s; 2]) -> S::f64s {
        a
    }

    #[inline(always)]
    fn unzip(self, [words, _]: [S::f64s; 2]) -> [S::f64s; 2] {
        #[cfg(target_arch = "x86_64")]
        x86::through_single!(self, |single| {
            let [first, second] = single.unzip([cast(words); 2]);
            cast([single.widen(first)[0], single.widen(second)[0]])
        });
        let mut halves = [words; 2];
        let [first, second] = &mut halves;
        for (first, second) in numbers(first).iter_mut().zip(numbers(second)) {
            let pair: [f32; 2] = cast(*first);
            (*first, *second) = (pair[0].into(), pair[1].into());
        }
        halves
    }

    #[inline(always)]
    fn zip(self, [mut first, mut second]: [S::f64s; 2]) -> [S::f64s; 2] {
        #[cfg(target_arch = "x86_64")]
        x86::through_single!(self, |single| {
            cast(
                [single.zip([single.narrow([cast(first); 2]), single.narrow([cast(second); 2])])[0];
                    2],
            )
        });
        for (first, second) in numbers(&mut first).iter_mut().zip(numbers(&mut second)) {
            *first = cast([*first as f32, *second as f32]);
        }
        [first; 2]
    }
}

#[inline(always)]
fn numbers<Register: Pod>(register: &mut Register) -> &mut [f64] {
    bytemuck::cast_slice_mut(std::slice::from_mut(register))
}

#[derive(Clone, Copy)]
pub struct Single<S>(pub S);

#[cfg(target_arch = "x86_64")]
mod x86 {
    use pulp::x86::{V3, V4};

    use super::{Shared, Simd, Single, Words, cast};

    /// Returns the `$body`, with the `$single` form of these instructions, if they have one. The compiler decides that by their type.
    macro_rules! through_single {
        ($simd:expr, |$single:ident| $body:expr) => {
            let any: &dyn std::any::Any = &$simd;
            if let Some(&own) = any.downcast_ref::<pulp::x86::V4>() {
                let $single = Single(own);
                return $body;
            } else if let Some(&own) = any.downcast_ref::<pulp::x86::V3>() {
                let $single = Single(own);
                return $body;
            }
        };
    }
    pub(super) use through_single;

    macro_rules! single {
        ($instructions:ty) => {
            type Instructions = $instructions;
            type Register = <$instructions as pulp::Simd>::f32s;

            const IS_SINGLE: bool = true;

            #[inline(always)]
            fn instructions(self) -> $instructions {
                self.0
            }

            arithmetic! {
                splat_f32s of single, less_than_f32s, select_f32s;
                add(a, b): add_f32s, sub(a, b): sub_f32s, mul(a, b): mul_f32s, div(a, b): div_f32s,
                min(a, b): min_f32s, max(a, b): max_f32s, and(a, b): and_f32s, or(a, b): or_f32s, xor(a, b): xor_f32s,
                abs(a): abs_f32s, sqrt(a): sqrt_f32s,
                mul_add(a, b, c): mul_add_e_f32s, negate_mul_add(a, b, c): negate_mul_add_e_f32s;
                sum: reduce_sum_f32s, greatest: reduce_max_f32s, least: reduce_min_f32s
            }
        };
    }

    impl Simd for Single<V3> {
        single!(V3);

        #[inline(always)]
        fn widen(self, a: Self::Register) -> [Words<Self>; 2] {
            let [low, high] = cast(a);
            cast([self.0.avx._mm256_cvtps_pd(low), self.0.avx._mm256_cvtps_pd(high)])
        }

        #[inline(always)]
        fn narrow(self, wide: [Words<Self>; 2]) -> Self::Register {
            let (avx, [low, high]) = (self.0.avx, cast(wide));
            cast(avx._mm256_set_m128(avx._mm256_cvtpd_ps(high), avx._mm256_cvtpd_ps(low)))
        }

        #[inline(always)]
        fn unzip(self, words: [Words<Self>; 2]) -> [Self::Register; 2] {
            let (avx, [a, b]) = (self.0.avx, cast(words));
            let (a, b) = (
                avx._mm256_permute2f128_ps::<0x20>(a, b),
                avx._mm256_permute2f128_ps::<0x31>(a, b),
            );
            cast([
                avx._mm256_shuffle_ps::<0b10_00_10_00>(a, b),
                avx._mm256_shuffle_ps::<0b11_01_11_01>(a, b),
            ])
        }

        #[inline(always)]
        fn zip(self, halves: [Self::Register; 2]) -> [Words<Self>; 2] {
            let (avx, [a, b]) = (self.0.avx, cast(halves));
            let (a, b) = (avx._mm256_unpacklo_ps(a, b), avx._mm256_unpackhi_ps(a, b));
            cast([
                avx._mm256_permute2f128_ps::<0x20>(a, b),
                avx._mm256_permute2f128_ps::<0x31>(a, b),
            ])
        }
    }

    impl Single<V4> {
        /// Two choices among the 32 lanes of two registers.
        #[inline(always)]
        fn chosen(
            self,
            [a, b]: [<Self as Simd>::Register; 2],
            [first, second]: [[u32; 16]; 2],
        ) -> [<Self as Simd>::Register; 2] {
            let avx = self.0.avx512f;
            cast([
                avx._mm512_permutex2var_ps(cast(a), cast(first), cast(b)),
                avx._mm512_permutex2var_ps(cast(a), cast(second), cast(b)),
            ])
        }
    }

    impl Simd for Single<V4> {
        single!(V4);

        #[inline(always)]
        fn widen(self, a: Self::Register) -> [Words<Self>; 2] {
            let (avx, dq) = (self.0.avx512f, self.0.avx512dq);
            let (low, high) =
                (avx._mm512_castps512_ps256(cast(a)), dq._mm512_extractf32x8_ps::<1>(cast(a)));
            cast([avx._mm512_cvtps_pd(low), avx._mm512_cvtps_pd(high)])
        }

        #[inline(always)]
        fn narrow(self, wide: [Words<Self>; 2]) -> Self::Register {
            let (avx, [low, high]) = (self.0.avx512f, cast(wide));
            let low = avx._mm512_castps256_ps512(avx._mm512_cvtpd_ps(low));
            cast(self.0.avx512dq._mm512_insertf32x8::<1>(low, avx._mm512_cvtpd_ps(high)))
        }

        #[inline(always)]
        fn unzip(self, words: [Words<Self>; 2]) -> [Self::Register; 2] {
            const EVEN: [u32; 16] = [0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30];
            const ODD: [u32; 16] = [1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27, 29, 31];
            self.chosen(cast(words), [EVEN, ODD])
        }

        #[inline(always)]
        fn zip(self, halves: [Self::Register; 2]) -> [Words<Self>; 2] {
            const LOW: [u32; 16] = [0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23];
            const HIGH: [u32; 16] = [8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31];
            cast(self.chosen(halves, [LOW, HIGH]))
        }
    }
}
