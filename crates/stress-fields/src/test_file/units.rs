//! The units of a test's columns. A column's dimension decides how it is used, in any language.

use field_math::units::stress_unit;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dimension {
    Ratio,
    Length,
    Stress,
    Force,
    Time,
    /// A temperature, a speed and the like, which no fit uses.
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit {
    pub dimension: Dimension,
    /// In SI units.
    pub value: f64,
}

const POUND: f64 = 4.448_221_615;
const KILOPOND: f64 = 9.806_65;

/// In lower case.
const UNITS: [(Dimension, f64, &[&str]); 22] = [
    (Dimension::Ratio, 1.0, &["-", "1", "fraction", "mm/mm", "in/in", "m/m", "мм/мм"]),
    (Dimension::Ratio, 1e-2, &["%", "％", "percent", "pct", "prozent"]),
    (Dimension::Ratio, 1e-3, &["‰", "mm/m", "µm/mm", "um/mm"]),
    (Dimension::Ratio, 1e-6, &["µε", "µe", "microstrain", "µstrain", "ustrain", "µm/m", "um/m"]),
    (Dimension::Length, 1.0, &["m"]),
    (Dimension::Length, 1e-2, &["cm"]),
    (Dimension::Length, 1e-3, &["mm", "мм"]),
    (Dimension::Length, 1e-6, &["µm", "um", "мкм"]),
    (Dimension::Length, 0.0254, &["in", "inch"]),
    (Dimension::Stress, 1e6, &["мпа"]),
    (Dimension::Stress, 1e6 * KILOPOND, &["kgf/mm2", "kgf/mm²"]),
    (Dimension::Force, 1.0, &["n", "н"]),
    (Dimension::Force, 10.0, &["dan"]),
    (Dimension::Force, 1e3, &["kn", "кн"]),
    (Dimension::Force, KILOPOND, &["kgf"]),
    (Dimension::Force, POUND, &["lbf", "lb", "lbs"]),
    (Dimension::Force, 1e3 * POUND, &["kip", "kips"]),
    (Dimension::Time, 1.0, &["s", "sec", "secs", "seconds", "sek", "с", "сек", "秒"]),
    (Dimension::Time, 1e-3, &["ms", "msec"]),
    (Dimension::Time, 60.0, &["min"]),
    (Dimension::Time, 3600.0, &["h", "hours"]),
    (
        Dimension::Other,
        1.0,
        &["°c", "°f", "degc", "k", "v", "mv", "hz", "j", "mm2", "mm²", "cycles"],
    ),
];

impl Unit {
    /// With or without brackets.
    pub fn parse(text: &str) -> Option<Self> {
        let bare = text.trim().trim_matches(|c| "[](){}<>（）".contains(c)).trim();
        let of = |dimension, value| Some(Self { dimension, value });
        match bare {
            "MN" => return of(Dimension::Force, 1e6),
            "mN" => return of(Dimension::Force, 1e-3),
            _ => {}
        }
        let name = bare.to_lowercase().replace('μ', "µ").replace(' ', "");
        let listed = UNITS.iter().find(|(.., names)| names.contains(&name.as_str()));
        match (stress_unit(&name), listed) {
            (Some(value), _) => of(Dimension::Stress, value),
            (_, Some(&(dimension, value, _))) => of(dimension, value),
            _ => {
                let (above, below) = name.split_once('/')?;
                let is_speed = Self::parse(below)?.dimension == Dimension::Time;
                Self::parse(above).filter(|_| is_speed).and(of(Dimension::Other, 1.0))
            }
        }
    }
}
