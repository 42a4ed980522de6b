//! The entries under a phase's `plastic`, read and checked as its law declares them.

use std::cell::RefCell;

use field_math::phase::{AXIAL_RATIO, Lattice, Phase};
use field_math::polynomial::Polynomial;
use field_math::words::{Choice, excerpt};

use crate::Result;
use crate::declaration::{Constant, Declaration, Shape, Variable};
use crate::systems::{Kind, ShearSystem, shear_systems};

/// A resistance below this share of the stiffness was given in MPa.
const LOOKS_LIKE_MPA: f64 = 3e-8;

/// What is wrong with one of a phase's plastic entries, or probably not meant.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("phase.{}.mechanical.plastic.{} {problem}", bare(.phase), bare(.key))]
pub struct Fault {
    pub phase: String,
    pub key: String,
    /// The rest of a sentence that starts with the key.
    pub problem: String,
}

fn bare(word: &str) -> String {
    excerpt(word).trim_matches('\'').into()
}

impl Fault {
    pub fn new(phase: &Phase, key: &str, problem: impl Into<String>) -> Self {
        Self { phase: phase.name.clone(), key: key.into(), problem: problem.into() }
    }
}

impl From<Fault> for field_math::Error {
    fn from(fault: Fault) -> Self {
        Self::invalid("materials", fault.to_string())
    }
}

/// A number of an entry, with its place among the entry's numbers as the file lists them.
pub type Placed = (usize, f64);

pub struct Entries<'a> {
    pub phase: &'a Phase,
    pub law: &'a Declaration,
    /// The systems in use, by kind.
    systems: [Vec<ShearSystem>; 3],
    warnings: RefCell<Vec<Fault>>,
}

impl<'a> Entries<'a> {
    pub fn new(phase: &'a Phase, law: &'a Declaration) -> Result<Self> {
        let mut entries =
            Self { phase, law, systems: Default::default(), warnings: RefCell::default() };
        for Constant { key, shape, .. } in &law.constants {
            if let Shape::Counts(kind) = *shape {
                entries.systems[kind as usize] = entries.counted(key, kind)?;
            }
        }
        for key in phase.plastic_keys().filter(|key| !law.knows(key) && !entries.is_off(key)) {
            let known =
                law.constants.iter().map(|constant| &*constant.key).collect::<Vec<_>>().join(", ");
            entries.warn(
                key,
                format!("is unknown, and is passed over as in DAMASK; the keys here are {known}"),
            );
        }
        Ok(entries)
    }

    pub fn wrong(&self, key: &str, problem: impl Into<String>) -> Fault {
        Fault::new(self.phase, key, problem)
    }

    pub fn warn(&self, key: &str, problem: impl Into<String>) {
        let (warning, mut warnings) = (self.wrong(key, problem), self.warnings.borrow_mut());
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }

    /// Warns if a law is left without any way to flow.
    pub fn warn_if_elastic(&self, is_elastic: bool) {
        if is_elastic {
            self.warn("N_sl", "counts no system, so the phase is elastic, as in DAMASK");
        }
    }

    pub fn into_warnings(self) -> Vec<Fault> {
        self.warnings.into_inner()
    }

    pub fn systems(&self, kind: Kind) -> &[ShearSystem] {
        &self.systems[kind as usize]
    }

    /// The phase's c/a; 1 in a cubic lattice.
    pub fn axial_ratio(&self) -> Result<f64> {
        let range = match self.phase.lattice {
            Lattice::FaceCentred | Lattice::BodyCentred => return Ok(1.0),
            Lattice::Hexagonal => 1.0..=3.0,
            Lattice::Tetragonal => 0.1..=10.0,
        };
        let ratio = self.phase.constants.get(AXIAL_RATIO).and_then(|list| list.first().copied());
        let (least, most) = (range.start(), range.end());
        let problem = || {
            format!("needs the phase's c/a, between {least} and {most}; give it beside the lattice")
        };
        ratio.filter(|ratio| range.contains(ratio)).ok_or_else(|| self.wrong("type", problem()))
    }

    /// Whether an entry is absent, false or zero throughout.
    pub fn is_off(&self, key: &str) -> bool {
        match self.phase.rows(key) {
            Some(rows) => rows.iter().flatten().all(|&value| value == 0.0),
            None => self
                .phase
                .options
                .get(key)
                .is_none_or(|text| text == "null" || text.eq_ignore_ascii_case("false")),
        }
    }

