//! Where, and by which code, a network runs.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use tch::{Cuda, Device};

use crate::{Error, Result};

/// The device asked for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
#[non_exhaustive]
pub enum DeviceChoice {
    /// CUDA where there is one, else the CPU.
    #[default]
    Auto,
    /// The CPU.
    Cpu,
    /// A GPU by its number; without one, that of this process's rank on its machine.
    Cuda(Option<usize>),
    /// Apple's Metal.
    Mps,
}

/// The code that runs the network.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Backend {
    /// The fused kernels where they apply, else libtorch
    #[default]
    Auto,
    /// libtorch's operations: any network, any device
    Libtorch,
    /// Our own kernels: the 2D FNO on the CPU
    Fused,
}

/// A device and a backend. On the CPU, the threads are those of the current rayon pool.
#[derive(Clone, Copy, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct Compute {
    /// auto, cpu, cuda, cuda:N or mps
    #[arg(long, default_value_t)]
    pub device: DeviceChoice,

    /// The code that runs the network
    #[arg(long, value_enum, default_value_t)]
    pub backend: Backend,
}

impl Compute {
    /// The device for the process with this rank on its machine. The fused kernels imply the CPU.
    pub(crate) fn resolve(&self, local_rank: usize) -> Result<Device> {
        let gpus = Cuda::device_count() as usize;
        let missing =
            |reason: String| Err(Error::Device { device: self.device.to_string(), reason });
        match self.device {
            DeviceChoice::Auto if gpus == 0 || self.backend == Backend::Fused => Ok(Device::Cpu),
            DeviceChoice::Cpu => Ok(Device::Cpu),
            DeviceChoice::Cuda(_) if gpus == 0 => missing(why_no_gpu().into()),
            DeviceChoice::Cuda(Some(number)) if number >= gpus => {
                missing(format!("the GPUs here are numbered 0 to {}", gpus - 1))
            }
            DeviceChoice::Cuda(Some(number)) => Ok(Device::Cuda(number)),
            DeviceChoice::Auto | DeviceChoice::Cuda(None) => Ok(Device::Cuda(local_rank % gpus)),
            DeviceChoice::Mps if tch::utils::has_mps() => Ok(Device::Mps),
            DeviceChoice::Mps => {
                missing("it needs an Apple GPU and a libtorch built for it".into())
            }
        }
    }
}

fn why_no_gpu() -> &'static str {
    if !tch::utils::has_cudart() {
        "this libtorch was built without CUDA (point LIBTORCH at one with it and run scripts/setup.sh)"
    } else if !Path::new("/proc/driver/nvidia").exists() {
        "libtorch's CUDA library is linked, but this machine has no NVIDIA driver loaded"
    } else {
        "libtorch's CUDA library is linked but sees no GPU (check nvidia-smi, the driver's version and CUDA_VISIBLE_DEVICES)"
    }
}

/// The name of a device, as `--device` spells it.
pub(crate) fn device_name(device: Device) -> String {
    match device {
        Device::Cuda(number) => format!("cuda:{number}"),
        other => format!("{other:?}").to_lowercase(),
    }
}

impl FromStr for DeviceChoice {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "auto" => Ok(Self::Auto),
            "cpu" => Ok(Self::Cpu),
            "cuda" => Ok(Self::Cuda(None)),
            "mps" => Ok(Self::Mps),
            _ => (text.strip_prefix("cuda:").and_then(|number| number.parse().ok()))
                .map(|number| Self::Cuda(Some(number)))
                .ok_or("use auto, cpu, cuda, cuda:N or mps"),
        }
    }
}

impl fmt::Display for DeviceChoice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Auto => f.write_str("auto"),
            Self::Cpu => f.write_str("cpu"),
            Self::Cuda(None) => f.write_str("cuda"),
            Self::Cuda(Some(number)) => write!(f, "cuda:{number}"),
            Self::Mps => f.write_str("mps"),
        }
    }
}

impl TryFrom<String> for DeviceChoice {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl From<DeviceChoice> for String {
    fn from(choice: DeviceChoice) -> Self {
        choice.to_string()
    }
}
