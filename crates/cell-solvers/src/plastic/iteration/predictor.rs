//! What the steps so far leave for the next, besides the state of the cells.
//!
//! F and P are extrapolated by their last change, and by a share of their last *bend*: what that change had beyond
//! the one before. The share is the one that would have been best for the last step, so it falls where bends are noise.

use field_math::load_path::{Means, PlasticMeans};
use field_math::{Matrix, moved};
use serde::{Deserialize, Serialize};

use super::control::IterationHistory;
use crate::plastic::step::Step;

/// A step that is longer than the last by more than this is not extrapolated to.
const LEAP: f64 = 8.0;
const CURVATURE_WEIGHTS: [f64; 2] = [-0.3, 1.0];

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Predictor {
    /// In the grid's frame.
    pub means: Means,
    pub f_change: Matrix,
    pub f_curvature: Matrix,
    /// That of the bend, for the next step.
    pub curvature_weight: f64,
    /// How many steps in a row have been extrapolated to.
    pub extrapolated_steps: f64,
    pub duration: f64,
    /// The shear modulus that suits the reference medium.
    pub shear: f64,
    pub iteration_history: IterationHistory,
    pub greatest_stress: f64,
    /// The RMS of `H`.
    pub distortion: f64,
    pub plastic: PlasticMeans,
    pub coarseness: Coarseness,
}

/// What the length of the steps has cost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Coarseness {
    /// The greatest mean slip of a step.
    pub slip: f64,
    /// In the last step: the volume that `I - dt Lp` loses, and the RMS of the deviator of T.
    pub lost_volume: f64,
    pub deviator: f64,
}

/// The multiples of the last change, and of the last bend, that a step is expected to add.
#[derive(Clone, Copy)]
pub struct Extrapolation {
    pub ratio: f64,
    pub curvature: f64,
}

impl Predictor {
    /// That of a cell before any load, in a medium of this shear modulus.
    pub fn unloaded(shear: f64) -> Self {
        Self {
            means: Means::UNLOADED,
            f_change: Matrix::default(),
            f_curvature: Matrix::default(),
            curvature_weight: 0.0,
            extrapolated_steps: 0.0,
            duration: 1.0,
            shear,
            iteration_history: IterationHistory::FIRST,
            greatest_stress: 0.0,
            distortion: 0.0,
            plastic: PlasticMeans::default(),
            coarseness: Coarseness::default(),
        }
    }

    pub fn extrapolation(&self, step: &Step) -> Extrapolation {
        let ratio = Some(step.duration / self.duration)
            .filter(|&ratio| step.continues && ratio <= LEAP)
            .unwrap_or(0.0);
        Extrapolation { ratio, curvature: self.curvature_weight * ratio * (1.0 + ratio) / 2.0 }
    }

    pub fn extrapolated_f(&self, Extrapolation { ratio, curvature }: Extrapolation) -> Matrix {
        moved(&moved(&self.means.f, ratio, &self.f_change), curvature, &self.f_curvature)
    }

    /// Goes on to the `means` after a step. The product of its bends with the last ones is `agreement` times
    /// the square of those.
    pub fn follow(&mut self, duration: f64, ratio: f64, means: Means, agreement: f64) {
        let f_change = moved(&means.f, -1.0, &self.means.f);
        self.extrapolated_steps = if ratio == 0.0 { 0.0 } else { self.extrapolated_steps + 1.0 };
        self.curvature_weight = if self.extrapolated_steps < 2.0 {
            0.0
        } else {
            agreement.clamp(CURVATURE_WEIGHTS[0], CURVATURE_WEIGHTS[1])
        };
        self.f_curvature = moved(&f_change, -ratio, &self.f_change);
        (self.means, self.f_change, self.duration) = (means, f_change, duration);
    }
}
