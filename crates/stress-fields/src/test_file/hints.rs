//! What the user says of a test's file, by the keys after its name.

use field_math::Diagnosis;
use field_math::units::STRESS_UNITS;
use field_math::words::excerpt;

use super::units::{Dimension, Unit};

/// A column by its heading or its number from 1, and its unit.
#[derive(Clone, Debug, Default)]
pub(super) struct ColumnHint {
    pub name: Option<String>,
    pub unit: Option<Unit>,
}

impl ColumnHint {
    pub fn is_given(&self) -> bool {
        self.name.is_some() || self.unit.is_some()
    }
}

#[derive(Clone, Debug, Default)]
pub struct Hints {
    pub(super) strain: ColumnHint,
    pub(super) stress: ColumnHint,
    pub(super) time: ColumnHint,
    pub(super) is_true: Option<bool>,
    /// Of the specimen, in m^2 and m, for a file of forces or extensions.
    pub(super) area: Option<f64>,
    pub(super) length: Option<f64>,
    pub(super) sheet: Option<String>,
    /// Whether the specimen gets shorter, whatever the signs in the file.
    pub is_compression: bool,
    /// Whether the caller has a rate, so that times which cannot be read do no harm.
    pub has_rate: bool,
}

impl Hints {
    pub const KEYS: &str =
        "strain, stress, time, strain-unit, stress-unit, time-unit, measure, area, length, sheet";

    /// Takes `key=value`, and returns whether the key is one of its own.
    pub fn take(&mut self, key: &str, value: &str) -> Result<bool, Diagnosis> {
        let wrong = |expected: &str| format!("{key} is {}; use {expected}", excerpt(value));
        let size = |unit: &str| {
            let size = value.parse().ok().filter(|size: &f64| size.is_normal() && *size > 0.0);
            size.ok_or_else(|| wrong(unit))
        };
        let unit = |allowed: &[Dimension], expected: &str| {
            let unit = Unit::parse(value).filter(|unit| allowed.contains(&unit.dimension));
            unit.map(Some).ok_or_else(|| wrong(expected))
        };
        match (key, value.to_lowercase().as_str()) {
            ("strain" | "stress" | "time" | "sheet", "") => {
                return Err(wrong("a name or a number").into());
            }
            ("strain", _) => self.strain.name = Some(value.into()),
            ("stress", _) => self.stress.name = Some(value.into()),
            ("time", _) => self.time.name = Some(value.into()),
            ("sheet", _) => self.sheet = Some(value.into()),
            ("strain-unit", _) => {
                let allowed = [Dimension::Ratio, Dimension::Length];
                self.strain.unit = unit(&allowed, "percent, fraction, or a length such as mm")?;
            }
            ("stress-unit", _) => {
                let expected = format!("{STRESS_UNITS}, or a force such as N or kN");
                self.stress.unit = unit(&[Dimension::Stress, Dimension::Force], &expected)?;
            }
            ("time-unit", _) => self.time.unit = unit(&[Dimension::Time], "s, ms, min or h")?,
            ("true", "" | "true" | "yes" | "1") | ("measure", "true") => self.is_true = Some(true),
            ("engineering", "") | ("measure", "engineering") => self.is_true = Some(false),
            ("measure", _) => return Err(wrong("true or engineering").into()),
            ("area", _) => self.area = Some(1e-6 * size("a number of mm^2")?),
            ("length", _) => self.length = Some(1e-3 * size("a number of mm")?),
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// Whether a key speaks of the times.
    pub fn names_time(&self) -> bool {
        self.time.is_given()
    }
}
