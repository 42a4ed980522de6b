//! What to solve, and how well.

use field_math::words::Choice;
use field_math::{Derivative, Law};

use crate::{Error, Result};

/// How the Green operator's correction becomes the next iterate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Scheme {
    /// Nonlinear conjugate gradients with an exact line search
    #[default]
    #[cfg_attr(feature = "clap", value(name = "cg"))]
    ConjugateGradient,
    /// The fixed point of Moulinec and Suquet
    Basic,
}

impl Choice for Scheme {
    const NAMES: &[(Self, &str)] = &[(Self::ConjugateGradient, "cg"), (Self::Basic, "basic")];
}

/// What to solve, and how well.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "clap", derive(clap::Args))]
#[non_exhaustive]
pub struct Settings {
    /// The material law
    #[cfg_attr(feature = "clap", arg(long, value_enum, default_value_t))]
    pub law: Law,

    /// The derivative
    #[cfg_attr(feature = "clap", arg(long, value_enum, default_value_t))]
    pub derivative: Derivative,

    /// The largest residual, RMS(l div P) / RMS(P), that counts as converged. With plasticity: the
    /// largest misfit of the law, relative to the stress, and by default 1.5e-4
    #[cfg_attr(
        feature = "clap",
        arg(
            long = "tol",
            value_name = "TOL",
            default_value = "1e-5",
            allow_negative_numbers = true
        )
    )]
    pub tolerance: f64,

    /// The iteration for elastic cells
    #[cfg_attr(feature = "clap", arg(long, value_enum, default_value_t))]
    pub scheme: Scheme,

    /// Give up on a cell, or cut an increment back, after this many iterations
    #[cfg_attr(feature = "clap", arg(long, value_name = "N", default_value_t = Settings::default().max_iterations))]
    pub max_iterations: u32,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            law: Law::default(),
            derivative: Derivative::default(),
            tolerance: 1e-5,
            scheme: Scheme::default(),
            max_iterations: 500_000,
        }
    }
}

impl Settings {
    #[doc(hidden)]
    pub fn check(&self) -> Result<()> {
        if let Some((variable, problem)) = lane_math::invalid_choice() {
            return Err(Error::invalid(variable, problem));
        }
        if self.tolerance > 0.0 && self.tolerance.is_finite() {
            return Ok(());
        }
        Err(Error::invalid(
            "`tolerance`",
            format!("{} must be a positive number, such as 1e-5", self.tolerance),
        ))
    }
}
