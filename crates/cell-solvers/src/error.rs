//! The ways in which a solve fails.

use rank_cluster::Cluster;

/// The result type of this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure, with its cause and remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its fields")]
pub enum Error {
    #[error(transparent)]
    Input(#[from] field_math::Error),

    #[error(
        "no convergence: the residual is {residual:.1e} after {iterations} iterations, \
         and the tolerance {tolerance:.1e}; {remedy}"
    )]
    #[non_exhaustive]
    NotConverged { iterations: u32, residual: f64, tolerance: f64, remedy: &'static str },

    #[error(
        "the Saint-Venant-Kirchhoff law loses stability (strong ellipticity) in cell {cell:?} at \
         about {:.0} % of the load, so there is no trustworthy solution; the law cannot bear \
         strong compression, nor tension that narrows a cell to nothing: reduce the load, or use `law` linear (at a high contrast, \
         `derivative` willot may be enough)",
        100.0 * load_fraction
    )]
    #[non_exhaustive]
    Unstable { cell: [usize; 3], load_fraction: f64 },

    #[error(
        "increment {number}, of load step {step}, cannot be taken from t = {time:.6} s on: {cause}"
    )]
    #[non_exhaustive]
    Increment { number: usize, step: usize, time: f64, cause: String },
    #[error("sample {index}: {source}")]
    Sample { index: usize, source: Box<Error> },

    #[error("interrupted after {written} samples; repeat the command with `resume` to go on")]
    Interrupted { written: usize },
    #[error("ended by SIGTERM after increment {done} of {total}; go on with `restart` {done}")]
    #[doc(hidden)]
    Terminated { done: usize, total: usize },
    #[error("the solve was cancelled")]
    Cancelled,
    /// Another rank of an MPI job has the cause, and reports it.
    #[error("another rank has failed")]
    #[doc(hidden)]
    Elsewhere,
}

impl Error {
    #[doc(hidden)]
    pub fn invalid(what: &'static str, problem: impl Into<String>) -> Self {
        field_math::Error::invalid(what, problem).into()
    }
}

/// Fails on every rank if it has on any. Only the first of those keeps its error, and the others get
/// [`Error::Elsewhere`].
pub fn agreed<T>(cluster: &Cluster, outcome: Result<T>) -> Result<T> {
    let claim = match &outcome {
        Ok(_) => 0,
        Err(Error::Elsewhere) => 1,
        Err(_) => 1 + cluster.ranks - cluster.rank,
    };
    match cluster.greatest(claim as f64) as usize {
        strongest if strongest == claim => outcome,
        _ => Err(Error::Elsewhere),
    }
}

#[doc(hidden)]
impl From<crystal_laws::Fault> for Error {
    fn from(fault: crystal_laws::Fault) -> Self {
        Self::Input(fault.into())
    }
}
