//! Every setting of `train-fno`, each of which may be absent. One definition serves flags and files.

use std::path::PathBuf;

use command_kit::parse_threads;
use field_math::resample::Sampling;
use serde::{Deserialize, Serialize};

use super::Arch;
use crate::model::Variant;
use crate::normalisation::Scale;
use crate::output::Potential;
use crate::train::{Method, Schedule};
use crate::{Backend, DeviceChoice};

const DATA: &str = "Data";
const MODEL: &str = "Model";
const LOSS: &str = "Loss";
const OPTIMISER: &str = "Optimiser";
const MACHINE: &str = "Machine";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
#[command(allow_negative_numbers = true)]
pub struct Options {
    /// How equilibrium enters the model
    #[arg(long, value_enum)]
    pub variant: Option<Variant>,

    /// The data file [default: data/polycrystals.h5]
    #[arg(long, value_name = "FILE.h5", help_heading = DATA)]
    pub data: Option<PathBuf>,

    /// Training samples, from the start of the file [default: four fifths]
    #[arg(long, value_name = "N", help_heading = DATA)]
    pub n_train: Option<usize>,

    /// Test samples, which follow them [default: the rest]
    #[arg(long, value_name = "N", help_heading = DATA)]
    pub n_test: Option<usize>,

    /// Cells along the longest side, at most the data's [default: 64; for green and projection always the data's]
    #[arg(long, value_name = "N", help_heading = DATA)]
    pub res: Option<usize>,

    /// How the data reaches that resolution [default: stride]
    #[arg(long, value_enum, help_heading = DATA)]
    pub sampling: Option<Sampling>,

    /// Train on the reflections of the samples that their loads allow
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true", help_heading = DATA)]
    pub augment: Option<bool>,

    /// The network [default: fno]
    #[arg(long, value_enum, help_heading = MODEL)]
    pub arch: Option<Arch>,

    /// The stress potential of --variant pe [default: curl; for green and projection coulomb]
    #[arg(long, value_enum, help_heading = MODEL)]
    pub potential: Option<Potential>,

    /// Channels of the hidden field [default: 32; for green 16]
    #[arg(long, value_name = "N", help_heading = MODEL)]
    pub width: Option<usize>,

    /// Fourier modes kept in each direction, at most half a side [default: 12; in 3D 8]
    #[arg(long, value_name = "N", help_heading = MODEL)]
    pub modes: Option<usize>,

    /// Hidden layers [default: 4; for green 6; for projection 24, or 12 on elastic data]
    #[arg(long, value_name = "N", help_heading = MODEL)]
    pub layers: Option<usize>,

    /// Give the output layer a Fourier kernel of its own
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true", help_heading = MODEL)]
    pub output_kernel: Option<bool>,

    /// Take the field F as input instead of its mean (data from gen-data --with-f)
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true", help_heading = MODEL)]
    pub local_f: Option<bool>,

    /// Scales to divide out of the input and multiply back into the stress [default: none]
    #[arg(long, value_enum, value_name = "SCALE,...", value_delimiter = ',', help_heading = MODEL)]
    pub divide_out: Option<Vec<Scale>>,

    /// Weight of the divergence in the loss of --variant pi [default: 0.01]
    #[arg(long, value_name = "C", help_heading = LOSS)]
    pub c_div: Option<f64>,

    /// Weight of the error in the stress gradient [default: 0]
    #[arg(long, value_name = "C", help_heading = LOSS)]
    pub c_grad: Option<f64>,

    /// Weight of the balance of angular momentum, F P^T = P F^T (data with F) [default: 0]
    #[arg(long, value_name = "C", help_heading = LOSS)]
    pub c_moment: Option<f64>,

    /// Share, from 0 to 1, of each point's weight that follows the stress gradient there [default: 0]
    #[arg(long, value_name = "SHARE", help_heading = LOSS)]
    pub gradient_weight: Option<f64>,

    /// The rule of each step [default: adam; for projection soap]
    #[arg(long, value_enum, alias = "optimizer", help_heading = OPTIMISER)]
    pub optimiser: Option<Method>,
    /// Passes over the training samples [default: 500; for green 10; for projection, 60 million cells in all]
    #[arg(long, value_name = "N", help_heading = OPTIMISER)]
    pub epochs: Option<usize>,

    /// Samples in a step, over all MPI ranks together [default: 20; for green 4; for projection 2 to 10]
    #[arg(long, value_name = "N", help_heading = OPTIMISER)]
    pub batch_size: Option<usize>,

    /// The largest learning rate [default: 1e-3; for green 1e-2; for projection 7e-3, or 3e-3 on elastic data]
    #[arg(long, value_name = "RATE", help_heading = OPTIMISER)]
    pub lr: Option<f64>,

    /// The course of the learning rate [default: step; for green and projection cosine]
    #[arg(long, value_enum, help_heading = OPTIMISER)]
    pub schedule: Option<Schedule>,

    /// Epochs between halvings of the step schedule [default: 100]
    #[arg(long, value_name = "N", help_heading = OPTIMISER)]
    pub halve_every: Option<usize>,

    /// Seed of the initial weights and of the order of samples [default: 0]
    #[arg(long, value_name = "N", help_heading = OPTIMISER)]
    pub seed: Option<u64>,

    /// auto, cpu, cuda, cuda:N or mps [default: auto]
    #[arg(long, help_heading = MACHINE)]
    pub device: Option<DeviceChoice>,

    /// The code that runs the network [default: auto]
    #[arg(long, value_enum, help_heading = MACHINE)]
    pub backend: Option<Backend>,

    /// CPU threads of each process [default: all cores]
    #[arg(long, value_name = "N", value_parser = parse_threads, help_heading = MACHINE)]
    pub threads: Option<usize>,

    /// Stream from the file if the samples would take more than this, in GB [default: 1; on a GPU 4]
    #[arg(long, value_name = "GB", help_heading = MACHINE)]
    pub data_memory: Option<f64>,
}
