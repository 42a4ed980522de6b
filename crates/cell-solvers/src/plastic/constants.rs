//! The entries under a phase's `plastic`, read and checked as its law declares them.

use std::cell::RefCell;
use std::ops;

use field_math::phase::{AXIAL_RATIO, Lattice, Phase};
use field_math::polynomial::Polynomial;
use field_math::words::{Choice, excerpt};

use super::general::Elasticity;
use super::interaction::Interaction;
use super::law::{Constant, Declaration, Shape, Variable};
use super::systems::{Kind, ShearSystem, shear_systems};
use crate::{Error, Result};

/// A resistance below this share of the stiffness was given in MPa.
const LOOKS_LIKE_MPA: f64 = 3e-8;

pub struct Constants<'a> {
    pub phase: &'a Phase,
    law: &'static Declaration,
    /// Those in use, by kind.
    systems: [Vec<ShearSystem>; 3],
    doubts: RefCell<Vec<String>>,
}

/// An error about one of a phase's plastic entries.
pub fn wrong(phase: &Phase, key: &str, problem: impl AsRef<str>) -> Error {
    Error::invalid("materials", about(phase, key, problem.as_ref()))
}

fn about(phase: &Phase, key: &str, problem: &str) -> String {
    let [name, key] =
        [&phase.name[..], key].map(|word| excerpt(word).trim_matches('\'').to_owned());
    format!("phase.{name}.mechanical.plastic.{key} {problem}")
}

impl<'a> Constants<'a> {
    pub fn new(phase: &'a Phase, law: &'static Declaration) -> Result<Self> {
        let mut constants =
            Self { phase, law, systems: Default::default(), doubts: RefCell::default() };
        for Constant { key, shape, .. } in law.constants() {
            if let Shape::Counts(kind) = *shape {
                constants.systems[kind as usize] = constants.counted(key, kind)?;
            }
        }
        for key in phase.plastic_keys().filter(|key| !law.knows(key) && !constants.is_off(key)) {
            let known: Vec<&str> = law.constants().map(|constant| constant.key).collect();
            let known = known.join(", ");
            constants.doubt(
                key,
                format!("is unknown, and is passed over as in DAMASK; the keys here are {known}"),
            );
        }
        Ok(constants)
    }

    pub fn wrong(&self, key: &str, problem: impl AsRef<str>) -> Error {
        wrong(self.phase, key, problem)
    }

    pub fn doubt(&self, key: &str, problem: impl AsRef<str>) {
        let (doubt, mut doubts) =
            (about(self.phase, key, problem.as_ref()), self.doubts.borrow_mut());
        if !doubts.contains(&doubt) {
            doubts.push(doubt);
        }
    }

    pub fn into_doubts(self) -> Vec<String> {
        self.doubts.into_inner()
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

    /// The phase's own.
    pub fn elasticity(&self) -> Result<Elasticity> {
        let moduli = self.phase.moduli().map_err(|problem| Error::invalid("materials", problem))?;
        Ok(Elasticity::new(self.phase, &moduli))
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

    pub fn one(&self, key: &str) -> Result<f64> {
        match self.rows(key)?.concat()[..] {
            [value] => self.checked(key, value),
            ref list => Err(self.wrong(key, format!("has {} numbers; give one", list.len()))),
        }
    }

    pub fn polynomial(&self, key: &str) -> Result<Polynomial> {
        let term = |key: &str| self.phase.constants.get(key).and_then(|list| list.first().copied());
        Polynomial::read(key, self.one(key)?, term).map_err(|problem| self.wrong(key, problem))
    }

    /// Its value for each system in use. Without any, it need not be there.
    pub fn each(&self, key: &str) -> Result<Vec<f64>> {
        let shape = self.declared(key).shape;
        let (Shape::Families(kind) | Shape::Systems(kind)) = shape else {
            return Ok(vec![self.one(key)?]);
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
            match &rows[if is_common { 0 } else { family }][..] {
                [common] => values.extend(members.iter().map(|_| common)),
                row if row.len() == members.len() && shape == Shape::Systems(kind) => {
                    values.extend(row)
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
        values.into_iter().map(|value| self.checked(key, value)).collect()
    }

    /// For each system in use, its values of these constants.
    pub fn table<const N: usize>(&self, keys: [&str; N]) -> Result<Vec<[f64; N]>> {
        let columns = keys.iter().map(|key| self.each(key)).collect::<Result<Vec<_>>>()?;
        Ok((0..columns[0].len())
            .map(|system| std::array::from_fn(|key| columns[key][system]))
            .collect())
    }

    pub fn interaction(&self, key: &str) -> Result<Interaction> {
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
            self.doubt(key, "is in Pa, since no h_0 multiplies it; with such small entries it has next to no effect, as in DAMASK");
        }
        for at in used().filter(|&at| entries[at] < 0.0) {
            let problem = format!(
                "has {} as entry {}, which these systems use; it is taken as it stands, as in DAMASK, though older \
                 files mark unused entries so, in another order",
                entries[at],
                at + 1
            );
            self.doubt(key, problem);
        }
        Ok(Interaction::new(
            on.len(),
            from.len(),
            &used().map(|at| entries[at]).collect::<Vec<_>>(),
        ))
    }

    /// How many values a variable has.
    pub fn count(&self, variable: &Variable) -> usize {
        variable.per.map_or(1, |kind| self.systems(kind).len())
    }

    /// Where a variable lies in a site's state, or a derived one among its outputs.
    pub fn place(&self, name: &str) -> ops::Range<usize> {
        let within = |variables: &[Variable]| {
            let at = variables.iter().position(|variable| variable.name == name)?;
            let start = variables[..at].iter().map(|earlier| self.count(earlier)).sum();
            Some(start..start + self.count(&variables[at]))
        };
        within(self.law.state)
            .or_else(|| within(self.law.derived))
            .expect("a law asks only for what it declares")
    }

    /// The state before any load.
    pub fn first_state(&self) -> Result<Vec<f64>> {
        let start = |variable: &Variable| match variable.start {
            Some(key) => self.each(key),
            None => Ok(vec![0.0; self.count(variable)]),
        };
        Ok(self.law.state.iter().map(start).collect::<Result<Vec<_>>>()?.concat())
    }

    fn declared(&self, key: &str) -> &'static Constant {
        self.law
            .constants()
            .find(|constant| constant.key == key)
            .expect("a law asks only for what it declares")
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
                    self.doubt(key, format!("{problem}, and turns climb off; for climb {unit}"))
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
                self.doubt(key, problem);
            }
        }
        Ok(value)
    }

    fn families(&self, kind: Kind) -> usize {
        let counts = self.law.constants().find(|constant| constant.shape == Shape::Counts(kind));
        counts.and_then(|counts| self.phase.rows(counts.key)).map_or(0, |rows| rows.len())
    }

    /// The first so many systems of each family.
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

impl Declaration {
    fn knows(&self, key: &str) -> bool {
        self.constants().any(|own| {
            own.key == key || (own.shape == Shape::Polynomial && Polynomial::is_part(own.key, key))
        })
    }
}
