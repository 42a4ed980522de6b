//! The readers, on files as users save them and on damaged ones; and the fields' mathematics.

mod damage;
mod fields;
mod geometry;
mod tables;

use std::path::Path;

/// Runs `read` on a temporary file with these bytes.
fn with_file<T>(
    bytes: impl AsRef<[u8]>,
    read: impl FnOnce(&Path) -> stress_fields::Result<T>,
) -> Result<T, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    read(file.path()).map_err(|error| error.to_string())
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(outcome: Result<T, String>, expected: &str) {
    let message = outcome.unwrap_err();
    assert!(message.contains(expected), "'{expected}' is not in: {message}");
}
