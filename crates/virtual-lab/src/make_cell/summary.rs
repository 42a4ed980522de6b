//! What a cell has, beside what was asked of it.

use serde_json::{Value, json};

use crate::Report;

pub struct SummaryLine {
    key: &'static str,
    /// What tells this line from others under the same key.
    name: Option<String>,
    asked: Option<f64>,
    achieved: f64,
}

impl SummaryLine {
    pub fn new(key: &'static str, asked: Option<f64>, achieved: f64) -> Self {
        Self { key, name: None, asked, achieved }
    }

    pub fn share(key: &'static str, name: &str, asked: Option<f64>, achieved: f64) -> Self {
        Self { name: Some(name.into()), ..Self::new(key, asked, achieved) }
    }
}

pub fn report(lines: &[SummaryLine], mut json: Value, closing: &str) -> Report {
    let mut text = format!("{:32}{:>10}{:>10}\n", "", "asked", "achieved");
    let shown =
        |value: f64| if value.fract() == 0.0 { value.to_string() } else { format!("{value:.3}") };
    for SummaryLine { key, name, asked, achieved } in lines {
        let both = json!({"asked": asked, "achieved": achieved});
        match name {
            Some(name) => json[key][name] = both,
            None => json[key] = both,
        }
        let title = format!(
            "{} {}",
            key.replace('_', " "),
            name.as_deref().unwrap_or_default().replace(char::is_control, "")
        );
        text += &format!(
            "{title:32}{:>10}{:>10}\n",
            asked.map_or(String::new(), shown),
            shown(*achieved)
        );
    }
    Report { json, text: text + closing, materials: None }
}
