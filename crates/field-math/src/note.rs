//! What a user is told beside a result.

use std::fmt;

/// A sentence for the user.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Note {
    /// What was found or assumed.
    Remark(String),
    /// What is probably not meant, or may make the result wrong.
    Warning(String),
}

#[doc(hidden)]
impl Note {
    pub fn remark(text: impl AsRef<str>) -> Self {
        Self::Remark(text.as_ref().into())
    }

    pub fn warning(text: impl AsRef<str>) -> Self {
        Self::Warning(text.as_ref().into())
    }

    /// Without the word that marks a warning.
    pub fn text(&self) -> &str {
        let (Self::Remark(text) | Self::Warning(text)) = self;
        text
    }
}

/// As a command prints it, and as the `notes` of a job and of a Python result have it.
impl fmt::Display for Note {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Remark(text) => out.write_str(text),
            Self::Warning(text) => write!(out, "warning: {text}"),
        }
    }
}
