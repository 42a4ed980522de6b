//! What the iteration does about a residual that falls too slowly.
//!
//! Anderson's acceleration fails where the voxels' own Newton steps lag, as they do under a high pressure, so plain
//! iterations are tried first. Those lower the residual's energy without fail unless the stress makes voxels unstable.
//! If the energy rises, the medium is made stiffer; if not, the acceleration was not at fault.

use serde::{Deserialize, Serialize};

/// The iterations that may pass without the residual halving, before something else is tried.
const PATIENCE: u32 = 20;
/// The greatest stiffening of the reference medium, and the share of a stiffening that is kept from one step to the
/// next.
const MOST_STIFFENING: f64 = 30.0;
const STIFFENING_DECAY: f64 = 0.95;

/// What the control remembers from one step to the next.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct IterationHistory {
    /// The factor by which the reference medium is stiffer than the voxels' tangents suggest.
    pub reference_stiffening: f64,
    /// The number of further steps that go without Anderson's acceleration.
    pub unaccelerated_steps: f64,
}

impl IterationHistory {
    pub const FIRST: Self = Self { reference_stiffening: 1.0, unaccelerated_steps: 0.0 };
}

pub struct IterationControl {
    pub iteration_history: IterationHistory,
    /// The iterations that the accelerated scheme gets in which to halve the residual.
    patience: u32,
    waited: u32,
    halved: f64,
    last_energy: f64,
    has_risen: bool,
}

impl IterationControl {
    pub fn new(iteration_history: IterationHistory) -> Self {
        Self {
            iteration_history,
            patience: PATIENCE,
            waited: 0,
            halved: f64::INFINITY,
            last_energy: f64::INFINITY,
            has_risen: false,
        }
    }

    pub fn accelerates(&self) -> bool {
        self.iteration_history.unaccelerated_steps <= 0.0
    }

    /// Takes an iteration's residual and its energy, and returns whether the reference medium must be made stiffer.
    pub fn stiffens(&mut self, residual: f64, energy: f64) -> bool {
        const STEPS_OF_PLAIN: f64 = 10.0;
        // The first plain iterations still undo what the acceleration did.
        self.has_risen |= self.waited > PATIENCE / 3 && energy > self.last_energy;
        (self.waited, self.last_energy) = (self.waited + 1, energy);
        if residual < self.halved / 2.0 {
            (self.halved, self.waited, self.has_risen) = (residual, 0, false);
        }
        if self.waited < if self.accelerates() { self.patience } else { PATIENCE } {
            return false;
        }
        let stiffens = !self.accelerates()
            && self.has_risen
            && self.iteration_history.reference_stiffening < MOST_STIFFENING;
        if stiffens {
            self.iteration_history.reference_stiffening *= 2.0;
        } else if !self.accelerates() {
            self.patience *= 3;
        }
        self.iteration_history.unaccelerated_steps =
            if self.accelerates() { STEPS_OF_PLAIN } else { 0.0 };
        (self.halved, self.waited, self.has_risen) = (residual, 0, false);
        stiffens
    }

    /// The history that the next step starts with, in which both measures have worn off a little.
    pub fn relaxed(&self) -> IterationHistory {
        IterationHistory {
            reference_stiffening: (STIFFENING_DECAY * self.iteration_history.reference_stiffening)
                .max(1.0),
            unaccelerated_steps: (self.iteration_history.unaccelerated_steps - 1.0).max(0.0),
        }
    }
}
