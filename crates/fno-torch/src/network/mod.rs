//! The networks: what they are ([`Architecture`]), their weights, and their forward pass in libtorch.

mod fno;
mod fourier;
mod green;
#[cfg(test)]
mod tests;
mod weights;

use serde::{Deserialize, Serialize};

pub use self::fno::Fno;
pub use self::green::{GreenNetwork, Reference};
pub use self::weights::{Part, Weights};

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
}

impl Architecture {
    /// The weight tensors, in the order in which the forward pass takes them.
    pub fn parts(self, dimension: usize, outputs: usize) -> Vec<Part> {
        match self {
            Self::Fno { width, layers, modes, output_kernel } => {
                fno::parts(dimension, outputs, width, layers, Some(modes), output_kernel)
            }
            Self::Nn { width, layers } => {
                fno::parts(dimension, outputs, width, layers, None, false)
            }
            Self::Green { width, layers, .. } => green::parts(width, layers),
        }
    }

    pub fn is_green(self) -> bool {
        matches!(self, Self::Green { .. })
    }

    /// Roughly the numbers that a pass in libtorch holds for each cell of each sample.
    pub fn numbers_per_cell(self, components: usize, training: bool) -> f64 {
        let (per_layer, layers) = match self {
            Self::Fno { width, layers, .. } | Self::Nn { width, layers } => (3 * width, layers),
            Self::Green { width, layers, .. } => (14 * components + width, layers),
        };
        (per_layer * if training { layers + 1 } else { 2 } + 60) as f64
    }
}
