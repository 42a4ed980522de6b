//! A constant that depends on the temperature, as DAMASK writes it: `K + sum "K,T^n" (T - T_ref)^n`.

use serde::{Deserialize, Serialize};

use crate::Diagnosis;

/// The temperature of a job without a thermal solver, in K.
pub const ROOM_TEMPERATURE: f64 = 293.15;
pub const REFERENCE: &str = "T_ref";
const HIGHEST_POWER: usize = 8;

/// Its coefficients about room temperature, from the constant term on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Polynomial(pub Vec<f64>);

impl Polynomial {
    /// The key of a term.
    pub fn term(key: &str, power: usize) -> String {
        match power {
            0 => key.into(),
            1 => format!("{key},T"),
            _ => format!("{key},T^{power}"),
        }
    }

    /// The further keys of the polynomial `key`.
    pub fn parts(key: &str) -> impl Iterator<Item = String> {
        (1..=HIGHEST_POWER).map(|power| Self::term(key, power)).chain([REFERENCE.into()])
    }

    pub fn is_part(key: &str, other: &str) -> bool {
        Self::parts(key).any(|part| part == other)
    }

    /// `entry` gives the number under a key beside `key`.
    pub fn read(
        key: &str,
        constant: f64,
        entry: impl Fn(&str) -> Option<f64>,
    ) -> Result<Self, Diagnosis> {
        let terms = (1..=HIGHEST_POWER).map(|power| entry(&Self::term(key, power)).unwrap_or(0.0));
        let mut coefficients: Vec<f64> = [constant].into_iter().chain(terms).collect();
        coefficients.truncate(1 + coefficients.iter().rposition(|&term| term != 0.0).unwrap_or(0));
        if coefficients.len() > 1 {
            let lacking =
                || format!("depends on the temperature, and so needs {REFERENCE} beside it, in K");
            let shift = ROOM_TEMPERATURE - entry(REFERENCE).ok_or_else(lacking)?;
            // Horner's scheme, once for each coefficient, moves the centre.
            for first in 0..coefficients.len() {
                for at in (first..coefficients.len() - 1).rev() {
                    coefficients[at] += shift * coefficients[at + 1];
                }
            }
        }
        Ok(Self(coefficients))
    }

    pub fn at(&self, temperature: f64) -> f64 {
        self.0.iter().rev().fold(0.0, |sum, term| sum * (temperature - ROOM_TEMPERATURE) + term)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_the_sum_of_its_terms_about_its_own_reference() {
        let entries = [("K,T", -0.5), ("K,T^3", 2e-4), (REFERENCE, 400.0)];
        let entry =
            |key: &str| entries.iter().find(|(own, _)| *own == key).map(|(_, value)| *value);
        let found = Polynomial::read("K", 7.0, entry).unwrap().at(450.0);
        assert!((found - (7.0 - 25.0 + 25.0)).abs() < 1e-11);
        assert!(Polynomial::read("K", 7.0, |key| entry(key).filter(|_| key != REFERENCE)).is_err());
    }
}
