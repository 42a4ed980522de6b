//! Powers, exponentials and logarithms in vector lanes, to about 1e-13 in f64 and to rounding in f32.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use crate::{Coefficient, Lanes, Real, Shared, Simd};

/// Adding this rounds a number to a whole one, which is left in the lowest bits.
const ROUNDER: f64 = (3_u64 << 51) as f64;
const SINGLE_ROUNDER: f32 = (3_u32 << 22) as f32;
const ONE: u64 = 1_f64.to_bits();
const SINGLE_ONE: u32 = 1_f32.to_bits();

#[derive(Clone, Copy, Debug)]
pub struct Power {
    exponent: Shared,
    /// The exponent again, if it is a small whole number.
    whole: Option<u32>,
    /// Smaller bases count as this one, since subnormal numbers are slow.
    least: f64,
}

impl Power {
    pub fn new(exponent: f64) -> Self {
        let whole = (exponent.fract() == 0.0 && (0.0..1024.0).contains(&exponent))
            .then_some(exponent as u32);
        Self { exponent: exponent.into(), whole, least: 1e-100_f64.powf(1.0 / exponent.max(5.0)) }
    }

    #[inline(always)]
    pub(crate) fn least<S: Simd>(&self) -> f64 {
        if S::IS_SINGLE { 1e-20 } else { self.least }
    }

    #[inline(always)]
    pub fn of<S: Simd>(&self, base: Lanes<S>) -> Lanes<S> {
        self.finish(self.begin(base))
    }

    #[inline(always)]
    pub fn finish<S: Simd>(&self, begun: Lanes<S>) -> Lanes<S> {
        if self.whole.is_some() { begun } else { exp2(begun) }
    }

    /// The first half of the work. Many powers go faster if all are begun before any is finished: the
    /// processor can then work on several at once.
    #[inline(always)]
    pub fn begin<S: Simd>(&self, base: Lanes<S>) -> Lanes<S> {
        let mut base = base.max(base.constant(self.least::<S>()));
        let Some(mut bits) = self.whole else {
            return log2(base) * base.constant(self.exponent);
        };
        let mut power = if bits & 1 == 1 { base } else { base.constant(1.0) };
        while bits > 1 {
            (base, bits) = (base * base, bits >> 1);
            if bits & 1 == 1 {
                power = power * base;
            }
        }
        power
    }
}

/// An exponent, made ready for [`Number::power_and_slope`](crate::Number::power_and_slope).
#[derive(Clone, Copy, Debug)]
pub struct Exponent<K> {
    pub value: K,
    pub(crate) less_one: Power,
}

impl<K: Coefficient> Exponent<K> {
    pub fn new(value: K) -> Self {
        Self { value, less_one: Power::new(value.nominal() - 1.0) }
    }
}

impl<S: Simd> Lanes<S> {
    /// In f64 it stops at 1e-60, so that no subnormal numbers come of it.
    #[inline(always)]
    pub fn exp(self) -> Self {
        let x = self * LOG2_E;
        exp2(if S::IS_SINGLE { x } else { x.max(self.constant(-200.0)) })
    }

    /// The same down to `exp(-600)`.
    #[inline(always)]
    pub(crate) fn exp_unbounded(self) -> Self {
        exp2(self * LOG2_E)
    }

    #[inline(always)]
    pub fn ln(self) -> Self {
        log2(self) * LN_2
    }
}

/// With `x = 2^e m` and `m` near 1, `ln m = 2 artanh((m - 1) / (m + 1))`.
#[inline(always)]
fn log2<S: Simd>(x: Lanes<S>) -> Lanes<S> {
    const CENTRING: u64 = ONE - FRAC_1_SQRT_2.to_bits();
    const FRACTION: u64 = (1 << 52) - 1;
    const SINGLE_ROOT: u32 = std::f32::consts::FRAC_1_SQRT_2.to_bits();
    let (exponent, mantissa) = if S::IS_SINGLE {
        let centred = x.with_bits(|bits: u32| bits.wrapping_add(SINGLE_ONE - SINGLE_ROOT));
        (
            centred.with_bits(|bits: u32| (bits >> 23) | SINGLE_ROUNDER.to_bits())
                - (f64::from(SINGLE_ROUNDER) + 127.0),
            centred.with_bits(|bits: u32| (bits & ((1 << 23) - 1)) + SINGLE_ROOT),
        )
    } else {
        let centred = x.with_bits(|bits: u64| bits.wrapping_add(CENTRING));
        (
            centred.with_bits(|bits: u64| (bits >> 52) | ROUNDER.to_bits()) - (ROUNDER + 1023.0),
            centred.with_bits(|bits: u64| (bits & FRACTION) + FRAC_1_SQRT_2.to_bits()),
        )
    };
    let ratio = (mantissa - x.constant(1.0)) / (mantissa + x.constant(1.0));
    const SERIES: [f64; 8] = {
        let (mut terms, mut n) = ([0.0; 8], 0);
        while n < terms.len() {
            terms[n] = 2.0 * LOG2_E / (2 * n + 1) as f64;
            n += 1;
        }
        terms
    };
    polynomial(&SERIES[..if S::IS_SINGLE { 4 } else { 8 }], ratio * ratio).mul_add(ratio, exponent)
}

