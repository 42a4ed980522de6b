//! When the transforms of an elastic solve may be of single precision.
//!
//! H and the stress stay f64. The search direction needs few digits. So does the *change* of the stress, whose force is added to
//! the last one in Fourier space. The divergence magnifies the rounding of the first, large changes to about the tolerance, so
//! once the residual nears that noise, the whole stress is transformed anew in f64.

use field_math::IDENTITY;
use field_math::Prescribed;
use lane_math::Precision;

use super::ModulusRange;
use super::layout::Conditions;

/// Below this tolerance, the direction's rounding would show in the field. It also would beyond this contrast.
const LEAST_TOLERANCE: f64 = 1e-5;
const MOST_CONTRAST: f64 = 100.0;
/// The relative error of a transform in single precision.
const ROUNDING: f64 = 2e-7;
/// The noise may be this share of the tolerance, or else this share of the residual.
const OF_TOLERANCE: f64 = 0.1;
const OF_RESIDUAL: f64 = 0.03;
/// An iteration is expected to lower the residual by at most this factor.
const BRISK: f64 = 5.0;

pub fn precision_for(moduli: &ModulusRange, conditions: &Conditions, tolerance: f64) -> Precision {
    let ([softest, _], [_, stiffest]) = (moduli.shear, moduli.longitudinal);
    let strain = |n: usize| match conditions[n / 3][n % 3] {
        Prescribed::Deformation(value) => (value - IDENTITY[n / 3][n % 3]).abs(),
        Prescribed::Stress(value) => value.abs() / stiffest,
    };
    let strain = (0..9).map(strain).fold(0.0, f64::max);
    // The squares of the forces must stay well within the range of f32.
    let is_in_range = strain > 1e-7 && strain * softest > 1e-5 && strain * stiffest < 1e13;
    let suffices = tolerance >= LEAST_TOLERANCE
        && !moduli.has_pores
        && stiffest <= MOST_CONTRAST * softest
        && is_in_range;
    if suffices { Precision::least() } else { Precision::Double }
}

/// The rounding that the force has gathered since the stress was last transformed in f64.
pub struct Noise {
    /// The RMS of `l k`.
    roughness: f64,
    tolerance: f64,
    /// The sum of the mean squares of the changes, and its effect on the residual.
    change_square: f64,
    relative: f64,
}

impl Noise {
    pub fn new(roughness: f64, tolerance: f64) -> Self {
        Self { roughness, tolerance, change_square: 0.0, relative: 0.0 }
    }

    /// Takes the mean squares of a change that was transformed in this `precision`, and of the stress.
    pub fn add(&mut self, precision: Precision, change_square: f64, stress_square: f64) {
        self.change_square =
            if precision == Precision::Single { self.change_square + change_square } else { 0.0 };
        self.relative =
            ROUNDING * self.roughness * (self.change_square / stress_square.max(1e-200)).sqrt();
    }

    /// Whether this `residual` cannot be trusted.
    pub fn blurs(&self, residual: f64) -> bool {
        self.relative > OF_TOLERANCE * self.tolerance && self.relative > OF_RESIDUAL * residual
    }

    /// Whether the one after it is likely not to be.
    pub fn will_blur(&self, residual: f64) -> bool {
        self.blurs(residual / BRISK)
    }
}
