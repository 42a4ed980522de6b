//! Inputs that are valid but probably not meant: a unit mistaken, or a strain given for a stretch.

use crate::units::{MPA, format_stress};
use crate::{Error, IDENTITY, Law, Load, Result};

/// Young's modulus of diamond is 1.2 TPa.
const STIFFEST_SOLID: f64 = 5e12;
/// A prescribed stress of these multiples of the largest modulus is doubted, and refused.
const STRESS_LIMITS: [f64; 2] = [0.2, 5.0];
/// Beyond this, the terms that the small-strain law drops are a tenth of those that it keeps.
const SMALL_STRAIN: f64 = 0.2;

/// Warnings about a load on a material whose largest modulus is `stiffness`; an error if the load
/// is beyond any solid.
pub fn doubts(load: &Load, law: Law, stiffness: f64) -> Result<Vec<String>> {
    let mut doubts = Vec::new();
    if stiffness > STIFFEST_SOLID {
        let modulus = format_stress(stiffness);
        doubts.push(format!("a modulus of {modulus} is beyond any solid; check its unit"));
    }
    let (f_mean, p_mean) = load.means();
    let stress =
        p_mean.as_flattened().iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    if stress > STRESS_LIMITS[0] * stiffness {
        let problem = format!(
            "the prescribed stress is {}, and the largest modulus only {}; the stress looks like Pa, \
             but is read as MPa unless it has a unit, as in '{} Pa'",
            format_stress(stress),
            format_stress(stiffness),
            stress / MPA
        );
        if stress > STRESS_LIMITS[1] * stiffness {
            return Err(Error::invalid("load", problem));
        }
        doubts.push(problem);
    }
    // The length of a column is the stretch of that axis, whatever the rotation.
    let stretch = |j: usize| f_mean.iter().map(|row| row[j] * row[j]).sum::<f64>().sqrt();
    let departure = |n: usize| (f_mean[n / 3][n % 3] - IDENTITY[n / 3][n % 3]).abs();
    if let Some(j) = (0..3).find(|&j| stretch(j) < 0.5) {
        doubts.push(format!(
            "F{0}{0} = {1} looks like a strain, but is a stretch: the cell is crushed to that share of \
             its length. For a strain of {1}, give {2}",
            j + 1,
            f_mean[j][j],
            1.0 + f_mean[j][j]
        ));
    } else if !law.is_finite_strain() && (0..9).any(|n| departure(n) > SMALL_STRAIN) {
        doubts
            .push("the mean F is far from the identity, where the linear law does not hold".into());
    }
    Ok(doubts)
}