#[inline(always)]
fn exp2<S: Simd>(x: Lanes<S>) -> Lanes<S> {
    const SERIES: [f64; 12] = {
        let (mut terms, mut n) = ([1.0; 12], 1);
        while n < terms.len() {
            terms[n] = terms[n - 1] * LN_2 / n as f64;
            n += 1;
        }
        terms
    };
    if S::IS_SINGLE {
        // The ends give 0 and infinity, so that nothing beyond the range of f32 passes for a number within it.
        let x = x.constant(-127.0).max(x.constant(128.0).min(x));
        let rounded = x + f64::from(SINGLE_ROUNDER);
        return polynomial(&SERIES[..8], x - (rounded - f64::from(SINGLE_ROUNDER)))
            * rounded.with_bits(|bits: u32| (bits << 23).wrapping_add(SINGLE_ONE));
    }
    let x = x.min(x.constant(1000.0));
    let rounded = x + x.constant(ROUNDER);
    polynomial(&SERIES, x - (rounded - x.constant(ROUNDER)))
        * rounded.with_bits(|bits: u64| (bits << 52).wrapping_add(ONE))
}

/// The even and the odd terms are summed apart, which halves the time that each waits for the last.
#[inline(always)]
fn polynomial<T: Real>(coefficients: &[f64], x: T) -> T {
    let count = coefficients.len();
    let (square, mut even, mut odd) =
        (x * x, x.constant(coefficients[count - 2]), x.constant(coefficients[count - 1]));
    for pair in (0..count / 2 - 1).rev() {
        even = even.mul_add(square, x.constant(coefficients[2 * pair]));
        odd = odd.mul_add(square, x.constant(coefficients[2 * pair + 1]));
    }
    odd.mul_add(x, even)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn powers_are_those_of_the_standard_library() {
        for exponent in [0.0, 1.0, 19.0, 79.0, 1.25, -1.0 / 3.0, 82.3] {
            for base in (1..400).map(|n| 0.1 + 0.0137 * f64::from(n)) {
                let found = Power::new(exponent).of(Lanes::splat(pulp::Scalar, base)).sum();
                assert!((found / base.powf(exponent) - 1.0).abs() < 2e-12, "{base}^{exponent}");
            }
        }
    }

    #[test]
    fn in_single_precision_they_are_right_to_its_rounding() {
        struct Check;
        impl crate::Work for Check {
            type Output = ();

            fn run<S: Simd>(self, simd: S) {
                let of = |x: f64| Lanes::splat(simd, x);
                for x in (-600..600).map(|n| f64::from(n) / 8.0) {
                    assert!(
                        (of(x).exp().least() / x.exp() - 1.0).abs() < 2e-7 * (1.0 + x.abs()),
                        "{x}"
                    );
                    assert!((of(x.exp()).ln().least() - x).abs() < 2e-7 * (1.0 + x.abs()), "{x}");
                }
                assert_eq!([-100.0, 100.0].map(|x| of(x).exp().least()), [0.0, f64::INFINITY]);
            }
        }
        for machine in crate::instruction_sets_with_single() {
            crate::Precision::Single.dispatch_on(machine, Check);
        }
    }

    #[test]
    fn so_are_exponentials_and_logarithms() {
        for x in (-400..400).map(|n| 0.137 * f64::from(n)) {
            let found = Lanes::splat(pulp::Scalar, x).exp();
            assert!(
                (found.sum() / x.exp() - 1.0).abs() < 1e-13 && (found.ln().sum() - x).abs() < 2e-13
            );
        }
    }
}
