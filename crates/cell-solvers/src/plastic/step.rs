//! One step of a load, and the ways in which it can fail.

use field_math::thermal::Thermostat;
use field_math::{Load, Matrix};

/// One increment, or a part of one.
pub struct Step<'a> {
    /// What holds at its end, in the frame that `rotation` leads to.
    pub load: &'a Load,
    pub rotation: &'a Matrix,
    pub duration: f64,
    /// At its end.
    pub time: f64,
    /// By its rate.
    pub thermostat: Option<Thermostat>,
    /// Whether it goes on as the last one did.
    pub continues: bool,
    /// Whether the caller would halve it, so that it need not be fought to its end.
    pub is_divisible: bool,
}

/// Why a step was not taken. The state is then as it was.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Failure {
    Diverged,
    Stalled {
        residual: f64,
    },
    OutOfIterations {
        residual: f64,
    },
    /// It converges so slowly that shorter steps are sooner done.
    Crawls,
    Inverted,
    /// One at which the thermal constants make no sense.
    Temperature(f64),
    /// The temperature and the mechanics do not come to agree.
    Unsettled,
    Cancelled,
}
