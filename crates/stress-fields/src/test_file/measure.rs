//! Whether a strain and a stress are true or engineering values: by the headings, the key, and the other columns' numbers.

use field_math::Diagnosis;

use super::columns::{Column, Columns, Role};
use super::hints::Hints;
use super::sheet::Sheet;
use super::units::Dimension;
use crate::materials::columns::Row;

/// So many rows are compared.
const SAMPLE: usize = 200;
/// A relation between two columns holds if it misses by less than this share of what the next best does.
const CLEAR: f64 = 0.05;

/// The share of `other` that no multiple of `own` explains.
fn miss(other: &[f64], own: impl Iterator<Item = f64> + Clone) -> f64 {
    let both: f64 = own.clone().zip(other).map(|(a, b)| a * b).sum();
    let factor = both / own.clone().map(|a| a * a).sum::<f64>();
    let left: f64 = own.zip(other).map(|(a, b)| (b - factor * a).powi(2)).sum();
    (left / other.iter().map(|b| b * b).sum::<f64>()).sqrt()
}

/// The one of three relations that clearly holds.
fn clearest(misses: [f64; 3]) -> Option<usize> {
    (0..3).find(|&n| (0..3).all(|other| other == n || misses[n] < CLEAR * misses[other]))
}

struct Numbers<'a> {
    sheet: &'a Sheet,
    rows: Vec<&'a Row>,
}

impl Numbers<'_> {
    fn of(&self, column: usize) -> Option<Vec<f64>> {
        self.rows.iter().map(|row| self.sheet.number(row, column).ok()).collect()
    }

    /// The other columns that could have served, and whether each is a length or a force.
    fn siblings(&self, role: Role, of: Column) -> impl Iterator<Item = (Vec<f64>, bool)> {
        let others = self.sheet.headings.iter().enumerate();
        others.filter(move |(at, own)| *at != of.at && role.rank(own, false).is_some()).filter_map(
            |(at, own)| {
                Some((
                    self.of(at)?,
                    matches!(own.dimension(), Some(Dimension::Length | Dimension::Force)),
                ))
            },
        )
    }

    /// Whether the strain and the stress are true, where another column is the same in the other measure.
    fn evidence(
        &self,
        strain: Column,
        stress: Column,
        is_compression: bool,
    ) -> Option<[Option<bool>; 2]> {
        let scale = |e: f64| if is_compression { -e.abs() } else { e } * strain.factor;
        let e: Vec<f64> = self.of(strain.at)?.into_iter().map(scale).collect();
        let s = self.of(stress.at)?;
        let of_strain = self.siblings(Role::Strain, strain).find_map(|(other, is_sized)| {
            let forms: [fn(f64) -> f64; 3] = [f64::exp_m1, f64::ln_1p, |e| e];
            let relation = clearest(forms.map(|form| miss(&other, e.iter().map(|&e| form(e)))))?;
            [Some(true), Some(false), is_sized.then_some(false)][relation]
        });
        let stretch = |e: f64| if of_strain == Some(true) { e.exp() } else { 1.0 + e };
        let of_stress = self.siblings(Role::Stress, stress).find_map(|(other, is_sized)| {
            let scaled = |power| e.iter().zip(&s).map(move |(&e, s)| s * stretch(e).powi(power));
            let relation = clearest([-1, 1, 0].map(|power| miss(&other, scaled(power))))?;
            [Some(true), Some(false), is_sized.then_some(false)][relation]
        });
        Some([of_strain, of_stress])
    }
}

/// For the strain and the stress; `None` where nothing tells.
pub fn find(
    sheet: &Sheet,
    rows: &[&Row],
    columns: &Columns,
    hints: &Hints,
) -> Result<[Option<bool>; 2], Diagnosis> {
    let numbers = Numbers {
        sheet,
        rows: rows.iter().copied().step_by(rows.len().div_ceil(SAMPLE)).collect(),
    };
    let evidence = columns
        .strain
        .and_then(|strain| numbers.evidence(strain, columns.stress, hints.is_compression));
    let both = [columns.strain, Some(columns.stress)];
    if hints.is_true == Some(true) && both.iter().flatten().all(|column| column.is_sized) {
        return Err(
            "measure=true has no effect, since forces and lengths give engineering values; drop it"
                .into(),
        );
    }
    let mut found = [None; 2];
    for (n, column) in both.iter().enumerate().filter_map(|(n, own)| Some((n, (*own)?))) {
        let (heading, label) = (&sheet.headings[column.at], sheet.label(column.at));
        let known = heading.is_true().or(evidence.and_then(|own| own[n]));
        found[n] = match (known, hints.is_true) {
            _ if column.is_sized => Some(false),
            (Some(own), Some(stated)) if own != stated => {
                return Err(format!(
                    "its column {label} holds {} values, and the key says otherwise; drop the key, or name other columns",
                    if own { "true" } else { "engineering" }
                ).into());
            }
            (None, None) if heading.may_be_true() => {
                return Err(format!(
                    "its column {label} may hold true or engineering values; add FILE,measure=true or measure=engineering"
                ).into());
            }
            (known, stated) => known.or(stated),
        };
    }
    if columns.strain.is_some() && found.contains(&Some(true)) && found.contains(&None) {
        return Err("only one of its two columns is known to be true; add measure=true if both are, or else write 'engineering' in the other's heading".into());
    }
    Ok(found)
}
