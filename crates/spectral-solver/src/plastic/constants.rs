//! The entries under a phase's `plastic`, checked as a law asks for them.

use field_math::phase::Phase;
use field_math::words::excerpt;

use super::flow::kinetics::Kinetics;

/// A resistance below this share of the stiffness was given in MPa.
const LOOKS_LIKE_MPA: f64 = 3e-8;
const LARGEST_EXPONENT: f64 = 1000.0;

pub struct Constants<'a> {
    pub phase: &'a Phase,
    /// Its `C_11`.
    pub stiffness: f64,
}

impl Constants<'_> {
    pub fn wrong(&self, key: &str, problem: impl AsRef<str>) -> String {
        let [name, key] =
            [&self.phase.name[..], key].map(|word| excerpt(word).trim_matches('\'').to_owned());
        format!("phase.{name}.mechanical.plastic.{key} {}", problem.as_ref())
    }

    fn keys(&self) -> impl Iterator<Item = &String> {
        self.phase
            .constants
            .keys()
            .filter(|key| Phase::is_plastic_key(key))
            .chain(self.phase.options.keys())
    }

    fn is_zero(&self, key: &str) -> bool {
        let is_off = |text: &String| {
            text.eq_ignore_ascii_case("false")
                || text == "null"
                || text.chars().all(|c| "[], .0".contains(c))
        };
        self.phase.constants.get(key).is_some_and(|list| list.iter().all(|&value| value == 0.0))
            || self.phase.options.get(key).is_some_and(is_off)
    }

    pub fn refuse_unless_zero(&self, keys: &[&str], feature: &str) -> Result<(), String> {
        let is_on = |key: &&String| {
            keys.iter().any(|name| name.eq_ignore_ascii_case(key)) && !self.is_zero(key)
        };
        match self.keys().find(is_on) {
            Some(key) => {
                Err(self
                    .wrong(key, format!("asks for {feature}, which is not implemented; remove it")))
            }
            None => Ok(()),
        }
    }

    /// Refuses any key that is not `known`, switched off, or `idle` without a feature that is off.
    pub fn only(&self, known: &[&str], idle: impl Fn(&str) -> bool) -> Result<(), String> {
        match self
            .keys()
            .find(|key| !known.contains(&key.as_str()) && !self.is_zero(key) && !idle(key))
        {
            Some(key) => Err(self.wrong(
                key,
                format!("is not implemented, or misspelt; the keys here are {}", known.join(", ")),
            )),
            None => Ok(()),
        }
    }

    pub fn list(&self, key: &str) -> Result<&[f64], String> {
        self.phase
            .constants
            .get(key)
            .map(Vec::as_slice)
            .ok_or_else(|| self.wrong(key, "is missing; give it"))
    }

    /// A constant of one among so many `families`.
    pub fn number(
        &self,
        key: &str,
        family: usize,
        families: usize,
        least: f64,
    ) -> Result<f64, String> {
        let value = match self.list(key)? {
            [common] => *common,
            list if list.len() == families => list[family],
            list => {
                return Err(self.wrong(
                    key,
                    format!(
                        "has {} numbers; give one, or one for each of the {families} families",
                        list.len()
                    ),
                ));
            }
        };
        let bound = if least == f64::MIN_POSITIVE {
            "positive".into()
        } else {
            format!("at least {least}")
        };
        if value >= least {
            Ok(value)
        } else {
            Err(self.wrong(key, format!("is {value}, but must be {bound}")))
        }
    }

    /// `keys` name the reference rate, `n`, the initial and the saturated resistance, `h_0` and `a`.
    pub fn kinetics(
        &self,
        keys: [&str; 6],
        family: usize,
        families: usize,
    ) -> Result<Kinetics, String> {
        const POSITIVE: f64 = f64::MIN_POSITIVE;
        let mut values = [POSITIVE, 1.0, POSITIVE, POSITIVE, 0.0, POSITIVE];
        for (at, (key, value)) in keys.into_iter().zip(&mut values).enumerate() {
            *value = self.number(key, family, families, *value)?;
            match at {
                1 | 5 if *value > LARGEST_EXPONENT => {
                    return Err(
                        self.wrong(key, format!("is {value}; use at most {LARGEST_EXPONENT}"))
                    );
                }
                2..=4
                    if *value > 0.0
                        && *value
                            < (LOOKS_LIKE_MPA * self.stiffness).min(if at == 4 {
                                1e4
                            } else {
                                5e3
                            })
                        && (at < 4 || *value >= 10.0) =>
                {
                    return Err(self.wrong(
                        key,
                        format!("is {value}, which looks like MPa; give Pa, as in {value}e6"),
                    ));
                }
                _ => {}
            }
        }
        Ok(Kinetics::new(values))
    }
}
