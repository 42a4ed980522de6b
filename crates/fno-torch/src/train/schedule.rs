//! The course of the learning rate.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

/// The share of a cosine schedule over which the rate climbs from zero.
const WARM_UP: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Schedule {
    /// The paper's: halve the rate every --halve-every epochs
    Step,
    /// Warm up over 5 % of the run, then fall to zero along a cosine; better for short runs
    Cosine,
}

#[derive(Clone, Copy, Debug)]
pub enum LearningRate {
    Step { peak: f64, halve_every: usize },
    Cosine { peak: f64, epochs: usize },
}

impl LearningRate {
    /// The rate after this many epochs, whole and in part.
    pub fn at(self, elapsed: f64) -> f64 {
        match self {
            Self::Step { peak, halve_every } => {
                peak * 0.5_f64.powi((elapsed / halve_every as f64) as i32)
            }
            Self::Cosine { peak, epochs } => match elapsed / epochs as f64 {
                progress @ ..WARM_UP => peak * progress / WARM_UP,
                progress => {
                    peak * (1.0 + (PI * (progress - WARM_UP) / (1.0 - WARM_UP)).cos()) / 2.0
                }
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_schedules_pass_through_their_landmarks() {
        let step = LearningRate::Step { peak: 1e-3, halve_every: 100 };
        assert_eq!(
            [0.5, 99.9, 100.1, 499.9].map(|epoch| step.at(epoch)),
            [1e-3, 1e-3, 5e-4, 6.25e-5]
        );
        let cosine = LearningRate::Cosine { peak: 2.0, epochs: 200 };
        for (epoch, rate) in [(5.0, 1.0), (10.0, 2.0), (105.0, 1.0), (200.0, 0.0)] {
            assert!((cosine.at(epoch) - rate).abs() < 1e-12);
        }
    }
}
