//! Where, and by which code, a network runs.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use tch::{Cuda, Device, Kind, TchError, Tensor};

use crate::{Error, Result, host};

/// The device asked for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
#[non_exhaustive]
pub enum DeviceChoice {
    /// CUDA where there is a GPU that works, else the CPU.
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
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "commands", derive(clap::ValueEnum))]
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

/// A device and a backend. The fused kernels use the current rayon pool, and libtorch its own threads.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "commands", derive(clap::Args))]
#[non_exhaustive]
pub struct Compute {
    /// auto, cpu, cuda, cuda:N or mps
    #[cfg_attr(feature = "commands", arg(long, default_value_t))]
    pub device: DeviceChoice,

    /// The code that runs the network
    #[cfg_attr(feature = "commands", arg(long, value_enum, default_value_t))]
    pub backend: Backend,
}

impl Compute {
    /// The device for the process with this rank on its machine. The fused kernels imply the CPU.
    pub(crate) fn resolve(&self, local_rank: usize) -> Result<Device> {
        let device = match self.device {
            DeviceChoice::Cpu => Ok(Device::Cpu),
            DeviceChoice::Auto if self.backend == Backend::Fused => Ok(Device::Cpu),
            DeviceChoice::Auto => Ok(working_gpu(None, local_rank).unwrap_or(Device::Cpu)),
            DeviceChoice::Cuda(number) => working_gpu(number, local_rank),
            DeviceChoice::Mps if tch::utils::has_mps() => tried(Device::Mps),
            DeviceChoice::Mps => Err("it needs an Apple GPU and a libtorch built for it".into()),
        };
        // NVIDIA's containers turn TF32 on, which moves a prediction by more than a good network's error.
        host::allow_tf32(std::env::var_os(TF32_VARIABLE).is_some_and(|value| value == "1"));
        device.map_err(|reason| Error::Device { device: self.device.to_string(), reason })
    }

    /// Why `auto` passes over the GPU of the process with this rank on its machine, if there is a GPU.
    pub(crate) fn unusable_gpu(&self, local_rank: usize) -> Option<String> {
        let is_wanted = self.device == DeviceChoice::Auto && self.backend != Backend::Fused;
        let is_hidden =
            std::env::var("CUDA_VISIBLE_DEVICES").is_ok_and(|list| matches!(&*list, "" | "-1"));
        let is_there = is_wanted && !is_hidden && (has_driver() || Cuda::device_count() > 0);
        is_there.then(|| working_gpu(None, local_rank).err()).flatten()
    }
}

/// Set to 1, it lets CUDA round the factors of matrix products to 10 bits.
const TF32_VARIABLE: &str = "EQUILIBRIUM_FNO_TF32";

const REQUIREMENT: &str = "the PyTorch that this was built with must support the GPU and its driver; \
                           name one that does with scripts/setup.sh --torch";

/// GPU `number`, or else that of this rank. No other GPU is touched.
fn working_gpu(number: Option<usize>, local_rank: usize) -> Result<Device, String> {
    tried(assigned_gpu(Cuda::device_count() as usize, number, local_rank)?)
}

fn assigned_gpu(gpus: usize, number: Option<usize>, local_rank: usize) -> Result<Device, String> {
    match (gpus, number) {
        (0, _) => Err(why_no_gpu()),
        (_, Some(number)) if number >= gpus => {
            Err(format!("the GPUs here are numbered 0 to {}", gpus - 1))
        }
        _ => Ok(Device::Cuda(number.unwrap_or(local_rank % gpus))),
    }
}

/// A GPU that libtorch counts may still be one that it has no kernels for.
fn tried(device: Device) -> Result<Device, String> {
    let small_kernel = || -> Result<f64, TchError> {
        let ones = Tensor::f_ones([2, 2], (Kind::Float, device))?;
        ones.f_mm(&ones)?.f_sum(None)?.f_double_value(&[])
    };
    let cause = match small_kernel() {
        Ok(8.0) => return Ok(device),
        Ok(sum) => format!("it gave {sum} for 8"),
        Err(error) => error.to_string().lines().next().unwrap_or_default().to_owned(),
    };
    Err(format!("a small kernel failed on {} ({cause}); {REQUIREMENT}", device_name(device)))
}

/// Whether a GPU can give this many more bytes. libtorch keeps them for the tensors that follow.
pub(crate) fn has_room(device: Device, bytes: f64) -> bool {
    Tensor::f_empty([bytes as i64], (Kind::Uint8, device)).is_ok()
}

fn has_driver() -> bool {
    Path::new("/proc/driver/nvidia").exists()
}

fn why_no_gpu() -> String {
    if !tch::utils::has_cudart() {
        "this libtorch was built without CUDA (point LIBTORCH at one with it and run scripts/setup.sh)".into()
    } else if !has_driver() {
        "libtorch's CUDA library is linked, but this machine has no NVIDIA driver loaded".into()
    } else {
        format!("libtorch sees no GPU (check nvidia-smi and CUDA_VISIBLE_DEVICES); {REQUIREMENT}")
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_rank_takes_its_own_gpu_unless_one_is_named() {
        let of_ranks = |number| [0, 1, 2].map(|rank| assigned_gpu(2, number, rank).unwrap());
        assert_eq!(of_ranks(None), [0, 1, 0].map(Device::Cuda));
        assert_eq!(of_ranks(Some(1)), [Device::Cuda(1); 3]);
        assert!(assigned_gpu(2, Some(2), 0).unwrap_err().contains("0 to 1"));
    }
}
