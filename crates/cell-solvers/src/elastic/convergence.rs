//! Judges the iterations of an elastic solve: whether they have converged, failed, or must go on.

use field_math::Derivative;

use super::ModulusRange;
use super::fields::Fields;
use super::iteration::dot;
use crate::{Scheme, Settings};

/// Stability is checked every so many iterations, so that an unstable cell is not iterated to the end.
const STABILITY_INTERVAL: u32 = 100;
/// The iteration has stalled when its best residual is so many iterations old, and older than half of all iterations.
const PATIENCE: u32 = 1000;
/// Strain of this size, relative to the load, is rounding noise.
const NOISE: f64 = 1e-14;
/// A residual this small is near what rounding allows.
pub const NEAR_ROUNDING: f64 = 1e-9;
/// A porous cell whose stress has fallen to this share of that of a uniform strain carries none.
const NO_STRESS: f64 = 1e-6;
/// Beyond this contrast a phase behaves like a pore.
const PORE_LIKE: f64 = 1e3;

/// How an attempt at one load ended.
#[derive(Clone, Copy, Debug)]
pub enum Ending {
    Converged,
    Unstable { cell: [usize; 3] },
    Diverged,
    Stalled,
    OutOfIterations,
    Cancelled,
}

/// What is remembered of an attempt in order to end it.
pub struct ElasticConvergence {
    settings: Settings,
    moduli: ModulusRange,
    started_at: u32,
    /// The least residual so far.
    pub best: f64,
    best_at: u32,
    was_unstable: bool,
    first_stress_square: Option<f64>,
}

impl ElasticConvergence {
    pub fn new(settings: Settings, moduli: ModulusRange, count: u32) -> Self {
        Self {
            settings,
            moduli,
            started_at: count,
            best: f64::INFINITY,
            best_at: count,
            was_unstable: false,
            first_stress_square: None,
        }
    }

    /// The residual. A cell whose stress is only rounding noise (under a rotation, or cut through by
    /// pores) is in equilibrium, although noise over noise is not small.
    pub fn residual(&self, fields: &Fields, imbalance_square: f64, stress_square: f64) -> f64 {
        let noise = NOISE * self.moduli.longitudinal[1] * dot(&fields.mean, &fields.mean).sqrt();
        if imbalance_square == 0.0 || (stress_square.sqrt() < noise && imbalance_square.is_finite())
        {
            return 0.0;
        }
        (imbalance_square / stress_square.max(1e-200)).sqrt()
    }

    /// How the attempt ends after `count` iterations, if it does.
    pub fn judge(
        &mut self,
        fields: &mut Fields,
        count: u32,
        residual: f64,
        stress_square: f64,
    ) -> Option<Ending> {
        // Loose or hinged pieces lose all their stress, while the residual, a ratio, stays large.
        let first = *self.first_stress_square.get_or_insert(stress_square);
        let share = self.settings.tolerance.clamp(NEAR_ROUNDING, NO_STRESS);
        fields.is_unstressed = self.moduli.has_pores && stress_square < share * share * first;
        if fields.is_unstressed {
            self.best = 0.0;
            return Some(Ending::Converged);
        }
        if residual < self.best {
            (self.best, self.best_at) = (residual, count);
        }
        if residual <= self.settings.tolerance {
            return Some(
                fields.unstable_voxel().map_or(Ending::Converged, |cell| Ending::Unstable { cell }),
            );
        }
        // Under a stress that the solid cannot carry, the strain grows without bound.
        let runaway =
            dot(&fields.mean, &fields.mean) * (NEAR_ROUNDING * self.moduli.shear[0]).powi(2);
        if !residual.is_finite() || (self.moduli.has_pores && runaway > first) {
            return Some(Ending::Diverged);
        }
        let age = count - self.started_at;
        if age > 0 && age.is_multiple_of(STABILITY_INTERVAL) {
            // An iterate may pass through an unstable state, so once is not enough.
            match (self.was_unstable, fields.unstable_voxel()) {
                (true, Some(cell)) => return Some(Ending::Unstable { cell }),
                (_, cell) => self.was_unstable = cell.is_some(),
            }
        }
        if self.has_stalled(count) {
            return Some(Ending::Stalled);
        }
        (count >= self.settings.max_iterations).then_some(Ending::OutOfIterations)
    }

    fn has_stalled(&self, count: u32) -> bool {
        let age = count - self.started_at;
        let Settings { derivative, scheme, tolerance, .. } = self.settings;
        if self.moduli.has_pores && derivative != Derivative::Willot {
            // Ringing crosses the pores, and the residual falls no faster than this power of the age.
            let reachable = self.best * (f64::from(age) / 20_000.0).powf(1.5);
            if age >= STABILITY_INTERVAL && reachable > tolerance {
                return true;
            }
        }
        // Conjugate gradients lower the energy in every step. While they work on the soft modes of a
        // porous solid, its residual may yet stand still for thousands of them.
        let [softest, stiffest] = self.moduli.shear;
        let has_soft_modes = self.moduli.has_pores || stiffest > PORE_LIKE * softest;
        let is_patient =
            scheme == Scheme::ConjugateGradient && has_soft_modes && self.best > NEAR_ROUNDING;
        !is_patient && count - self.best_at > PATIENCE.max(age / 2)
    }
}
