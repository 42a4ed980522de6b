//! A test as the user names it: its file, and the keys after that.

use std::path::Path;

use field_math::Diagnosis;
use field_math::units::split_stress_unit;
use field_math::words::excerpt;
use stress_fields::test_file::Hints;
use stress_fields::yaml::Yaml;

use crate::{Input, number};

#[derive(Clone)]
pub struct StatedTest {
    /// What messages call it.
    pub name: String,
    /// The bytes of its table.
    pub table: Input<Vec<u8>>,
    pub load: Option<Input<Yaml>>,
    pub rate: Option<f64>,
    pub angle: Option<f64>,
    /// The slope of the elastic line in Pa, for a test that does not show it.
    pub modulus: Option<f64>,
    pub hints: Hints,
}

impl StatedTest {
    /// From `FILE[,KEY=VALUE]...`.
    pub fn parse(text: &str) -> Result<Self, Diagnosis> {
        // The file's own name may have commas.
        let ends = text.match_indices(',').map(|(at, _)| at).chain([text.len()]);
        let end = ends
            .clone()
            .rfind(|&end| Path::new(&text[..end]).is_file())
            .or(ends.min())
            .unwrap_or_default();
        let keys =
            text[end..].split(',').skip(1).map(|part| part.split_once('=').unwrap_or((part, "")));
        Self::new(&text[..end], Input::File(text[..end].into()), None, keys)
    }

    /// `keys` are those that may follow a file's name, each with its value.
    pub fn new<'a>(
        name: &str,
        table: Input<Vec<u8>>,
        load: Option<Input<Yaml>>,
        keys: impl IntoIterator<Item = (&'a str, &'a str)>,
    ) -> Result<Self, Diagnosis> {
        let mut stated = Self {
            name: name.into(),
            table,
            load,
            rate: None,
            angle: None,
            modulus: None,
            hints: Hints::default(),
        };
        let mut seen = Vec::new();
        for (key, value) in keys {
            let (key, value) = (key.trim().replace('_', "-"), value.trim());
            if seen.iter().any(|(own, earlier)| *own == key && *earlier != value) {
                return Err(format!("{} is given twice; keep one", excerpt(&key)).into());
            }
            seen.push((key.clone(), value));
            match (key.as_str(), value) {
                ("modulus", value) => {
                    let (size, unit) = split_stress_unit(value);
                    let modulus = unit.zip(number(size).ok()).map(|(unit, size)| unit * size);
                    let modulus = modulus.filter(|&own| own > 0.0);
                    stated.modulus =
                        Some(modulus.ok_or("give the modulus with its unit, as in modulus=70GPa")?);
                }
                ("rate", value) => {
                    stated.rate = Some(number(value)?)
                        .filter(|rate| (1e-15..1e10).contains(&rate.abs()))
                        .map(Some)
                        .ok_or("the rate must be a strain per second, other than 0")?
                }
                ("angle", value) => stated.angle = Some(number(value)?),
                ("load", value) => stated.load = Some(Input::File(value.into())),
                ("compression", "" | "true") => stated.hints.is_compression = true,
                (key, value) if stated.hints.take(key, value)? => {}
                (key, _) => {
                    return Err(format!(
                        "{} is no key of a test; they are rate, angle, load, compression, modulus, {}",
                        excerpt(key),
                        Hints::KEYS
                    ).into());
                }
            }
        }
        stated.hints.has_rate = stated.rate.is_some();
        stated.hints.is_compression |= stated.rate.is_some_and(|rate| rate < 0.0);
        let numbers = [stated.rate, stated.angle, stated.modulus];
        if stated.load.is_some() && (numbers != [None; 3] || stated.hints.is_compression) {
            return Err("a load has its own rates, directions and strains; drop rate, angle, modulus and compression".into());
        } else if stated.hints.has_rate && stated.hints.names_time() {
            return Err(
                "the times have no effect beside a rate; drop rate, or time and time-unit".into()
            );
        }
        Ok(stated)
    }

    pub(super) fn files(&self) -> impl Iterator<Item = &Path> {
        self.table.path().into_iter().chain(self.load.as_ref().and_then(Input::path))
    }
}
