//! The first guess of a step, and all else that the steps so far leave to the next besides the voxels' state.
//!
//! F and P are extrapolated by their last change and by a multiple of their last *curvature*, the difference of the
//! last two changes. That multiple is the one that would have been best for the last step, so it falls where the
//! curvature is noise.

use field_math::load_path::{Means, PlasticMeans};
use field_math::{Matrix, moved, product, transpose};
use lane_math::algebra::{deviator_square, square};
use serde::{Deserialize, Serialize};

use super::control::IterationHistory;
use crate::plastic::step::Step;

/// A step that is more than `LEAP` times as long as the last starts without extrapolation. The curvature's weight stays
/// within `CURVATURE_WEIGHTS`.
const LEAP: f64 = 8.0;
const CURVATURE_WEIGHTS: [f64; 2] = [-0.3, 1.0];

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Predictor {
    /// The mean F and P, in the grid's frame.
    pub means: Means,
    pub f_change: Matrix,
    pub f_curvature: Matrix,
    /// The weight of the curvature in the next extrapolation.
    pub curvature_weight: f64,
    /// How many steps in a row have started from an extrapolation.
    pub extrapolated_steps: f64,
    pub duration: f64,
    /// The shear modulus that suits the reference medium.
    pub shear: f64,
    pub iteration_history: IterationHistory,
    pub greatest_stress: f64,
    /// The RMS of `H`, which says how distorted the voxels are.
    pub distortion: f64,
    pub plastic: PlasticMeans,
    pub coarseness: Coarseness,
}

/// Measures of the error that the steps' length has caused.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Coarseness {
    /// The greatest mean slip of a step.
    pub slip: f64,
    /// In the last step: the volume that `I - dt Lp` loses, and the RMS of the deviator of T.
    pub lost_volume: f64,
    pub deviator: f64,
}

/// The multiples of the last change, and of the last curvature, that a step is expected to add.
#[derive(Clone, Copy)]
pub struct Extrapolation {
    pub ratio: f64,
    pub curvature: f64,
}

impl Predictor {
    /// The predictor of a cell before any load, whose reference medium has this `shear` modulus.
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

    /// Whether the mean stress is great, and more than so many `deviators`.
    pub fn is_under_pressure(&self, deviators: f64) -> bool {
        let stress = product(&self.means.p, &transpose(&self.means.f));
        square(&stress)
            > (deviators.powi(2) * deviator_square(&stress))
                .max((0.5 * self.greatest_stress).powi(2))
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

    /// Takes in the `means` after a step. `agreement` is the weight that would have predicted this step's curvature
    /// best.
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
