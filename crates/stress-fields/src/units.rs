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

pub fn format_bytes(bytes: f64) -> String {
    let units = [(1e12, "TB"), (1e9, "GB"), (1e6, "MB")];
    let (scale, unit) = units.into_iter().find(|&(scale, _)| bytes >= scale).unwrap_or((1e3, "kB"));
    format!("{:.1} {unit}", bytes / scale)
}
