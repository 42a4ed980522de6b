//! The law of a phase that does not flow.

use pulp::Simd;

use crate::plastic::general::{Modes, Site};
use crate::plastic::law::{Declaration, Law};
use crate::plastic::tuned::Rule;

pub static LAW: Declaration = Declaration {
    name: "none",
    constants: &[],
    state: &[],
    derived: &[],
    build: |_| Ok(Box::new(Elastic(Modes::Systems(Vec::new())))),
};

struct Elastic(Modes);

impl Law for Elastic {
    fn modes(&self) -> &Modes {
        &self.0
    }

    fn flow<S: Simd>(&self, _: &mut Site<S>) {}

    fn evolve<S: Simd>(&self, _: &mut Site<S>) {}

    fn tuned(&self) -> Option<Rule> {
        Some(Rule::Slip(Default::default()))
    }
}
