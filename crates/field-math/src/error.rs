//! What can go wrong, worded for the person who has to fix it.

use std::io;
use std::path::{Path, PathBuf};

use crate::units::format_bytes;

/// The result type of this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure, with the value or file that caused it. A message names a setting in backticks, and a
/// command puts its flag for that setting in their place.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its fields")]
pub enum Error {
    #[error("cannot read {path}: {source}; check the path and its permissions")]
    Read { path: PathBuf, source: io::Error },

    #[error("cannot write {path}: {source}; {}", write_remedy(source))]
    Write { path: PathBuf, source: io::Error },

    #[error("{path} already exists; pass `force` to replace it, or choose another name")]
    Exists { path: PathBuf },

    #[error("another process is writing {path}; wait for it, or choose another name")]
    Busy { path: PathBuf },

    #[error("{path}: {problem}")]
    Content { path: PathBuf, problem: String },

    #[error("invalid {what}: {problem}")]
    Invalid { what: &'static str, problem: String },

    #[error(
        "{what} needs about {} of memory and {} is available; {remedy}",
        format_bytes(*needed), format_bytes(*available)
    )]
    Memory { what: String, needed: f64, available: f64, remedy: &'static str },
}

/// What is wrong with some content, and its remedy. The caller that knows the content's file or setting makes an [`Error`]
/// of it.
#[derive(Clone, Debug, Default, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Diagnosis(String);

impl From<String> for Diagnosis {
    fn from(text: String) -> Self {
        Self(text)
    }
}

impl From<&str> for Diagnosis {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl From<Diagnosis> for String {
    fn from(problem: Diagnosis) -> Self {
        problem.0
    }
}

impl AsRef<str> for Diagnosis {
    fn as_ref(&self) -> &str {
        &self.0
    }
}

impl std::ops::Deref for Diagnosis {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

#[doc(hidden)]
impl Error {
    pub fn read(path: &Path, source: io::Error) -> Self {
        Self::Read { path: path.into(), source }
    }

    pub fn write(path: &Path, source: io::Error) -> Self {
        Self::Write { path: path.into(), source }
    }

    pub fn content(path: &Path, problem: impl Into<String>) -> Self {
        Self::Content { path: path.into(), problem: problem.into() }
    }

    pub fn invalid(what: &'static str, problem: impl Into<String>) -> Self {
        Self::Invalid { what, problem: problem.into() }
    }
}

fn write_remedy(source: &io::Error) -> &'static str {
    use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
    match source.kind() {
        StorageFull | QuotaExceeded | FileTooLarge => "free some disk space, or write elsewhere",
        _ => "choose a place that can be written to",
    }
}
