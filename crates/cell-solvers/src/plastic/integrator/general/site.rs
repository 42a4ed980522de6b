//! The numbers that a law reads and writes while a vector of voxels is updated, and the calls of the law.
//!
//! Those calls are not inlined, so that the laws are compiled once for each instruction set, and not once for each caller.

use crystal_laws::{Flow, Law, Parts, Point, Values};
use lane_math::Simd;
use lane_math::algebra::Square;
use lane_math::dual::Dual;
use lane_math::{Lanes, vectorized};

use super::General;

/// What Newton's method assumes of a mode's hardening. It only speeds the iteration up, so it may be rough, or 0.
#[derive(Clone, Copy)]
pub struct Hardening<S: Simd> {
    /// By how much its resistance rises with a unit of shear: on any mode, and on this one alone.
    pub latent: Lanes<S>,
    pub own: Lanes<S>,
    /// The rate that the state was last evolved with.
    pub last_rate: Lanes<S>,
}

pub struct Site<S: Simd> {
    pub simd: S,
    pub point: Point<Lanes<S>>,
    pub terms: Values<Lanes<S>>,
    pub flow: Flow<Lanes<S>>,
    /// One for each of the flow's shears.
    pub hardening: Vec<Hardening<S>>,
    pub rates: Values<Dual<Lanes<S>>>,
    pub derived: Values<Lanes<S>>,
    /// The state at the start of the step, where the estimates need it.
    pub old: Values<Lanes<S>>,
    pub duration: f64,
}

impl<S: Simd> Site<S> {
    #[inline(never)]
    pub fn new(simd: S, material: &General) -> Self {
        let (zero, modes) = (Lanes::splat(simd, 0.0), material.law.modes());
        let [state, terms, derived] =
            material.lengths.each_ref().map(|lengths| Values::new(lengths, zero));
        Self {
            simd,
            old: state.clone(),
            rates: Values::new(&material.lengths[0], Dual::fixed(zero)),
            point: Point {
                stress: Parts::filled(zero),
                mean_stress: zero,
                temperature: zero,
                moduli: [zero; 6],
                state,
            },
            flow: Flow::at_rest(modes, zero),
            hardening: vec![Hardening { latent: zero, own: zero, last_rate: zero }; modes.count()],
            terms,
            derived,
            duration: 0.0,
        }
    }

    #[inline(always)]
    pub fn zero(&self) -> Lanes<S> {
        Lanes::splat(self.simd, 0.0)
    }

    #[inline(never)]
    fn prepare(&mut self, material: &General) {
        vectorized!(self.simd, material.law.prepare(&self.point, &mut self.terms));
    }

    /// Gives the modes their rates under the present stress and state, and estimates their hardening.
    #[inline(never)]
    pub fn find_flow(&mut self, material: &General) {
        self.prepare(material);
        vectorized!(self.simd, {
            self.flow.resolve(material.law.modes(), &self.point.stress);
            material.estimates.before_flow(&material.law, self);
            material.law.flow(&self.point, &self.terms, &mut self.flow);
            material.estimates.after_flow(&material.law, self);
        });
    }

    /// Gives the state its rates, from those of the modes.
    #[inline(never)]
    pub fn find_rates(&mut self, material: &General) {
        vectorized!(self.simd, {
            material.law.evolve(&self.point, &self.terms, &self.flow, &mut self.rates);
            material.estimates.after_evolving(&material.law, self);
        });
    }

    #[inline(never)]
    pub fn change_stiffness(&self, material: &General, stiffness: &mut Square<Lanes<S>>) {
        vectorized!(self.simd, material.law.change_stiffness(&self.point.state, stiffness));
    }

    #[inline(never)]
    pub fn jump(&mut self, material: &General) {
        vectorized!(self.simd, material.law.jump(&self.flow, &mut self.point.state));
    }

    #[inline(never)]
    pub fn derive(&mut self, material: &General) {
        self.prepare(material);
        vectorized!(self.simd, material.law.derive(&self.point, &self.terms, &mut self.derived));
    }
}
