//! The elastic start of a test, and its check against the cell's modulus. Strain and stress are both positive.

use std::ops::Range;

use field_math::Diagnosis;
use field_math::units::format_stress;

use crate::mean;

/// Elastic slopes, as multiples of the cell's modulus. Outside `POSSIBLE` a unit or a size must be wrong, and outside
/// `USUAL` the user is warned.
const POSSIBLE: Range<f64> = 1.0 / 80.0..6.0;
const USUAL: Range<f64> = 0.6..1.4;
/// The crosshead's travel includes the machine's own, so its slope may be far lower.
const USUAL_OF_CROSSHEAD: Range<f64> = 0.04..1.4;
/// A strain without a unit whose slope is below this may be in percent.
const LEAST_OF_FRACTION: f64 = 0.04;

/// `strain = slack + stress / modulus`.
#[derive(Clone, Copy)]
pub struct ElasticLine {
    pub slack: f64,
    pub modulus: f64,
}

/// The line of least squares, and the share of the strain's variance that it leaves unexplained.
fn regression(rows: &[(f64, f64)]) -> (ElasticLine, f64) {
    let (strain, stress) = (mean(rows.iter().map(|row| row.0)), mean(rows.iter().map(|row| row.1)));
    let moment = |part: &dyn Fn(f64, f64) -> f64| {
        mean(rows.iter().map(|row| part(row.0 - strain, row.1 - stress)))
    };
    let (both, of_strain, of_stress) =
        (moment(&|e, s| e * s), moment(&|e, _| e * e), moment(&|_, s| s * s));
    (
        ElasticLine { slack: strain - stress * both / of_stress, modulus: of_stress / both },
        1.0 - both * both / (of_strain * of_stress),
    )
}

impl ElasticLine {
    pub fn at(&self, stress: f64) -> f64 {
        self.slack + stress / self.modulus
    }

    /// The highest straight stretch that leads back to the first row, which may carry a preload. Hardening leads back to
    /// a stress above that row instead.
    pub fn find(strain: &[f64], stress: &[f64]) -> Option<Self> {
        let greatest = stress.iter().copied().fold(0.0, f64::max);
        let points: Vec<(f64, f64)> = strain.iter().copied().zip(stress.iter().copied()).collect();
        let is_elastic = |line: &Self, top: f64| {
            let leads_back = strain[0] - line.at(stress[0]) < 0.15 * top / line.modulus;
            line.modulus > 0.0 && leads_back && top > 1.3 * stress[0]
        };
        let window = |step: i32| {
            let top = greatest * 0.85_f64.powi(step);
            let rising = points.iter().copied().take_while(|row| row.1 < top);
            let rows: Vec<(f64, f64)> = rising.filter(|row| row.1 > 0.4 * top).collect();
            let (line, left) = regression(rows.get(..rows.len().max(4))?);
            let (lower, upper) = rows.split_at(rows.len() / 2);
            let bend = regression(upper).0.modulus / regression(lower).0.modulus;
            (left < 0.01 && bend > 0.9 && is_elastic(&line, rows[rows.len() - 1].1)).then_some(line)
        };
        // A curve that was digitised has few rows below yield, and three in a line must do.
        let of_three = |rows: &[(f64, f64)]| {
            let (line, left) = regression(rows);
            let is_wide = rows[2].1 - rows[0].1 > 0.15 * greatest;
            (is_wide && left < 2e-3 && is_elastic(&line, rows[2].1)).then_some(line)
        };
        let steepest = || {
            points.windows(3).filter_map(of_three).max_by(|a, b| a.modulus.total_cmp(&b.modulus))
        };
        (0..22).find_map(window).or_else(steepest)
    }

    /// The line of this slope that touches the curve from the left. A curve that starts beyond yield keeps its strain.
    pub fn of_slope(modulus: f64, strain: &[f64], stress: &[f64]) -> Self {
        let greatest = stress.iter().copied().fold(0.0, f64::max);
        let rows = (0..strain.len()).filter(|&row| row == 0 || stress[row] > 0.1 * greatest);
        let slack = |row: usize| strain[row] - stress[row] / modulus;
        let least = rows.map(slack).fold(f64::INFINITY, f64::min);
        Self { slack: if stress[0] > 0.3 * greatest { least.min(0.0) } else { least }, modulus }
    }
}

/// Refuses a `slope` that no machine explains, and returns a warning about an unusual one. `young` is the cell's
/// modulus.
pub fn check_slope(
    slope: f64,
    young: f64,
    has_unit: bool,
    is_crosshead: bool,
) -> Result<Option<String>, Diagnosis> {
    let (ratio, usual) = (slope / young, if is_crosshead { USUAL_OF_CROSSHEAD } else { USUAL });
    let found = format!(
        "its elastic slope is {}, and the cell's {}",
        format_stress(slope),
        format_stress(young)
    );
    let check = "check the units in its header, area= and length=";
    if !has_unit && ratio < LEAST_OF_FRACTION {
        Err("its strain has no unit, and is too large for an elastic start; say which it is, with FILE,strain-unit=percent or strain-unit=fraction".into())
    } else if !POSSIBLE.contains(&ratio) {
        Err(format!(
            "{found}; {check}, and the metal. If all are right, add FILE,modulus={:.4}GPa",
            slope / 1e9
        )
        .into())
    } else if ratio < usual.start {
        Ok(Some(format!(
            "{found}. The difference is taken off as the machine's compliance; if an extensometer gave this strain, {check}"
        )))
    } else {
        Ok((ratio >= usual.end).then(|| format!("{found}, and no machine makes a specimen stiffer; {check}, and the elastic constants")))
    }
}
