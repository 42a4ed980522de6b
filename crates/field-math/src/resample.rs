//! Moving a sample to another grid of the same box.

use rustfft::num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::field::Nature;
use crate::fourier::{signed_frequency, spectrum, synthesis};
use crate::{Grid, Sample, TensorField};

/// How fields reach a coarser grid.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Sampling {
    /// Keep every n-th point, as the paper does; the stress is then out of equilibrium
    #[default]
    Stride,
    /// Keep the low Fourier modes, which preserves equilibrium under the continuous derivative
    Spectral,
}

/// A change of grid. A finer grid always repeats cells, so grain boundaries stay sharp.
#[derive(Clone, Copy, Debug)]
pub struct Resampler {
    pub from: Grid,
    pub to: Grid,
    pub sampling: Sampling,
}

impl Resampler {
    pub fn sample(&self, sample: Sample) -> Sample {
        if self.from.shape() == self.to.shape() {
            return sample;
        }
        let carry = |nature: Nature, values: &[f64]| {
            nature.regridded(values, |part| {
                if nature.is_smooth() { self.scalar(part) } else { self.pick(part) }
            })
        };
        Sample {
            microstructure: sample.microstructure.mapped(carry, |grain| self.pick(grain)),
            first_piola: self.tensor(&sample.first_piola),
            deformation_gradient: sample.deformation_gradient.as_ref().map(|f| self.tensor(f)),
            convergence: None,
            estimated_error: None,
            results: Vec::new(),
            ..sample
        }
    }

    /// The values at the points of the new grid, whatever the sampling.
    pub fn pick<T: Copy>(&self, field: &[T]) -> Vec<T> {
        let (from, to) = (self.from.shape(), self.to.shape());
        let sources = [0, 1, 2].map(|axis| {
            (0..to[axis]).map(|index| index * from[axis] / to[axis]).collect::<Vec<_>>()
        });
        let mut picked = Vec::with_capacity(self.to.cells());
        for &i in &sources[0] {
            for &j in &sources[1] {
                picked.extend(sources[2].iter().map(|&k| field[self.from.offset([i, j, k])]));
            }
        }
        picked
    }

    fn tensor(&self, field: &TensorField) -> TensorField {
        let mut resampled = TensorField::zero(self.to.cells());
        for (i, j, values) in field.components() {
            resampled.set(i, j, self.scalar(values));
        }
        resampled
    }

    fn scalar(&self, field: &[f64]) -> Vec<f64> {
        if self.sampling == Sampling::Spectral && self.to.cells() < self.from.cells() {
            self.truncate(field)
        } else {
            self.pick(field)
        }
    }

    fn truncate(&self, field: &[f64]) -> Vec<f64> {
        let (from, to) = (self.from.shape(), self.to.shape());
        let fine = spectrum(from, field);
        let coefficient = |index: [usize; 3]| {
            // The coarse grid cannot differentiate its Nyquist modes, so they would upset equilibrium.
            if (0..3).any(|axis| 2 * index[axis] == to[axis] && to[axis] < from[axis]) {
                return Complex64::ZERO;
            }
            fine[self.from.offset([0, 1, 2].map(|axis| {
                signed_frequency(index[axis], to[axis]).rem_euclid(from[axis] as i64) as usize
            }))]
        };
        synthesis(to, self.to.indices().map(coefficient).collect())
            .iter()
            .map(|value| value.re)
            .collect()
    }
}
