//! Arithmetic in vector lanes, small tensors, and numbers that carry their slopes.
//!
//! This crate serves the workspace, and is not public API.

#![allow(missing_docs, reason = "there is no public API")]

pub mod algebra;
pub mod dual;
mod lanes;
mod machine;
mod number;
pub mod power;
mod shared;
mod simd;
mod wide;

pub use self::lanes::*;
pub use self::machine::*;
pub use self::number::{Arithmetic, Coefficient, Number, total};
pub use self::shared::Shared;
pub use self::simd::{Simd, Single};
pub use self::wide::Wide;

/// A closure that is always inlined. Any other might not get its caller's vector instructions.
#[macro_export]
macro_rules! inlined {
    ($closure:expr) => {
        std::convert::identity(
            #[inline(always)]
            $closure,
        )
    };
}

/// Evaluates an expression with the vector instructions of a `simd`, from a function that is compiled without them.
#[macro_export]
macro_rules! vectorized {
    ($simd:expr, $body:expr) => {
        $crate::run_vectorized(
            $simd,
            #[inline(always)]
            || $body,
        )
    };
}

/// Its bound makes the closure an `FnOnce`. Any other kind is called through a shim, which lacks the vector instructions.
#[doc(hidden)]
#[inline(always)]
pub fn run_vectorized<R>(simd: impl Simd, body: impl FnOnce() -> R) -> R {
    pulp::Simd::vectorize(simd.instructions(), body)
}
