//! Our errors as Python's exceptions.

use pyo3::PyErr;
use pyo3::exceptions::{PyOSError, PyValueError};

/// The settings that messages name, where Python has another word for them.
const KEYWORDS: [(&str, &str); 3] =
    [("`tolerance`", "`tol`"), ("`f_mean`", "`F_mean`"), ("`p_mean`", "`P_mean`")];

pub type Result<T> = std::result::Result<T, Failure>;

pub struct Failure(pub spectral_solver::Error);

pub fn with_keywords(message: impl ToString) -> String {
    KEYWORDS
        .iter()
        .fold(message.to_string(), |message, (setting, keyword)| message.replace(setting, keyword))
}

pub fn invalid(what: &'static str, problem: impl Into<String>) -> Failure {
    field_math::Error::invalid(what, problem).into()
}

/// For keywords that are passed on as a command's flags.
pub fn wrong_flags(error: clap::Error) -> Failure {
    let text = error.to_string();
    let first = text.split("\n\n").next().unwrap_or_default();
    invalid("settings", first.replace("error: ", "").replace("--", "").replace("\n ", ""))
}

impl<Cause: Into<spectral_solver::Error>> From<Cause> for Failure {
    fn from(cause: Cause) -> Self {
        Self(cause.into())
    }
}

impl From<Failure> for PyErr {
    fn from(Failure(error): Failure) -> Self {
        let message = with_keywords(&error);
        match error {
            // With its number, OSError becomes FileNotFoundError and the like.
            spectral_solver::Error::Input(
                field_math::Error::Read { source, .. } | field_math::Error::Write { source, .. },
            ) => PyOSError::new_err((source.raw_os_error().unwrap_or(0), message)),
            _ => PyValueError::new_err(message),
        }
    }
}
