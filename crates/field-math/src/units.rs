//! Units of stress and of storage.

pub const MPA: f64 = 1e6;
pub const GPA: f64 = 1e9;

/// The units that [`stress_unit`] knows, for messages.
pub const STRESS_UNITS: &str = "Pa, kPa, MPa, GPa, TPa, N/mm2, psi, ksi or Msi";

/// The value in Pa of a unit of stress, in any letter case.
pub fn stress_unit(name: &str) -> Option<f64> {
    const PSI: f64 = 6_894.757_293_168_361;
    let name = name.to_lowercase().replace('²', "2").replace(['^', ' '], "");
    Some(match name.as_str() {
        "pa" | "n/m2" => 1.0,
        "kpa" => 1e3,
        "mpa" | "n/mm2" => MPA,
        "gpa" | "kn/mm2" => GPA,
        "tpa" => 1e12,
        "psi" => PSI,
        "ksi" => 1e3 * PSI,
        "msi" => 1e6 * PSI,
        _ => return None,
    })
}

/// Splits `210 GPa` into its number and the unit's value in Pa, if it ends in a unit.
pub fn split_stress_unit(text: &str) -> (&str, Option<f64>) {
    let mut letters = text.char_indices().filter(|(_, c)| c.is_alphabetic()).take(8);
    letters
        .find_map(|(at, _)| Some((text[..at].trim_end(), Some(stress_unit(&text[at..])?))))
        .unwrap_or((text, None))
}

/// The largest of GPa, MPa, kPa and Pa that is not above `size`, and at most `largest`.
pub fn fitting_stress_unit(size: f64, largest: f64) -> (f64, &'static str) {
    let fits = |&(unit, _): &(f64, &str)| unit <= largest && (size >= unit || size == 0.0);
    [(GPA, "GPa"), (MPA, "MPa"), (1e3, "kPa")].into_iter().find(fits).unwrap_or((1.0, "Pa"))
}

/// A stress in a unit that suits it, to four digits.
pub fn format_stress(stress: f64) -> String {
    let (unit, name) = fitting_stress_unit(stress.abs(), GPA);
    let rounded: f64 = format!("{:.3e}", stress / unit).parse().unwrap_or(f64::NAN);
    format!("{rounded} {name}")
}

pub fn format_bytes(bytes: f64) -> String {
    let units = [(1e12, "TB"), (1e9, "GB"), (1e6, "MB")];
    let (scale, unit) = units.into_iter().find(|&(scale, _)| bytes >= scale).unwrap_or((1e3, "kB"));
    format!("{:.1} {unit}", bytes / scale)
}
