//! One system's slip `g` within an increment, and its resistance `xi` at the end of it:
//!
//! ```text
//! g = dt rate (tau / xi)^n        xi = xi_old + h_0 |w|^a sign(w) G        w = 1 - xi / xi_inf
//! ```
//!
//! `tau` is the size of the resolved stress, and G the weighted slip of all systems.

use lane_math::Coefficient;
use lane_math::Shared;
use lane_math::Simd;
use lane_math::power::Power;
use lane_math::{Lanes, Real};

/// In one Newton step, a system's slip may grow by about `e` to this power. A power law that is overshot takes many
/// steps to come down.
const MOST_GROWTH: f64 = 2.0;
/// The most that a system slips under a first guess of the stress.
const FIRST_SLIP: f64 = 0.01;

#[derive(Clone, Copy, Debug)]
pub struct Kinetics {
    initial: Shared,
    rate: Shared,
    n: Shared,
    h_0: Shared,
    /// `a / xi_inf`
    steepness: Shared,
    inverse_saturation: Shared,
    /// The powers `n - 1` of the stress ratio, and `a - 1` of the distance to saturation.
    stress_power: Power,
    saturation_power: Power,
    /// `dt rate`
    reference_slip: Shared,
    /// The `tau / xi` at which the system is as compliant as the lattice, and its work within the step there.
    onset: Shared,
    onset_work: Shared,
    /// The factor by which one step may raise `tau / xi`.
    growth_limit: Shared,
    /// The `xi / tau` at which it slips by [`FIRST_SLIP`].
    inverse_bearable: Shared,
}

/// The state of one system while its voxel is updated.
#[derive(Clone, Copy)]
pub struct System<S: Simd> {
    pub resistance: Lanes<S>,
    /// What it has gained within the step.
    pub hardened: Lanes<S>,
    /// The resolved shear stress, with its sign.
    pub resolved: Lanes<S>,
    /// `tau / xi`
    pub ratio: Lanes<S>,
    pub slip: Lanes<S>,
    /// `dg / dtau`
    pub slope: Lanes<S>,
    pub weighted_slip: Lanes<S>,
    /// The next Newton step changes the resistance by `pending + gain * (change of the total slip)`.
    pub pending: Lanes<S>,
    pub gain: Lanes<S>,
    /// The next Newton step's change of `tau` to first order, and `tau` after that step.
    pub resolved_change: Lanes<S>,
    pub next_resolved: Lanes<S>,
}

impl<S: Simd> System<S> {
    #[inline(always)]
    pub fn filled(value: Lanes<S>) -> Self {
        Self {
            hardened: value,
            resistance: value,
            resolved: value,
            ratio: value,
            slip: value,
            slope: value,
            weighted_slip: value,
            pending: value,
            gain: value,
            resolved_change: value,
            next_resolved: value,
        }
    }
}

impl Kinetics {
    pub fn new([rate, n, initial, saturation, h_0, a]: [Shared; 6]) -> Self {
        Self {
            initial,
            rate,
            n,
            h_0,
            steepness: a / saturation,
            inverse_saturation: saturation.inverse(),
            stress_power: Power::new(n.get() - 1.0),
            saturation_power: Power::new(a.get() - 1.0),
            reference_slip: Shared::ZERO,
            onset: Shared::ZERO,
            onset_work: Shared::ZERO,
            inverse_bearable: Shared::ZERO,
            growth_limit: n.inverse() * MOST_GROWTH + 1.0,
        }
    }

    /// Prepares for a step of this `duration`, in a lattice of this `shear` modulus.
    pub fn set_duration(&mut self, duration: f64, shear: f64) {
        let (onset_slip, root) = (self.initial / (self.n * shear), self.n.inverse().get());
        self.reference_slip = self.rate * duration;
        self.onset = (onset_slip / self.reference_slip).get().powf(root).into();
        self.inverse_bearable = (self.reference_slip.get() / FIRST_SLIP).powf(root).into();
        self.onset_work = onset_slip * self.onset * self.initial;
    }

    #[inline(always)]
    fn room<S: Simd>(&self, system: &System<S>) -> Lanes<S> {
        let one = system.resistance.constant(1.0);
        system.resistance.mul_subtract_from(one.constant(self.inverse_saturation), one)
    }
}

// Here and below, a long calculation is split into several short loops over the systems, whose turns
// the processor can overlap. `slope` and `gain` hold what is passed from one to the next.

