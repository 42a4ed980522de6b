//! The implicit update that serves any law, for `F = Fe Fi Fp` at a temperature.
//!
//! `update` has its equations. It meets the law at a [`Site`], `tangent` adds up the rates that the law leaves there,
//! and `estimates` tells it how they will harden.

mod estimates;
mod site;
mod tangent;
mod update;

use crystal_laws::{AnyLaw, Entries, Law, Parts};
use field_math::phase::Moduli;
use field_math::polynomial::ROOM_TEMPERATURE;
use lane_math::algebra::{Square, Tensor, from_voigt, minus, times};
use lane_math::{Lanes, Real, vectorized};
use pulp::Simd;

use self::estimates::Estimates;
pub use self::estimates::network_of;
pub use self::site::Site;
use super::lattice::{self, Elasticity};
use super::view::{Voxels, store};
use super::{Integrator, PlasticStep, Response, VoxelUnknowns};
use crate::plastic::medium::IsotropicTensor;
use crate::plastic::storage::working::SECOND_PIOLA;

/// Before any Newton step has predicted the flow, a `|dt Lp|` above this counts as overshot.
const FIRST_FLOW_LIMIT: f64 = 0.1;

/// A material under the general update.
pub struct General {
    pub law: AnyLaw<f64>,
    estimates: Estimates,
    elasticity: Elasticity<f64>,
    /// `C^-1` at room temperature, for doubled shears.
    room_compliance: Square<f64>,
    /// How many values each of the law's variables has: in its state, its terms and its derived outputs.
    lengths: [Vec<usize>; 3],
    /// For each value of the state, whether it must stay positive.
    is_positive: Vec<bool>,
    pub places: Places,
}

impl General {
    /// `moduli` are those of the phase at room temperature.
    pub fn new(
        law: AnyLaw<f64>,
        entries: &Entries,
        moduli: &Moduli,
        is_prestretched: bool,
    ) -> Self {
        let (phase, declared) = (entries.phase, entries.law);
        let elasticity = Elasticity::new(phase, moduli, 0.0, |_, value| value);
        let is_positive: Vec<bool> = declared
            .state
            .iter()
            .flat_map(|own| vec![own.start.is_some(); entries.count(own)])
            .collect();
        let has_intermediate = is_prestretched || law.modes().swells || elasticity.expands();
        Self {
            places: Places::new(
                is_positive.len(),
                law.modes().count(),
                has_intermediate,
                phase.thermal.is_some(),
            ),
            lengths: [&declared.state, &declared.terms, &declared.derived]
                .map(|variables| entries.counts(variables)),
            room_compliance: moduli.voigt().try_inverse().unwrap_or_default().into(),
            estimates: Estimates::new(&law),
            is_positive,
            elasticity,
            law,
        }
    }
}

/// Where things lie among a pack's own blocks. These start with the last and the present value of each
/// variable of the state, in turn.
#[derive(Clone, Copy)]
pub struct Places {
    /// The rate of each mode.
    rates: usize,
    /// Lp, by its [`Parts`].
    flow: usize,
    /// The last Newton step in S, and the `|dt Lp|` above which that step has overshot.
    step: usize,
    flow_limit: usize,
    /// `Fi^-1` after the last increment, and then `dt Li`.
    pub intermediate: Option<usize>,
    /// The temperature before the step, and then the present one.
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
        let (rates, flow, step, flow_limit) = (next(modes), next(9), next(6), next(1));
        let (intermediate, temperature) =
            (has_intermediate.then(|| next(18)), is_heated.then(|| next(2)));
        Self { rates, flow, step, flow_limit, intermediate, temperature, length }
    }
}

pub struct GeneralUpdate<'a, S: Simd> {
    pub material: &'a General,
    pub site: &'a mut Site<S>,
}

