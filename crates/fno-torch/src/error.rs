//! The ways in which training and prediction fail.

use std::path::{Path, PathBuf};

/// The result type of this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure, with its cause and remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its fields")]
pub enum Error {
    #[error(transparent)]
    Input(#[from] stress_fields::Error),

    #[error(transparent)]
    Solver(#[from] spectral_solver::Error),

    #[error(transparent)]
    Plot(#[from] field_plots::Error),

    #[error("the device {device} is not available: {reason}; use `device` cpu or auto")]
    Device { device: String, reason: String },

    #[error("cannot resume {run}: {reason}")]
    Resume { run: PathBuf, reason: String },

    #[error(
        "the loss is not finite in epoch {epoch}, so training stopped; {kept}. Train again with a lower `lr`"
    )]
    NotFinite { epoch: usize, kept: String },

    #[error("interrupted; {kept}. Repeat the command with `resume` to go on")]
    Interrupted { kept: String },
}

impl Error {
    pub(crate) fn invalid(what: &'static str, problem: impl Into<String>) -> Self {
        stress_fields::Error::invalid(what, problem).into()
    }

    pub(crate) fn content(path: &Path, problem: impl Into<String>) -> Self {
        stress_fields::Error::content(path, problem).into()
    }
}

/// Refuses a setting unless `holds`.
pub(crate) fn require(holds: bool, what: &'static str, problem: impl Into<String>) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::invalid(what, problem)) }
}
