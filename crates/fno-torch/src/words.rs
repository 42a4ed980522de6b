//! The names of this crate's choices.

use serde::Serialize;

/// The spelling of a choice in files and on the command line.
pub fn name_of(choice: &impl Serialize) -> String {
    serde_json::to_value(choice)
        .ok()
        .and_then(|name| name.as_str().map(String::from))
        .unwrap_or_default()
}
