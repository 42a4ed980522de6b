//! The networks: what they are ([`Architecture`]), their weights, and their forward pass in libtorch.

pub mod fno;
mod fourier;
mod green;
pub mod projection;
#[cfg(test)]
mod tests;
mod weights;

use serde::{Deserialize, Serialize};
use tch::Tensor;

use self::fno::FnoFamily;
use self::green::GreenFamily;
pub use self::green::Reference;
use self::projection::ProjectionFamily;
pub use self::weights::{Named, Part, Weights};
use crate::Result;
use crate::data::Batch;
use crate::error::require;
use crate::model::Description;
use crate::spectral::Domain;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "arch", rename_all = "kebab-case")]
pub enum Architecture {
    /// The Fourier neural operator; with `output_kernel` its last projection has mode weights too.
    Fno { width: usize, layers: usize, modes: usize, output_kernel: bool },
    /// The same without the operator part.
    Nn { width: usize, layers: usize },
    /// Layers whose kernel is the elastic Green operator; `width` is that of the network of gains.
    Green {
        width: usize,
        layers: usize,
        #[serde(default, skip_serializing_if = "Reference::is_mean")]
        reference: Reference,
    },
    /// Layers that couple the cells by the direction of each wave, in each cell's own frame.
    Projection { width: usize, layers: usize },
}

/// The networks that `fno-kernels` has.
#[derive(Clone, Copy, PartialEq)]
pub enum Kernels {
    Fno,
    Projection,
}

#[derive(Clone, Copy)]
pub struct Sizes {
    pub width: usize,
    pub layers: usize,
    pub modes: Option<usize>,
}

/// The channels that a network takes and emits, and the grid's axes.
#[derive(Clone, Copy)]
pub struct Channels {
    pub inputs: usize,
    pub outputs: usize,
    pub dimension: usize,
}

/// All that the rest of the crate asks of a kind of network.
pub trait Family {
    /// Its part of a model's name, such as `FNO`.
    fn name(&self) -> &'static str;
    fn sizes(&self) -> Sizes;
    fn parts(&self, channels: Channels) -> Vec<Part>;
    /// Roughly the numbers that a layer in libtorch holds for each cell.
    fn numbers_per_layer(&self, components: usize) -> usize;
    /// Whether it uses the isotropic elastic law. It then holds for any scale of the stiffness and the
    /// load, and is judged beside our solver.
    fn is_solver(&self) -> bool;
    /// Whether it holds at any resolution and for any proportions of the box.
    fn serves_any_grid(&self) -> bool;
    /// Its fused kernels, or else the end of "the fused kernels ...".
    fn kernels(&self, domain: &Domain) -> Result<Kernels, &'static str>;
    /// The oldest format of model files that can describe it.
    fn format_version(&self) -> u64;
    fn build(&self, description: &Description, domain: &Domain) -> Box<dyn Network>;
}

/// A forward pass in libtorch.
pub trait Network: Send {
    /// `[batch, outputs, grid]`, from the batch itself or from its normalised `input`.
    fn emit(&self, weights: &Named, batch: &Batch, input: &dyn Fn() -> Tensor) -> Tensor;
}

impl Architecture {
    pub fn family(self) -> Box<dyn Family> {
        match self {
            Self::Fno { width, layers, modes, output_kernel } => Box::new(FnoFamily {
                sizes: Sizes { width, layers, modes: Some(modes) },
                output_kernel,
            }),
            Self::Nn { width, layers } => Box::new(FnoFamily {
                sizes: Sizes { width, layers, modes: None },
                output_kernel: false,
            }),
            Self::Green { width, layers, reference } => {
                Box::new(GreenFamily { width, layers, reference })
            }
            Self::Projection { width, layers } => Box::new(ProjectionFamily { width, layers }),
        }
    }

    /// Refuses sizes that are zero or absurd.
    pub fn check_size(self) -> Result<()> {
        let Sizes { width, layers, modes } = self.family().sizes();
        for (setting, size, limit) in [
            ("`width`", width, 8192),
            ("`layers`", layers, 256),
            ("`modes`", modes.unwrap_or(1), 1024),
        ] {
            require(
                (1..=limit).contains(&size),
                setting,
                format!("{size}; give a number from 1 to {limit}"),
            )?;
        }
        Ok(())
    }

    /// Roughly the numbers that a pass in libtorch holds for each cell of each sample.
    pub fn numbers_per_cell(self, components: usize, training: bool) -> f64 {
        let family = self.family();
        (family.numbers_per_layer(components)
            * if training { family.sizes().layers + 1 } else { 2 }
            + 60) as f64
    }
}
