//! What a plastic law is: the constants, the state and the outputs that it declares, and its rates.
//!
//! Reading, checking, storing, resuming and writing follow from the [`Declaration`], and know no law.

use pulp::Simd;

use super::constants::Constants;
use super::general::{Compiled, Modes, Site};
use super::systems::Kind;
use super::tuned::Rule;
use crate::Result;

pub struct Declaration {
    /// Its `type` in a material.yaml.
    pub name: &'static str,
    /// In lists, since laws share some.
    pub constants: &'static [&'static [Constant]],
    /// Each is an output too.
    pub state: &'static [Variable],
    /// The outputs that follow from the state.
    pub derived: &'static [Variable],
    pub build: fn(&Constants) -> Result<Box<dyn Compiled>>,
}

impl Declaration {
    pub fn constants(&self) -> impl Iterator<Item = &'static Constant> + use<> {
        self.constants.iter().copied().flatten()
    }
}

/// The equations of a law, for as many cells as a vector holds. All its methods must be inlined, or they
/// would not get the vector instructions.
pub trait Law: Send + Sync + 'static {
    /// The ways in which it shears.
    fn modes(&self) -> &Modes;

    /// Gives each mode its rate under the site's stress, state and temperature.
    fn flow<S: Simd>(&self, site: &mut Site<S>);

    /// Gives the state its rates, from those of the modes.
    fn evolve<S: Simd>(&self, site: &mut Site<S>);

    /// Whether its state changes the stiffness, as [`stiffen`](Self::stiffen) says.
    fn stiffens(&self) -> bool {
        false
    }

    fn stiffen<S: Simd>(&self, _: &mut Site<S>) {}

    /// Whether it looks at the site's [`old`](Site::old) state.
    fn recalls(&self) -> bool {
        false
    }

    /// Whether its flow may change the volume.
    fn swells(&self) -> bool {
        false
    }

    /// Lets the state jump once an increment has converged.
    fn settle<S: Simd>(&self, _: &mut Site<S>) {}

    /// Fills in the derived outputs.
    fn derive<S: Simd>(&self, _: &mut Site<S>) {}

    /// The same law for the tuned update, if its constants allow that. The rule's resistances are then
    /// the first variable of the state, and the slip of its systems is the second.
    fn tuned(&self) -> Option<Rule> {
        None
    }
}

/// An entry under a phase's `plastic`.
pub struct Constant {
    pub key: &'static str,
    pub unit: &'static str,
    pub shape: Shape,
    pub range: Range,
    pub default: Option<f64>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    One,
    /// One number, and terms in the temperature such as `KEY,T^2`.
    Polynomial,
    /// How many systems of each family are in use.
    Counts(Kind),
    /// One number, or one for each family.
    Families(Kind),
    /// The same, where a family may also have one for each of its systems.
    Systems(Kind),
    /// The weights by which systems of the second kind act on those of the first.
    Interaction(Kind, Kind),
    /// A list for each family.
    Rows,
    Switch,
    /// One of these, by default the first.
    Word(&'static [&'static str]),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Range {
    Any,
    NotNegative,
    Positive,
    /// Above the first, and at most the second.
    UpTo(f64, f64),
    /// From the first to the second.
    Within(f64, f64),
}

impl Constant {
    pub const fn new(key: &'static str, unit: &'static str, shape: Shape, range: Range) -> Self {
        Self { key, unit, shape, range, default: None }
    }

    /// One that is no number.
    pub const fn plain(key: &'static str, shape: Shape) -> Self {
        Self::new(key, "1", shape, Range::Any)
    }

    pub const fn or(self, default: f64) -> Self {
        Self { default: Some(default), ..self }
    }
}

impl Range {
    /// What a value must be, unless it is.
    pub fn demand(self, value: f64) -> Option<String> {
        match self {
            Self::NotNegative if value < 0.0 => Some("0 or more".into()),
            Self::Positive if value <= 0.0 => Some("positive".into()),
            Self::UpTo(low, high) if value <= low || value > high => {
                Some(format!("above {low}, and at most {high:?}"))
            }
            Self::Within(low, high) if value < low || value > high => {
                Some(format!("from {low} to {high}"))
            }
            _ => None,
        }
    }
}

/// A part of the state, or an output.
#[derive(Debug, PartialEq)]
pub struct Variable {
    pub name: &'static str,
    pub unit: &'static str,
    pub description: &'static str,
    /// It has a value for each system of this kind, or else one.
    pub per: Option<Kind>,
    /// The constant that it starts from, or else 0. One that has such a start never turns negative.
    pub start: Option<&'static str>,
    /// Whether it takes only whole numbers.
    pub is_whole: bool,
}

impl Variable {
    pub const fn new(
        name: &'static str,
        unit: &'static str,
        per: Option<Kind>,
        description: &'static str,
    ) -> Self {
        Self { name, unit, description, per, start: None, is_whole: false }
    }

    pub const fn starting_at(self, constant: &'static str) -> Self {
        Self { start: Some(constant), ..self }
    }

    pub const fn whole(self) -> Self {
        Self { is_whole: true, ..self }
    }
}
