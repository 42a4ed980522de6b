//! What the iteration does about a residual that falls too slowly.
//!
//! Anderson's acceleration fails where the cells' own Newton steps lag, as they do under a high pressure, so plain
//! iterations are tried first. Those lower the gap's energy without fail unless the stress makes cells unstable.
//! If the energy rises, the medium is made stiffer; if not, the acceleration was not at fault.

use serde::{Deserialize, Serialize};

/// So many iterations may pass without the residual halving.
const PATIENCE: u32 = 20;
/// The most that the medium is stiffened by, and what is kept of that from step to step.
const MOST_STIFFENING: f64 = 30.0;
const STIFFENING_DECAY: f64 = 0.95;

/// The part that lasts from step to step.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct IterationHistory {
    /// The factor by which the medium is stiffer than suits the cells.
    pub reference_stiffening: f64,
    /// Positive while there is no acceleration: for so many more steps.
    pub unaccelerated_steps: f64,
}

impl IterationHistory {
    pub const FIRST: Self = Self { reference_stiffening: 1.0, unaccelerated_steps: 0.0 };
}

pub struct IterationControl {
    pub iteration_history: IterationHistory,
    /// That of the acceleration.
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

    /// Takes an iteration's findings, and returns whether the medium must be made stiffer.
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

    /// Those for the next step.
    pub fn relaxed(&self) -> IterationHistory {
        IterationHistory {
            reference_stiffening: (STIFFENING_DECAY * self.iteration_history.reference_stiffening)
                .max(1.0),
            unaccelerated_steps: (self.iteration_history.unaccelerated_steps - 1.0).max(0.0),
        }
    }
}
