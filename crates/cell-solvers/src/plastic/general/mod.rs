//! The implicit update that serves any law, for `F = Fe Fi Fp` at a temperature.
//!
//! `update` has its equations. A law meets it at a [`Site`], and `tangent` adds up what the law leaves there.

mod compiled;
mod lattice;
mod site;
mod tangent;
mod update;

use field_math::polynomial::ROOM_TEMPERATURE;
use lane_math::algebra::{Tensor, minus, times};
use lane_math::{Lanes, Real};
use pulp::Simd;

pub use self::compiled::Compiled;
use self::compiled::Task;
pub use self::lattice::{Elasticity, mean_moduli};
pub use self::site::{Mode, Modes, Parts, Rate, Site, add_multiple, weighted};
use super::integrator::{Answer, Flow, Integrator, Point, tensor};
use super::medium::Isotropic;
use super::packs::working::SECOND_PIOLA;
use super::packs::{Cells, store};

/// The flow within an increment that is taken on trust before any is known.
const FIRST_ALLOWANCE: f64 = 0.1;

/// A material under the general update.
pub struct General {
    pub law: Box<dyn Compiled>,
    pub elasticity: Elasticity,
    /// For each value of the state, whether it must stay positive.
    pub is_positive: Vec<bool>,
    pub derived: usize,
    pub places: Places,
}

/// Where things lie among a pack's own blocks. These start with the last and the present value of each
/// variable of the state, in turn.
#[derive(Clone, Copy)]
pub struct Places {
    /// Of the modes.
    rates: usize,
    /// Lp, by its [`Parts`].
    flow: usize,
    /// The last change of S, and the flow above which it has overshot.
    step: usize,
    allowance: usize,
    /// `Fi^-1` after the last increment, and then `dt Li`.
    pub intermediate: Option<usize>,
    /// The last and the present one.
    pub temperature: Option<usize>,
    pub length: usize,
}

impl Places {
    pub fn new(variables: usize, modes: usize, has_intermediate: bool, is_heated: bool) -> Self {
        let mut length = 2 * variables;
        let mut next = |blocks: usize| {
            length += blocks;
            length - blocks
        };
        let (rates, flow, step, allowance) = (next(modes), next(9), next(6), next(1));
        let (intermediate, temperature) =
            (has_intermediate.then(|| next(18)), is_heated.then(|| next(2)));
        Self { rates, flow, step, allowance, intermediate, temperature, length }
    }
}

pub struct GeneralUpdate<'a, S: Simd> {
    pub material: &'a General,
    pub site: &'a mut Site<S>,
}

impl<S: Simd> GeneralUpdate<'_, S> {
    /// Gives the site these cells' present state.
    #[inline(always)]
    fn enter(&mut self, cells: &Cells<S>) {
        let (General { law, is_positive, derived, places, .. }, site) =
            (self.material, &mut *self.site);
        site.fit([is_positive.len(), law.modes().count(), *derived]);
        for (value, blocks) in site.state.iter_mut().zip(cells.own.chunks_exact(2)) {
            *value = cells.one(&blocks[1]);
        }
        if law.recalls() {
            site.old.resize(is_positive.len(), cells.zero());
            for (value, blocks) in site.old.iter_mut().zip(cells.own.chunks_exact(2)) {
                *value = cells.one(&blocks[0]);
            }
        }
        site.duration = cells.material.duration;
        for (shear, block) in site.shears.iter_mut().zip(&cells.own[places.rates..]) {
            shear.last = cells.one(block);
            shear.rate = shear.last;
        }
        site.temperature = match places.temperature {
            Some(at) => cells.one(&cells.own[at + 1]),
            None => cells.zero().constant(ROOM_TEMPERATURE),
        };
    }

    /// Stores the state as the `present` one, or as that of the last increment too.
    #[inline(always)]
    fn leave(&self, cells: &mut Cells<S>, is_final: bool) {
        for (value, blocks) in self.site.state.iter().zip(cells.own.chunks_exact_mut(2)) {
            value.store(&mut blocks[1], cells.lane);
            if is_final {
                value.store(&mut blocks[0], cells.lane);
            }
        }
        for (shear, block) in
            self.site.shears.iter().zip(&mut cells.own[self.material.places.rates..])
        {
            shear.last.store(block, cells.lane);
        }
    }
}

impl<S: Simd> Integrator<S> for GeneralUpdate<'_, S> {
    #[inline(always)]
    fn begin(&mut self, cells: &mut Cells<S>) {
        let (General { is_positive, places, .. }, zero, lane) =
            (self.material, cells.zero(), cells.lane);
        for variable in 0..is_positive.len() {
            cells.one(&cells.own[2 * variable]).store(&mut cells.own[2 * variable + 1], lane);
        }
        let swelling = places.intermediate.map_or(0..0, |at| at + 9..at + 18);
        for at in (places.rates..places.step).chain(swelling) {
            zero.store(&mut cells.own[at], lane);
        }
        // If the last stress makes too much flow in this increment, the way back leads to no stress.
        let stress: [Lanes<S>; 6] = cells.load(&cells.working[SECOND_PIOLA..]);
        store(&stress, &mut cells.own[places.step..], lane);
        zero.constant(FIRST_ALLOWANCE).store(&mut cells.own[places.allowance], lane);
    }

    #[inline(always)]
    fn update(
        &mut self,
        cells: &mut Cells<S>,
        compliance: &Isotropic,
        point: &mut Point<Lanes<S>>,
    ) -> Answer<Lanes<S>> {
        self.enter(cells);
        let answer = update::update(self.material, self.site, cells, compliance, point);
        self.leave(cells, false);
        answer
    }

    #[inline(always)]
    fn flow(&mut self, cells: &Cells<S>) -> Option<Flow<Lanes<S>>> {
        let (places, duration) =
            (&self.material.places, cells.zero().constant(cells.material.duration));
        let rate = Parts {
            even: cells.load(&cells.own[places.flow..]),
            odd: cells.load(&cells.own[places.flow + 6..]),
        };
        let (step, mut slip) = (rate.flow_tensor(duration), cells.zero());
        for block in &cells.own[places.rates..places.flow] {
            slip = cells.one(block).abs().mul_add(duration, slip);
        }
        let mut stress = tensor(&cells.load(&cells.working[SECOND_PIOLA..]));
        if let Some([old, step]) = self.intermediate(cells) {
            stress = times(&lattice::metric(&minus(&old, &times(&old, &step))), &stress);
        }
        Some(Flow { step, slip, stress })
    }

    #[inline(always)]
    fn commit(&mut self, cells: &mut Cells<S>) {
        let places = self.material.places;
        self.enter(cells);
        self.material.law.run(Task::Settle, self.site);
        self.leave(cells, true);
        if let Some([old, step]) = self.intermediate(cells) {
            let at = places.intermediate.unwrap_or_default();
            store(
                minus(&old, &times(&old, &step)).as_flattened(),
                &mut cells.own[at..],
                cells.lane,
            );
        }
        if let Some(at) = places.temperature {
            self.site.temperature.store(&mut cells.own[at], cells.lane);
        }
    }

    #[inline(always)]
    fn intermediate(&self, cells: &Cells<S>) -> Option<[Tensor<Lanes<S>>; 2]> {
        let at = self.material.places.intermediate?;
        Some([cells.tensor(&cells.own[at..]), cells.tensor(&cells.own[at + 9..])])
    }

    #[inline(always)]
    fn derived(&mut self, cells: &Cells<S>) -> &[Lanes<S>] {
        self.enter(cells);
        self.material.law.run(Task::Derive, self.site);
        &self.site.derived
    }
}
