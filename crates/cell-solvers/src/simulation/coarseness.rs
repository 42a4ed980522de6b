//! What increments that are too long cost. As in DAMASK, F and Fp follow their velocity gradients by one linear step,
//! which loses volume; where the load holds the volume, that makes a pressure.

use field_math::load_path::{Drive, LoadIncrement, LoadStep};
use field_math::units::{MPA, fitting_stress_unit};
use field_math::{IDENTITY, determinant, moved};

use crate::plastic::{Coarseness, Polycrystal};

/// A false pressure of `NOTABLE_PRESSURE` of the stress deviator draws a warning, and so does a relative error of the
/// field of `NOTABLE_ERROR`.
const NOTABLE_PRESSURE: f64 = 0.1;
const NOTABLE_ERROR: f64 = 0.05;
/// About the relative error of the field of P, for a unit of mean slip in one step. In tension of fcc and
/// hexagonal voxels it lies between 0.4 and 1.5.
const ERROR_PER_SLIP: f64 = 0.7;

#[derive(Clone, Copy, Default)]
pub struct FalsePressure {
    /// The share of the volume that the mean F has lost so far.
    pub drift: f64,
    /// The greatest false pressure so far in Pa, and the number of its increment.
    pub greatest: f64,
    pub increment: f64,
}

impl FalsePressure {
    pub fn observe(
        &mut self,
        step: &LoadStep,
        increment: &LoadIncrement,
        polycrystal: &Polycrystal,
    ) {
        if (0..3).any(|i| !step.mask()[i][i]) {
            return self.drift = 0.0;
        }
        if step.drive == Drive::VelocityGradient {
            let l = step.deformation();
            let meant = increment.duration * (l[0][0] + l[1][1] + l[2][2]);
            self.drift += meant - determinant(&moved(&IDENTITY, increment.duration, &l)).ln();
        }
        let Coarseness { lost_volume, deviator, .. } = polycrystal.predictor.coarseness;
        let pressure = (polycrystal.confined_bulk() * (self.drift + lost_volume)).abs();
        if pressure > self.greatest.max(NOTABLE_PRESSURE * deviator) {
            (self.greatest, self.increment) = (pressure, increment.number as f64);
        }
    }

    pub fn warnings(&self, polycrystal: &Polycrystal) -> impl Iterator<Item = String> {
        let pressure = (self.greatest > 0.0).then(|| {
            let (scale, unit) = fitting_stress_unit(self.greatest, MPA);
            format!(
                "the increments are so coarse that they lose volume, as in DAMASK, which makes a false pressure of up to \
                 {:.1} {unit} by increment {}; raise N in the load, or leave one side free",
                self.greatest / scale,
                self.increment
            )
        });
        let slip = polycrystal.predictor.coarseness.slip;
        let flow = (ERROR_PER_SLIP * slip > NOTABLE_ERROR).then(|| {
            format!(
                "one increment makes a mean slip of {slip:.2}, so coarse a step that the field of P may be off by about \
                 {:.0} %; raise N in the load",
                100.0 * ERROR_PER_SLIP * slip
            )
        });
        pressure.into_iter().chain(flow)
    }
}
