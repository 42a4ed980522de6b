//! Mean boundary conditions: each component prescribes the deformation gradient or the stress.

use crate::units::{MPA, STRESS_UNITS, split_stress_unit};
use crate::words::excerpt;
use crate::{Error, Matrix, Result, determinant};

/// What is known of one component of the load.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Prescribed {
    /// The mean of this component of F.
    Deformation(f64),
    /// The mean of this component of P, in Pa.
    Stress(f64),
}

/// A load that determines the solution: complete, and with no rotation left free.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Load([[Prescribed; 3]; 3]);

impl Load {
    /// Checks a set of nine conditions.
    pub fn new(components: [[Prescribed; 3]; 3]) -> Result<Self> {
        let load = Self(components);
        for (i, j) in (0..9).map(|n| (n / 3, n % 3)) {
            let (Prescribed::Deformation(value) | Prescribed::Stress(value)) = components[i][j];
            let (row, column) = (i + 1, j + 1);
            if !value.is_finite() {
                return Err(invalid(format!("component {row}{column} is {value}; give a number")));
            }
            if i < j && load.stress(i, j).is_some() && load.stress(j, i).is_some() {
                return Err(invalid(format!(
                    "F{row}{column} and F{column}{row} are both free, which leaves a rotation free; \
                     prescribe one of them in `f_mean` (0, usually)"
                )));
            }
        }
        match load.f_mean().map(|f_mean| determinant(&f_mean)) {
            Some(volume) if volume <= 0.0 => Err(invalid(format!(
                "det F is {volume}, but must be positive; `f_mean` is the deformation gradient, \
                 not a strain, so the unloaded cell has \"1,0,0;0,1,0;0,0,1\""
            ))),
            _ => Ok(load),
        }
    }

    /// The load that prescribes the whole mean deformation gradient.
    pub fn deformation(f_mean: Matrix) -> Result<Self> {
        Self::new(f_mean.map(|row| row.map(Prescribed::Deformation)))
    }

    /// Reads matrices such as `x,0,0;0,1.004,0;0,0,x`, with `x` where the other one prescribes.
    /// Stresses are in MPa unless they carry a unit.
    pub fn parse(f_mean: &str, p_mean: Option<&str>) -> Result<Self> {
        let deformation =
            parse_matrix("`f_mean`", f_mean, "a number or x", |text| text.parse().ok())?;
        let stress_entry = |text: &str| {
            let (number, unit) = split_stress_unit(text);
            Some(number.parse::<f64>().ok()? * unit.unwrap_or(MPA))
        };
        let expected = format!("x, or a number with an optional unit ({STRESS_UNITS})");
        let stress = match p_mean {
            Some(text) => parse_matrix("`p_mean`", text, &expected, stress_entry)?,
            None => [None; 9],
        };
        let mut components = [[Prescribed::Stress(0.0); 3]; 3];
        for (n, component) in components.as_flattened_mut().iter_mut().enumerate() {
            let name = format!("{}{}", n / 3 + 1, n % 3 + 1);
            *component = match (deformation[n], stress[n]) {
                (Some(value), None) => Prescribed::Deformation(value),
                (None, Some(value)) => Prescribed::Stress(value),
                (Some(_), Some(_)) => {
                    return Err(invalid(format!(
                        "F{name} and P{name} are both prescribed; put x in `f_mean` or in `p_mean`"
                    )));
                }
                (None, None) => {
                    return Err(invalid(format!(
                        "neither F{name} nor P{name} is prescribed; give it in `f_mean` or `p_mean`"
                    )));
                }
            };
        }
        Self::new(components)
    }

    /// The nine conditions, by rows.
    pub fn components(&self) -> [[Prescribed; 3]; 3] {
        self.0
    }

    /// The mean stress prescribed for component `(i, j)`, if any.
    pub fn stress(&self, i: usize, j: usize) -> Option<f64> {
        match self.0[i][j] {
            Prescribed::Stress(value) => Some(value),
            Prescribed::Deformation(_) => None,
        }
    }

    /// True where the mean F is prescribed.
    #[doc(hidden)]
    pub fn mask(&self) -> [[bool; 3]; 3] {
        self.0.map(|row| row.map(|component| matches!(component, Prescribed::Deformation(_))))
    }

    /// The prescribed means of F and P, with those of the unloaded cell elsewhere.
    #[doc(hidden)]
    pub fn means(&self) -> (Matrix, Matrix) {
        let (mut f_mean, mut p_mean) = (crate::IDENTITY, Matrix::default());
        for (i, j) in (0..9).map(|n| (n / 3, n % 3)) {
            match self.0[i][j] {
                Prescribed::Deformation(value) => f_mean[i][j] = value,
                Prescribed::Stress(value) => p_mean[i][j] = value,
            }
        }
        (f_mean, p_mean)
    }

    /// The mean deformation gradient, if all of it is prescribed.
    pub fn f_mean(&self) -> Option<Matrix> {
        let mut f_mean = [[0.0; 3]; 3];
        for (entry, component) in f_mean.as_flattened_mut().iter_mut().zip(self.0.as_flattened()) {
            let Prescribed::Deformation(value) = component else { return None };
            *entry = *value;
        }
        Some(f_mean)
    }
}

fn invalid(problem: String) -> Error {
    Error::invalid("load", problem)
}

fn parse_matrix(
    flag: &'static str,
    text: &str,
    expected: &str,
    parse_entry: impl Fn(&str) -> Option<f64>,
) -> Result<[Option<f64>; 9]> {
    let text = text.replace('\u{2212}', "-");
    let rows: Vec<Vec<&str>> = (text.trim().trim_end_matches(';').split(';'))
        .map(|row| match row.contains(',') {
            true => row.split(',').map(str::trim).collect(),
            false => row.split_whitespace().collect(),
        })
        .collect();
    if rows.len() != 3 || rows.iter().any(|row| row.len() != 3) {
        let problem = format!(
            "{} is not three rows of three entries; write it in quotes and with decimal points, \
             like \"1,0,0;0,1.004,0;0,0,1\"",
            excerpt(&text)
        );
        return Err(Error::invalid(flag, problem));
    }
    let mut entries = [None; 9];
    for (entry, text) in entries.iter_mut().zip(rows.into_iter().flatten()) {
        if !text.eq_ignore_ascii_case("x") {
            let wrong = || Error::invalid(flag, format!("{} should be {expected}", excerpt(text)));
            *entry = Some(parse_entry(text).ok_or_else(wrong)?);
        }
    }
    Ok(entries)
}
