//! What the iteration does about a residual that falls too slowly.
//!
//! Anderson's acceleration fails where the cells' own Newton steps lag, as they do under a high pressure, so plain
//! iterations are tried first. Those lower the gap's energy without fail unless the stress makes cells unstable.
//! If the energy rises, the medium is made stiffer; if not, the acceleration was not at fault.

use serde::{Deserialize, Serialize};

/// So many iterations may pass without the residual halving.
const PATIENCE: u32 = 20;
/// The most that the medium is stiffened by, and what is kept of that from step to step.
const MOST_CAUTION: f64 = 30.0;
const CALMING: f64 = 0.95;

/// The part that lasts from step to step.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Habits {
    /// The factor by which the medium is stiffer than suits the cells.
    pub caution: f64,
    /// Positive while there is no acceleration: for so many more steps.
    pub plain: f64,
}

impl Habits {
    pub const FIRST: Self = Self { caution: 1.0, plain: 0.0 };
}

pub struct Tactics {
    pub habits: Habits,
    /// That of the acceleration.
    patience: u32,
    waited: u32,
    halved: f64,
    last_energy: f64,
    has_risen: bool,
}

impl Tactics {
    pub fn new(habits: Habits) -> Self {
        Self {
            habits,
            patience: PATIENCE,
            waited: 0,
            halved: f64::INFINITY,
            last_energy: f64::INFINITY,
            has_risen: false,
        }
    }

    pub fn accelerates(&self) -> bool {
        self.habits.plain <= 0.0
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
        let stiffens = !self.accelerates() && self.has_risen && self.habits.caution < MOST_CAUTION;
        if stiffens {
            self.habits.caution *= 2.0;
        } else if !self.accelerates() {
            self.patience *= 3;
        }
        self.habits.plain = if self.accelerates() { STEPS_OF_PLAIN } else { 0.0 };
        (self.halved, self.waited, self.has_risen) = (residual, 0, false);
        stiffens
    }

    /// Those for the next step.
    pub fn relaxed(&self) -> Habits {
        Habits {
            caution: (CALMING * self.habits.caution).max(1.0),
            plain: (self.habits.plain - 1.0).max(0.0),
        }
    }
}