/// Each system's slip and its slope, from its resolved stress.
#[inline(always)]
pub fn slip<S: Simd>(kinetics: &[Kinetics], systems: &mut [System<S>]) {
    for system in systems.iter_mut() {
        system.gain = system.resistance.constant(1.0) / system.resistance;
        system.ratio = system.resolved.abs() * system.gain;
    }
    for (kinetics, system) in kinetics.iter().zip(systems.iter_mut()) {
        system.slope = kinetics.stress_power.begin(system.ratio);
    }
    for (kinetics, system) in kinetics.iter().zip(systems) {
        let secant = kinetics.stress_power.finish(system.slope)
            * system.ratio.constant(kinetics.reference_slip);
        (system.slip, system.slope) =
            (secant * system.ratio, secant * system.gain * secant.constant(kinetics.n));
    }
}

/// The share of the stress under which no system slips by more than [`FIRST_SLIP`].
#[inline(always)]
pub fn bearable_share<S: Simd>(
    kinetics: &[Kinetics],
    systems: &[System<S>],
    zero: Lanes<S>,
) -> Lanes<S> {
    let mut excess = zero + 1.0;
    for (kinetics, system) in kinetics.iter().zip(systems) {
        excess = excess.max(system.ratio * kinetics.inverse_bearable);
    }
    1.0 / excess
}

/// Newton's step for each resistance, from its weighted slip. `typical` is the mean weight in that sum.
#[inline(always)]
pub fn harden<S: Simd>(kinetics: &[Kinetics], systems: &mut [System<S>], typical: Shared) {
    for (kinetics, system) in kinetics.iter().zip(systems.iter_mut()) {
        system.gain = kinetics.saturation_power.begin(kinetics.room(system).abs());
    }
    for (kinetics, system) in kinetics.iter().zip(systems.iter_mut()) {
        system.gain =
            kinetics.saturation_power.finish(system.gain) * system.gain.constant(kinetics.h_0);
    }
    for (kinetics, system) in kinetics.iter().zip(systems) {
        let (secant, one) = (system.gain, system.gain.constant(1.0));
        let damping =
            one / (secant * system.weighted_slip).mul_add(one.constant(kinetics.steepness), one);
        let modulus = secant * kinetics.room(system);
        system.pending = (modulus * system.weighted_slip - system.hardened) * damping;
        system.gain = (modulus * one.constant(typical) * damping).max(one.constant(0.0));
    }
}

/// Moves the resistances by the share of the Newton step under which no system's slip grows by more than
/// [`MOST_GROWTH`] allows. Returns that share, and the mean square of the slips' relative change.
#[inline(always)]
pub fn advance<S: Simd>(
    kinetics: &[Kinetics],
    systems: &mut [System<S>],
    more_slip: Lanes<S>,
) -> (Lanes<S>, Lanes<S>) {
    let (zero, one) = (more_slip.constant(0.0), more_slip.constant(1.0));
    let (mut overshoot, mut change, mut work) = (zero, zero, one.constant(1e-30));
    for (kinetics, system) in kinetics.iter().zip(systems.iter_mut()) {
        system.pending = system
            .gain
            .mul_add(more_slip, system.pending)
            .max(system.resistance * one.constant(-0.5));
        let limit =
            system.ratio.max(one.constant(kinetics.onset)) * one.constant(kinetics.growth_limit);
        overshoot = overshoot
            .max(limit.mul_subtract_from(system.resistance + system.pending, system.next_resolved));
        let drive = system.ratio.mul_subtract_from(system.pending, system.resolved_change);
        change = (system.slope * drive * drive).mul_add(one.constant(kinetics.n), change);
        work = system.slip.mul_add(system.resolved.abs(), work);
    }
    let mut share = one;
    if overshoot.greatest() > 0.0 {
        for (kinetics, system) in kinetics.iter().zip(systems.iter()) {
            let limit = system.ratio.max(one.constant(kinetics.onset))
                * one.constant(kinetics.growth_limit);
            let room = limit * system.resistance - system.resolved.abs();
            let excess =
                limit.mul_subtract_from(system.resistance + system.pending, system.next_resolved);
            share = share.min(room / (room + excess.max(zero)));
        }
    }
    for system in systems {
        system.resistance = system.pending.mul_add(share, system.resistance);
        system.hardened = system.pending.mul_add(share, system.hardened);
    }
    let least_work = if let [first, ..] = kinetics { first.onset_work } else { Shared::ZERO };
    (share, change / (work + one.constant(least_work)))
}
