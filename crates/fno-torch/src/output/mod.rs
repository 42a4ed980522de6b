//! Output transformations: from what a network emits, `[batch, channels, grid]`, to the stress,
//! `[batch, components, grid]`.
//!
//! The PgFNO and PiFNO emit the stress itself. The PeFNO emits a [`Potential`], and its stress is the
//! potential's mean plus a fluctuation that is divergence-free whatever the potential is.

mod potentials;
#[cfg(test)]
mod tests;

use tch::Tensor;

pub use self::potentials::Potential;
use crate::data::Components;
use crate::spectral::{Domain, SpectralMap};

/// The number of channels that a network must emit.
pub fn channels(potential: Option<Potential>, components: Components) -> usize {
    potential.map_or(components.count(), |potential| potential.channels(components).len())
}

pub enum OutputTransformation {
    Stress,
    Potential {
        domain: Domain,
        fluctuation: Box<SpectralMap>,
        /// `[components, channels]`: which channel's mean is which component's.
        mean: Tensor,
    },
}

impl OutputTransformation {
    pub fn new(potential: Option<Potential>, components: Components, domain: &Domain) -> Self {
        let Some(potential) = potential else { return Self::Stress };
        let (stress, channels) = (components.indices(), potential.channels(components));
        let fluctuation =
            SpectralMap::new(domain, stress.len(), channels.len(), |mode, output, input| {
                let entries = potential.entries(channels[input]);
                entries
                    .map(|entry| potential.fluctuation(mode, stress[output], entry))
                    .sum::<rustfft::num_complex::Complex64>()
            });
        let selects = |(component, channel): (&(usize, usize), &(usize, usize))| {
            f64::from(potential.entries(*channel).any(|entry| entry == *component))
        };
        let mean: Vec<f64> = stress
            .iter()
            .flat_map(|component| channels.iter().map(move |channel| (component, channel)))
            .map(selects)
            .collect();
        Self::Potential {
            domain: *domain,
            fluctuation: Box::new(fluctuation),
            mean: domain.constant(&mean).view([stress.len() as i64, -1]),
        }
    }

    pub fn apply(&self, emitted: &Tensor) -> Tensor {
        let Self::Potential { domain, fluctuation, mean } = self else {
            return emitted.shallow_clone();
        };
        // Dividing the small tensor keeps the backward pass from touching the large one twice.
        let sums = emitted.sum_dim_intlist(&domain.axes()[..], false, None);
        let mean = sums.matmul(&mean.tr()) / domain.grid.cells() as f64;
        fluctuation.apply(emitted) + mean.view(&domain.broadcast(&mean.size())[..])
    }
}

impl Clone for OutputTransformation {
    fn clone(&self) -> Self {
        match self {
            Self::Stress => Self::Stress,
            Self::Potential { domain, fluctuation, mean } => Self::Potential {
                domain: *domain,
                fluctuation: fluctuation.clone(),
                mean: mean.shallow_clone(),
            },
        }
    }
}
