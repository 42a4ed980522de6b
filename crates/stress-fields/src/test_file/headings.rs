//! What a column's heading says: its unit, and what its name adds to that.

use super::units::{Dimension, Unit};

/// What a name alone suggests. It counts only where the unit leaves a choice, or is missing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Named {
    Strain,
    Stress,
    Force,
    Time,
    Extensometer,
    Crosshead,
    /// A change of length, by whichever instrument.
    Travel,
}

/// The first that fits counts, so `Strain (Displacement)` is the crosshead's.
#[rustfmt::skip]
const NAMES: [(Named, &[&str]); 7] = [
    (Named::Extensometer, &["extensometer", "extensomètre", "extensometro", "ekstensometr", "clip", "gauge", "gage", "dic", "video"]),
    (Named::Crosshead, &["crosshead", "displacement", "extension", "position", "stroke", "traverse", "traversenweg", "déplacement", "actuator"]),
    (Named::Strain, &["strain", "dehnung", "deformation", "déformation", "deformacion", "deformación", "epsilon", "eps", "ε", "e"]),
    (Named::Stress, &["stress", "spannung", "contrainte", "esfuerzo", "tensión", "sigma", "sig", "σ", "s"]),
    (Named::Time, &["time", "zeit", "temps", "tiempo", "t"]),
    (Named::Force, &["force", "load", "kraft", "charge", "fuerza"]),
    (Named::Travel, &["elongation", "allongement", "verlängerung", "travel", "weg"]),
];
/// A column with one of these is not the one along the load.
#[rustfmt::skip]
const ASIDE: [&str; 17] = [
    "rate", "transverse", "lateral", "width", "thickness", "diameter", "quer", "querdehnung", "breite", "breitenänderung",
    "radial", "geschwindigkeit", "yield", "modulus", "humidity", "setpoint", "command",
];
#[rustfmt::skip]
const TRUE: [&str; 14] = [
    "true", "wahre", "vraie", "verdadera", "verdadero", "vera", "vero", "rzeczywiste", "log", "logarithmic", "logarithmische",
    "cauchy", "hencky", "fließspannung",
];
const ENGINEERING: [&str; 5] = ["engineering", "eng", "nominal", "nom", "technische"];

#[derive(Clone, Debug, Default)]
pub struct Heading {
    pub text: String,
    pub unit: Option<Unit>,
    /// What stands in the place of a unit, and is none that we know.
    pub strange_unit: Option<String>,
    /// In lower case. `TrueStrain` and `truestrain` are two.
    words: Vec<String>,
}

/// The unit in brackets, or the one that ends the `text`, as in `Stress_MPa` and `Stress/MPa`.
fn unit_within(text: &str) -> Option<Unit> {
    let mut bracketed = text.split_inclusive([']', ')', '>', '}', '）']).filter_map(|part| {
        let inside = &part[part.rfind(['[', '(', '<', '{', '（'])?..];
        // In `Strain (1)` the number counts the channels.
        Unit::parse(inside).filter(|_| inside != "(1)")
    });
    let endings = text.char_indices().filter(|(at, c)| *at > 0 && " _/,.%".contains(*c));
    let mut endings = endings.filter_map(|(at, c)| {
        let ending = &text[at + usize::from(c != '%')..];
        Unit::parse(ending).filter(|_| ending.trim() != "1" && ending.trim() != "(1)")
    });
    bracketed.next_back().or_else(|| endings.next())
}

impl Heading {
    /// `below` is the column's entry in a row of units.
    pub fn new(text: &str, below: &str) -> Self {
        let mut spaced = String::new();
        for (c, last) in text.chars().zip([' '].into_iter().chain(text.chars())) {
            let starts_word = c.is_uppercase() && last.is_lowercase() && c != 'P' && c != 'N';
            spaced.extend(starts_word.then_some(' ').into_iter().chain(c.to_lowercase()));
        }
        let spaced = spaced.replace("strain", " strain ").replace("stress", " stress ");
        let words = spaced.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty());
        let unit = Unit::parse(below).or_else(|| unit_within(text));
        let in_square_brackets = text.split_once('[').map(|(_, rest)| rest.trim_end_matches(']'));
        let strange = Some(below).filter(|own| !own.is_empty()).or(in_square_brackets);
        Self {
            text: if text.is_empty() { below } else { text }.into(),
            unit,
            strange_unit: strange
                .filter(|own| unit.is_none() && own.contains(char::is_alphabetic))
                .map(String::from),
            words: words.map(String::from).collect(),
        }
    }

    pub fn dimension(&self) -> Option<Dimension> {
        self.unit.map(|unit| unit.dimension)
    }

    fn has(&self, names: &[&str]) -> bool {
        self.words.iter().any(|word| names.contains(&word.as_str()))
    }

    pub fn named(&self) -> Option<Named> {
        // A letter counts only as the first word, since s is a unit too; a long name may end a compound.
        let fits = |name: &str| match name.chars().count() {
            1 => self.words.first().is_some_and(|word| word == name),
            ..5 if name != "zeit" && name != "weg" => self.has(&[name]),
            _ => self.words.iter().any(|word| word.ends_with(name)),
        };
        let by_length = |is_long: bool| {
            let is_among = |name: &&str| (name.chars().count() > 1) == is_long && fits(name);
            NAMES.iter().find(|(_, names)| names.iter().any(is_among))
        };
        Some(by_length(true).or_else(|| by_length(false))?.0)
    }

    pub fn is_aside(&self) -> bool {
        self.has(&ASIDE)
    }

    /// Whether it says that it is the true measure, or the engineering one.
    pub fn is_true(&self) -> Option<bool> {
        if self.has(&TRUE) || self.text.contains('真') || self.text.to_lowercase().contains("истин")
        {
            return Some(true);
        }
        self.has(&ENGINEERING).then_some(false)
    }

    /// As `Tstrain` and `eps_t`, where the letter may stand for true, total or tensile.
    pub fn may_be_true(&self) -> bool {
        self.is_true().is_none() && self.words.len() > 1 && self.has(&["t", "tr", "real"])
    }

    pub fn is_plastic(&self) -> bool {
        self.has(&["plastic", "plastische", "plastique", "pl"])
    }
}