    pub fn switch(&self, key: &str) -> Result<bool> {
        match self.phase.options.get(key) {
            _ if self.is_off(key) => Ok(false),
            Some(text) if text.eq_ignore_ascii_case("true") => Ok(true),
            _ => Err(self.wrong(key, "should be true or false")),
        }
    }

    pub fn word(&self, key: &str) -> Result<&'static str> {
        let Shape::Word(words) = self.declared(key).shape else {
            unreachable!("{key} is declared as a word")
        };
        let given = self.phase.options.get(key).map_or(words[0], String::as_str);
        let found = words.iter().find(|word| word.eq_ignore_ascii_case(given)).copied();
        found.ok_or_else(|| {
            self.wrong(key, format!("is {}; use {}", excerpt(given), words.join(" or ")))
        })
    }

    /// The entry as it stands, with a row for each item of its list.
    pub fn rows(&self, key: &str) -> Result<Vec<Vec<f64>>> {
        let Constant { unit, default, .. } = self.declared(key);
        let in_unit = if *unit == "1" { "as a plain number".into() } else { format!("in {unit}") };
        match (self.phase.rows(key), self.phase.options.get(key).filter(|text| *text != "null")) {
            (Some(rows), _) => Ok(rows),
            (None, Some(text)) => Err(self.wrong(
                key,
                format!("is {}, but should be a number with a decimal point and no unit, or a list of such; give it {in_unit}", excerpt(text)),
            )),
            (None, None) => default.map(|value| vec![vec![value]]).ok_or_else(|| self.wrong(key, format!("is missing; give it, {in_unit}"))),
        }
    }

    pub(crate) fn single(&self, key: &str) -> Result<f64> {
        match self.rows(key)?.concat()[..] {
            [value] => self.checked(key, value),
            ref list => Err(self.wrong(key, format!("has {} numbers; give one", list.len()))),
        }
    }

    pub(crate) fn coefficients(&self, key: &str) -> Result<Vec<f64>> {
        let term = |key: &str| self.phase.constants.get(key).and_then(|list| list.first().copied());
        Ok(Polynomial::read(key, self.single(key)?, term)
            .map_err(|problem| self.wrong(key, problem))?
            .0)
    }

    /// An entry's value for each system in use. Without any system, the entry need not be there.
    pub(crate) fn by_system(&self, key: &str) -> Result<Vec<Placed>> {
        let shape = self.declared(key).shape;
        let (Shape::Families(kind) | Shape::Systems(kind)) = shape else {
            return Ok(vec![(0, self.single(key)?)]);
        };
        let systems = self.systems(kind);
        let (rows, families) = if systems.is_empty() {
            return Ok(Vec::new());
        } else {
            (self.rows(key)?, self.families(kind))
        };
        let is_common = matches!(&rows[..], [only] if only.len() == 1);
        if !is_common && rows.len() != families {
            let problem = format!(
                "has {} numbers; give one, or one for each of the {families} families",
                rows.len()
            );
            return Err(self.wrong(key, problem));
        }
        let mut values = Vec::with_capacity(systems.len());
        for members in systems.chunk_by(|a, b| a.family == b.family) {
            let family = members[0].family;
            let at = if is_common { 0 } else { family };
            let first: usize = rows[..at].iter().map(Vec::len).sum();
            match &rows[at][..] {
                [common] => values.extend(members.iter().map(|_| (first, *common))),
                row if row.len() == members.len() && shape == Shape::Systems(kind) => {
                    values.extend((first..).zip(row.iter().copied()))
                }
                row => {
                    let or_each = format!(", or one for each of its {} systems", members.len());
                    let or_each = if shape == Shape::Systems(kind) { &or_each } else { "" };
                    let problem = format!(
                        "has {} numbers for family {}; give one{or_each}",
                        row.len(),
                        family + 1
                    );
                    return Err(self.wrong(key, problem));
                }
            }
        }
        values.into_iter().map(|(place, value)| Ok((place, self.checked(key, value)?))).collect()
    }

    /// The rows and the columns of an interaction's matrix, and its entries by rows.
    pub(crate) fn matrix(&self, key: &str) -> Result<([usize; 2], Vec<Placed>)> {
        let Shape::Interaction(on, from) = self.declared(key).shape else {
            unreachable!("{key} is declared as an interaction")
        };
        let (on, from) = (self.systems(on), self.systems(from));
        let entries =
            if on.is_empty() || from.is_empty() { Vec::new() } else { self.rows(key)?.concat() };
        let used = || on.iter().flat_map(|own| from.iter().map(|active| own.interaction(active)));
        if let Some(last) = used().max().filter(|&last| last >= entries.len()) {
            let problem = format!(
                "has {} entries, and these systems use entry {}; add the rest",
                entries.len(),
                last + 1
            );
            return Err(self.wrong(key, problem));
        }
        if self.declared(key).unit == "Pa"
            && used().any(|at| entries[at] > 0.0)
            && used().all(|at| entries[at] < 100.0)
        {
            self.warn(key, "is in Pa, since no h_0 multiplies it; with such small entries it has next to no effect, as in DAMASK");
        }
        for at in used().filter(|&at| entries[at] < 0.0) {
            let problem = format!(
                "has {} as entry {}, which these systems use; it is taken as it stands, as in DAMASK, though older \
                 files mark unused entries so, in another order",
                entries[at],
                at + 1
            );
            self.warn(key, problem);
        }
        Ok(([on.len(), from.len()], used().map(|at| (at, entries[at])).collect()))
    }

    /// How many values a variable has.
    pub fn count(&self, variable: &Variable) -> usize {
        variable.per.map_or(1, |kind| self.systems(kind).len())
    }

    /// How many values each of these `variables` has.
    pub fn counts(&self, variables: &[Variable]) -> Vec<usize> {
        variables.iter().map(|variable| self.count(variable)).collect()
    }

    fn declared(&self, key: &str) -> &Constant {
        self.law.constant(key).expect("a law asks only for what it declares")
    }

    fn checked(&self, key: &str, value: f64) -> Result<f64> {
        let Constant { unit, range, .. } = self.declared(key);
        if let Some(demand) = range.demand(value) {
            let unit = if *unit == "1" { String::new() } else { format!(" {unit}") };
            return Err(self.wrong(key, format!("is {value:?}{unit}, but must be {demand}")));
        }
        if *unit == "J" && value > 1e-15 {
            let problem = format!("is {value:?}, which is far too much for one atom");
            let unit = "give J, of which an eV has 1.602e-19";
            match key {
                // DAMASK's own example turns climb off with 1 J.
                "Q_cl" if value == 1.0 => {}
                "Q_cl" => {
                    self.warn(key, format!("{problem}, and turns climb off; for climb {unit}"))
                }
                _ => return Err(self.wrong(key, format!("{problem}; {unit}"))),
            }
        }
        if *unit == "Pa" && value > 0.0 && value < 1e4 {
            let stiffness = self.phase.moduli().map_or(0.0, |moduli| moduli.c11);
            // A modulus of hardening is also written as 1 where none is wanted.
            let suspect = if key.starts_with("h_") { 10.0..1e4 } else { 0.0..5e3 };
            let is_strength = key.starts_with("xi_") || key.starts_with("h_0");
            if suspect.contains(&value) && value < LOOKS_LIKE_MPA * stiffness {
                let problem = format!("is {value}, which looks like MPa; give Pa, as in {value}e6");
                if is_strength {
                    return Err(self.wrong(key, problem));
                }
                self.warn(key, problem);
            }
        }
        Ok(value)
    }

    fn families(&self, kind: Kind) -> usize {
        let counts =
            self.law.constants.iter().find(|constant| constant.shape == Shape::Counts(kind));
        counts.and_then(|counts| self.phase.rows(&counts.key)).map_or(0, |rows| rows.len())
    }

    /// The systems that an entry such as `N_sl` selects: the first so many of each family.
    fn counted(&self, key: &str, kind: Kind) -> Result<Vec<ShearSystem>> {
        if self.is_off(key) {
            return Ok(Vec::new());
        }
        let (all, mut active) =
            (shear_systems(self.phase.lattice, kind, self.axial_ratio()?), Vec::new());
        for (family, count) in self.rows(key)?.concat().into_iter().enumerate() {
            let members = all.iter().filter(|system| system.family == family);
            let (most, lattice) = (members.clone().count(), self.phase.lattice.name());
            if count.fract() != 0.0 || !(0.0..=most as f64).contains(&count) {
                let problem = format!(
                    "asks for {count} systems of family {}, and {lattice} has {most}",
                    family + 1
                );
                return Err(self.wrong(key, problem));
            }
            active.extend(members.take(count as usize).cloned());
        }
        Ok(active)
    }
}
