//! Judges the iterations of one step: whether it has converged, failed, or must go on.

use field_math::Cancel;
use lane_math::Precision;

use crate::Settings;
use crate::plastic::step::Failure;

/// An increment has stalled when its residual has not halved for this many iterations, nor for half of all its iterations.
const PATIENCE: u32 = 500;
/// A slow iteration ends with an error that is a greater multiple of its residual. So the tolerance is tightened where
/// a decade of the residual takes more than `BRISK` iterations, by at most `MOST_SLOWNESS`.
const BRISK: f64 = 5.0;
const MOST_SLOWNESS: f64 = 10.0;
/// For so many iterations, a voxel that slips too far is not yet taken for divergence.
const SETTLING: u32 = 20;
/// A step is halved if after `CRAWL_ITERATIONS` its residual is still above `CRAWL_RESIDUAL`. That helps only where its
/// mean slip is above `CRAWL_SLIP`.
const CRAWL_ITERATIONS: u32 = 100;
const CRAWL_RESIDUAL: f64 = 3e-4;
const CRAWL_SLIP: f64 = 5e-3;

/// Single precision is enough while its rounding, which a slow iteration magnifies, stays this many times below the tolerance.
const HEADROOM: f64 = 10.0;
const SINGLE_ROUNDING: f64 = f32::EPSILON as f64 / 2.0;

/// The precision in which a step is attempted first.
pub fn first_precision(tolerance: f64, duration: f64) -> Precision {
    // Beyond these durations, the squares of the rates leave the range of f32.
    let may_suffice =
        tolerance > 5.0 * HEADROOM * SINGLE_ROUNDING && (1e-12..1e12).contains(&duration);
    if may_suffice { Precision::least() } else { Precision::Double }
}

/// The norms and means over the cell after one iteration.
#[derive(Clone, Copy)]
pub struct IterationNorms {
    pub residual: f64,
    /// Times the relative rounding of one number, this is the least residual that the precision can resolve.
    pub rounded: f64,
    /// The RMS of T, and of its deviator.
    pub stress: f64,
    pub deviator: f64,
    /// The residual's energy in the reference medium, `r : c0^-1 r`.
    pub energy: f64,
    /// The shear modulus that the voxels' tangents suggest for the reference medium.
    pub shear: f64,
    /// The mean slip within the step.
    pub slip: f64,
    pub slips_too_far: bool,
    pub is_inverted: bool,
}

pub struct ConvergenceCheck<'a> {
    settings: &'a Settings,
    precision: Precision,
    cancel: &'a Cancel,
    pub count: u32,
    /// The residual when it last halved, and the count then.
    halved: (f64, u32),
    /// The residual and the count of the first iteration.
    first: (f64, u32),
    /// The count when the equations last changed.
    restarted: u32,
}

impl<'a> ConvergenceCheck<'a> {
    pub fn new(settings: &'a Settings, precision: Precision, cancel: &'a Cancel) -> Self {
        Self {
            settings,
            precision,
            cancel,
            count: 0,
            halved: (f64::INFINITY, 0),
            first: (0.0, 0),
            restarted: 0,
        }
    }

    /// The equations have changed, so the residual will rise.
    pub fn start_anew(&mut self) {
        (self.halved, self.restarted) = ((f64::INFINITY, self.count), self.count);
    }

    /// How many times the iterations for a decade of the residual exceed those of a brisk iteration.
    fn slowness(&self, residual: f64) -> f64 {
        let decades = (self.first.0 / residual).log10().max(1.0);
        (f64::from(self.count - self.first.1) / decades / BRISK).max(1.0)
    }

    /// Whether the step is long, and still far from converged after many iterations. That does not depend on the tolerance.
    pub fn crawls(&self, norms: &IterationNorms) -> bool {
        self.count - self.restarted >= CRAWL_ITERATIONS
            && norms.slip > CRAWL_SLIP
            && self.halved.0 > CRAWL_RESIDUAL
    }

    /// Counts an iteration, and judges it by its `norms`.
    pub fn has_converged(&mut self, norms: &IterationNorms) -> Result<bool, Failure> {
        let IterationNorms { residual, shear, slips_too_far, is_inverted, .. } = *norms;
        self.count += 1;
        if self.halved.0.is_infinite() {
            self.first = (residual, self.count);
        }
        if residual < self.halved.0 / 2.0 {
            self.halved = (residual, self.count);
        }
        let is_blurred = HEADROOM * self.slowness(residual) * SINGLE_ROUNDING * norms.rounded
            > self.settings.tolerance;
        // A NaN in f32 may be a mere overflow, so f64 gets its turn before the step counts as diverged.
        if self.precision == Precision::Single
            && ((is_blurred && !slips_too_far) || !(residual + shear).is_finite())
        {
            return Err(Failure::Imprecise);
        }
        if !(residual + shear).is_finite() || (self.count > SETTLING && slips_too_far) {
            return Err(Failure::Diverged);
        }
        let is_out_of_time =
            self.count >= self.settings.max_iterations || self.count - self.halved.1 > PATIENCE / 4;
        let is_small = residual
            * if is_out_of_time { 1.0 } else { self.slowness(residual).min(MOST_SLOWNESS) }
            <= self.settings.tolerance;
        if is_small && is_inverted {
            return Err(Failure::Inverted);
        }
        if is_small && !slips_too_far {
            return Ok(true);
        }
        if self.cancel.is_requested() {
            Err(Failure::Cancelled)
        } else if self.count - self.halved.1 > PATIENCE.max(self.count / 2) {
            Err(Failure::Stalled { residual })
        } else if self.count >= self.settings.max_iterations {
            Err(Failure::OutOfIterations { residual })
        } else {
            Ok(false)
        }
    }
}
