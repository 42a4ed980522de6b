//! A law behind a pointer. Its equations are compiled once for each instruction set, and so is the update that
//! calls them, so the time of a build grows with the laws and not with their product.

use std::any::Any;

use lane_math::machine;
use pulp::{Simd, WithSimd};

use super::site::{Modes, Site};
use crate::plastic::law::Law;
use crate::plastic::tuned::Rule;

/// The methods of a [`Law`] that work on a site.
#[derive(Clone, Copy)]
pub enum Task {
    Flow,
    Evolve,
    Stiffen,
    Settle,
    Derive,
}

pub trait Compiled: Send + Sync {
    fn modes(&self) -> &Modes;
    fn stiffens(&self) -> bool;
    fn swells(&self) -> bool;
    fn recalls(&self) -> bool;
    fn tuned(&self) -> Option<Rule>;
    /// `site` is a [`Site`] for the machine's instruction set.
    fn run(&self, task: Task, site: &mut dyn Any);
}

impl<L: Law> Compiled for L {
    fn modes(&self) -> &Modes {
        Law::modes(self)
    }

    fn stiffens(&self) -> bool {
        Law::stiffens(self)
    }

    fn swells(&self) -> bool {
        Law::swells(self)
    }

    fn recalls(&self) -> bool {
        Law::recalls(self)
    }

    fn tuned(&self) -> Option<Rule> {
        Law::tuned(self)
    }

    fn run(&self, task: Task, site: &mut dyn Any) {
        machine().dispatch(Call { law: self, task, site });
    }
}

struct Call<'a, L> {
    law: &'a L,
    task: Task,
    site: &'a mut dyn Any,
}

impl<L: Law> WithSimd for Call<'_, L> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let site: &mut Site<S> =
            self.site.downcast_mut().expect("a process has one instruction set");
        match self.task {
            Task::Flow => self.law.flow(site),
            Task::Evolve => self.law.evolve(site),
            Task::Stiffen => self.law.stiffen(site),
            Task::Settle => self.law.settle(site),
            Task::Derive => self.law.derive(site),
        }
    }
}