impl<S: Simd> GeneralUpdate<'_, S> {
    /// Gives the site these voxels' present state.
    #[inline(always)]
    fn enter(&mut self, voxels: &Voxels<S>) {
        let (General { estimates, elasticity, places, .. }, site) =
            (self.material, &mut *self.site);
        for (value, blocks) in site.point.state.all.iter_mut().zip(voxels.own.chunks_exact(2)) {
            *value = voxels.one(&blocks[1]);
        }
        if estimates.needs_old_state {
            for (value, blocks) in site.old.all.iter_mut().zip(voxels.own.chunks_exact(2)) {
                *value = voxels.one(&blocks[0]);
            }
        }
        site.duration = voxels.material.duration;
        for ((shear, hardening), block) in
            site.flow.shears.iter_mut().zip(&mut site.hardening).zip(&voxels.own[places.rates..])
        {
            hardening.last_rate = voxels.one(block);
            shear.rate = hardening.last_rate;
        }
        site.point.temperature = match places.temperature {
            Some(at) => voxels.one(&voxels.own[at + 1]),
            None => voxels.zero().constant(ROOM_TEMPERATURE),
        };
        site.point.moduli = elasticity.moduli(site.point.temperature);
    }

    /// Stores the site's state as the present one, and if it `is_final` as that of the last step too.
    #[inline(always)]
    fn leave(&self, voxels: &mut Voxels<S>, is_final: bool) {
        for (value, blocks) in self.site.point.state.all.iter().zip(voxels.own.chunks_exact_mut(2))
        {
            value.store(&mut blocks[1], voxels.lane);
            if is_final {
                value.store(&mut blocks[0], voxels.lane);
            }
        }
        for (hardening, block) in
            self.site.hardening.iter().zip(&mut voxels.own[self.material.places.rates..])
        {
            hardening.last_rate.store(block, voxels.lane);
        }
    }
}

impl<S: Simd> Integrator<S> for GeneralUpdate<'_, S> {
    #[inline(always)]
    fn begin(&mut self, voxels: &mut Voxels<S>) {
        let (General { is_positive, places, .. }, zero, lane) =
            (self.material, voxels.zero(), voxels.lane);
        for variable in 0..is_positive.len() {
            voxels.one(&voxels.own[2 * variable]).store(&mut voxels.own[2 * variable + 1], lane);
        }
        let swelling = places.intermediate.map_or(0..0, |at| at + 9..at + 18);
        for at in (places.rates..places.step).chain(swelling) {
            zero.store(&mut voxels.own[at], lane);
        }
        // If the last stress makes too much flow in this step, backtracking leads towards zero stress.
        let stress: [Lanes<S>; 6] = voxels.load(&voxels.working[SECOND_PIOLA..]);
        store(&stress, &mut voxels.own[places.step..], lane);
        zero.constant(FIRST_FLOW_LIMIT).store(&mut voxels.own[places.flow_limit], lane);
    }

    /// It is not inlined, so that it is compiled once for all passes.
    #[inline(never)]
    fn update(
        &mut self,
        voxels: &mut Voxels<S>,
        compliance: &IsotropicTensor,
        point: &mut VoxelUnknowns<Lanes<S>>,
    ) -> Response<Lanes<S>> {
        vectorized!(voxels.simd, {
            self.enter(voxels);
            let response = update::update(self.material, self.site, voxels, compliance, point);
            self.leave(voxels, false);
            response
        })
    }

    #[inline(always)]
    fn flow(&mut self, voxels: &Voxels<S>) -> Option<PlasticStep<Lanes<S>>> {
        let (places, duration) =
            (&self.material.places, voxels.zero().constant(voxels.material.duration));
        let rate = Parts {
            symmetric: voxels.load(&voxels.own[places.flow..]),
            skew: voxels.load(&voxels.own[places.flow + 6..]),
        };
        let (step, mut slip) = (rate.flow_tensor(duration), voxels.zero());
        for block in &voxels.own[places.rates..places.flow] {
            slip = voxels.one(block).abs().mul_add(duration, slip);
        }
        let mut stress = from_voigt(&voxels.load(&voxels.working[SECOND_PIOLA..]));
        if let Some([old, step]) = self.intermediate(voxels) {
            stress = times(&lattice::metric(&minus(&old, &times(&old, &step))), &stress);
        }
        Some(PlasticStep { step, slip, stress })
    }

    #[inline(always)]
    fn commit(&mut self, voxels: &mut Voxels<S>) {
        let places = self.material.places;
        self.enter(voxels);
        self.site.jump(self.material);
        self.leave(voxels, true);
        if let Some([old, step]) = self.intermediate(voxels) {
            let at = places.intermediate.unwrap_or_default();
            store(
                minus(&old, &times(&old, &step)).as_flattened(),
                &mut voxels.own[at..],
                voxels.lane,
            );
        }
        if let Some(at) = places.temperature {
            self.site.point.temperature.store(&mut voxels.own[at], voxels.lane);
        }
    }

    #[inline(always)]
    fn intermediate(&self, voxels: &Voxels<S>) -> Option<[Tensor<Lanes<S>>; 2]> {
        let at = self.material.places.intermediate?;
        Some([voxels.tensor(&voxels.own[at..]), voxels.tensor(&voxels.own[at + 9..])])
    }

    #[inline(always)]
    fn derived(&mut self, voxels: &Voxels<S>) -> &[Lanes<S>] {
        self.enter(voxels);
        self.site.derive(self.material);
        &self.site.derived.all
    }
}
