//! What `--arch` decides: each network's defaults, the flags that it refuses, and its sizes.

use serde::{Deserialize, Serialize};

use super::Options;
use crate::Result;
use crate::data::{Inputs, Orientations};
use crate::error::require;
use crate::network::{Architecture, Reference};
use crate::output::Potential;
use crate::train::{Method, Schedule};
use crate::words::name_of;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Arch {
    /// The Fourier neural operator
    #[default]
    Fno,
    /// The same without the operator part: a pointwise network
    Nn,
    /// Layers of the elastic Green operator with learned gains: a learned solver
    Green,
    /// Layers that couple cells by the direction of each wave; for any material, grid and dimension
    Projection,
}

/// By default a projection network trains on this many cells in all, and on this many in a step.
const PROJECTION_CELLS: usize = 60_000_000;
const PROJECTION_BATCH_CELLS: usize = 2560;

pub(super) struct Defaults {
    /// `None` for a network that always takes the data's own.
    pub resolution: Option<usize>,
    pub potential: Potential,
    pub width: usize,
    pub schedule: Schedule,
    pub optimiser: Method,
    pub orientations: Orientations,
}

impl Arch {
    /// The epochs and the batch size for so many training samples of so many cells.
    pub(super) fn workload(self, samples: usize, cells: usize) -> [usize; 2] {
        match self {
            Self::Fno | Self::Nn => [500, 20],
            Self::Green => [10, 4],
            Self::Projection => [
                PROJECTION_CELLS.div_ceil(samples * cells).clamp(3, 300),
                (PROJECTION_BATCH_CELLS / cells).clamp(2, 10).next_multiple_of(2),
            ],
        }
    }

    pub(super) fn learning_rate(self, inputs: &Inputs) -> f64 {
        match self {
            Self::Fno | Self::Nn => 1e-3,
            Self::Green => 1e-2,
            // The last digits of an elastic stress drown in the noise of a higher rate.
            Self::Projection if inputs.is_elastic() => 3e-3,
            Self::Projection => 7e-3,
        }
    }

    fn layers(self, inputs: &Inputs) -> usize {
        match self {
            Self::Fno | Self::Nn => 4,
            Self::Green => 6,
            Self::Projection if inputs.is_elastic() => 12,
            Self::Projection => 24,
        }
    }

    pub(super) fn defaults(self) -> Defaults {
        match self {
            Self::Fno | Self::Nn => Defaults {
                resolution: Some(64),
                potential: Potential::Curl,
                width: 32,
                schedule: Schedule::Step,
                optimiser: Method::Adam,
                orientations: Orientations::Moments,
            },
            Self::Green => Defaults {
                resolution: None,
                potential: Potential::Coulomb,
                width: 16,
                schedule: Schedule::Cosine,
                optimiser: Method::Adam,
                orientations: Orientations::Moments,
            },
            Self::Projection => Defaults {
                resolution: None,
                potential: Potential::Coulomb,
                width: 32,
                schedule: Schedule::Cosine,
                optimiser: Method::Soap,
                orientations: Orientations::Frames,
            },
        }
    }

    /// Refuses the options that have no meaning for this network.
    pub(super) fn check(self, options: &Options) -> Result<()> {
        let without_kernels = || {
            let problem = format!(
                "--arch {} has no learned Fourier kernels; drop the flag, or use --arch fno",
                name_of(&self)
            );
            require(options.modes.is_none(), "--modes", &problem)?;
            require(options.output_kernel != Some(true), "--output-kernel", problem)
        };
        match self {
            Self::Fno => Ok(()),
            Self::Nn => without_kernels(),
            Self::Projection => {
                without_kernels()?;
                let emits_stress =
                    "a projection network emits a stress, which only coulomb takes; drop the flag";
                require(
                    matches!(options.potential, None | Some(Potential::Coulomb)),
                    "--potential",
                    emits_stress,
                )?;
                require(
                    options.local_f != Some(true),
                    "--local-f",
                    "a projection network takes only what is known before solving; drop the flag",
                )
            }
            Self::Green => {
                without_kernels()?;
                require(
                    matches!(options.potential, None | Some(Potential::Coulomb)),
                    "--potential",
                    "a Green network emits a stress, which only coulomb takes; drop the flag",
                )?;
                require(
                    options.local_f != Some(true),
                    "--local-f",
                    "a Green network computes F itself; drop the flag",
                )?;
                require(
                    options.divide_out.as_ref().is_none_or(Vec::is_empty),
                    "--divide-out",
                    "a Green network uses the material law, and so has these symmetries already; drop the flag",
                )
            }
        }
    }

    pub(super) fn check_inputs(self, inputs: &Inputs) -> Result<()> {
        match self {
            Self::Fno | Self::Nn | Self::Projection => Ok(()),
            Self::Green => require(
                inputs.is_isotropic(),
                "--arch",
                "a Green network is built on the law of E and nu under a given mean F, and this data has other inputs; use --arch projection or fno",
            ),
        }
    }

    /// The network for a grid with these sides. What no flag decides stays as in the `resumed` one.
    pub(super) fn network(
        self,
        options: &mut Options,
        inputs: &Inputs,
        sides: &[usize],
        resumed: Option<Architecture>,
    ) -> Result<Architecture> {
        let width = *options.width.get_or_insert(self.defaults().width);
        let layers = *options.layers.get_or_insert(self.layers(inputs));
        let network = match self {
            Self::Fno => {
                // A shorter side just goes without the modes that it lacks.
                let longest = sides.iter().copied().fold(2, usize::max);
                let most = longest / 2;
                let modes =
                    *options.modes.get_or_insert(most.min(if sides.len() == 2 { 12 } else { 8 }));
                let problem = format!(
                    "a side of {longest} cells has {most} modes, not {modes}; lower --modes or raise --res"
                );
                require(modes <= most, "--modes", problem)?;
                Architecture::Fno {
                    width,
                    layers,
                    modes,
                    output_kernel: *options.output_kernel.get_or_insert(false),
                }
            }
            Self::Nn => Architecture::Nn { width, layers },
            Self::Projection => Architecture::Projection { width, layers },
            Self::Green => {
                let reference = if let Some(Architecture::Green { reference, .. }) = resumed {
                    reference
                } else {
                    Reference::Extremes
                };
                Architecture::Green { width, layers, reference }
            }
        };
        network.check_size()?;
        Ok(network)
    }
}
