//! Runs a model on batches, through libtorch or through the fused kernels.
//!
//! Only the network differs between the two. What comes before and after it ([`Ends`]) is libtorch's
//! work on both paths.

mod fused;
mod libtorch;
#[cfg(test)]
mod projection_tests;
#[cfg(test)]
mod tests;

use field_math::limits::require_memory;
use field_math::units::format_bytes;
use field_math::words::counted;
use rank_cluster::Cluster;
use tch::{Device, Tensor};

use self::fused::FusedPath;
use self::libtorch::LibtorchPath;
use crate::compute::{device_name, has_room};
use crate::data::Batch;
use crate::loss::Loss;
use crate::model::{Description, Design};
use crate::network::Weights;
use crate::output::OutputTransformation;
use crate::spectral::Domain;
use crate::{Backend, Error, Model, Result};

/// The two ends of a model, around its network.
#[derive(Clone)]
struct Ends {
    description: Description,
    domain: Domain,
    output: OutputTransformation,
}

impl Ends {
    fn input(&self, batch: &Batch) -> Tensor {
        let Description { design, normalisation, .. } = &self.description;
        normalisation.inputs(batch, design, &self.domain)
    }

    /// The stress, in units of the normalisation's.
    fn stress(&self, emitted: &Tensor, batch: &Batch) -> Tensor {
        self.description.normalisation.restore(self.output.apply(emitted), batch, &self.domain)
    }

    fn sums(&self, loss: &Loss, emitted: &Tensor, batch: &Batch) -> Tensor {
        let target =
            batch.stress.as_ref().expect("a loss is only taken on batches with their stress");
        loss.sums(
            &self.stress(emitted, batch),
            &(target / self.description.normalisation.stress),
            batch,
        )
    }
}

enum Path {
    Libtorch(LibtorchPath),
    Fused(Box<FusedPath>),
}

/// The most samples in a batch, and whether gradients will be wanted.
#[derive(Clone, Copy)]
pub struct Workload {
    pub capacity: usize,
    pub training: bool,
    /// The processes, this one included, that do as much in this machine's memory.
    pub neighbours: usize,
}

/// The settings that make training, or else prediction, need less memory.
pub fn less_memory(training: bool) -> &'static str {
    match training {
        true => "lower `batch_size`, `res`, `width` or `modes`",
        false => "lower `res`, or on a GPU try `device` cpu",
    }
}

pub struct Engine {
    ends: Ends,
    path: Path,
    pub weights: Weights,
}

impl Engine {
    /// Settles `auto`, and refuses a backend that cannot serve or work that cannot fit the memory.
    pub fn choose(
        design: &Design,
        domain: &Domain,
        backend: Backend,
        workload: Workload,
    ) -> Result<Backend> {
        let obstacle = if domain.device == Device::Cpu {
            design.network.family().kernels(domain).err()
        } else {
            Some("run on the CPU only")
        };
        let backend = match (backend, obstacle) {
            (Backend::Fused, Some(obstacle)) => {
                return Err(Error::invalid(
                    "`backend`",
                    format!("the fused kernels {obstacle}; use `backend` auto"),
                ));
            }
            (Backend::Libtorch, _) | (_, Some(_)) => Backend::Libtorch,
            _ => Backend::Fused,
        };
        let per_cell =
            design.network.numbers_per_cell(design.components.count(), workload.training);
        let share = if backend == Backend::Fused { 0.45 } else { 1.0 };
        let fields = share * per_cell * workload.capacity as f64 * domain.grid.cells() as f64;
        // Weights, gradients, two moments, and two copies of three of them while saving.
        let weights = design.weight_count() * if workload.training { 10.0 } else { 1.0 };
        let what = format!(
            "this network, on batches of {} with {} cells,",
            workload.capacity, domain.grid
        );
        let (needed, remedy) = (4.0 * (fields + weights), less_memory(workload.training));
        let on_host = if domain.device == Device::Cpu { needed } else { 4.0 * weights };
        require_memory(&what, on_host * workload.neighbours as f64, remedy)?;
        if domain.device != Device::Cpu && !has_room(domain.device, needed) {
            let (device, needed) = (device_name(domain.device), format_bytes(needed));
            let problem =
                format!("{what} needs about {needed}, and {device} has less memory free; {remedy}");
            return Err(Error::invalid("settings", problem));
        }
        Ok(backend)
    }

    pub fn new(
        model: &Model,
        domain: &Domain,
        backend: Backend,
        workload: Workload,
    ) -> Result<Self> {
        let design = &model.description.design;
        let backend = Self::choose(design, domain, backend, workload)?;
        let mut weights = model.weights.on(domain.device);
        weights.flat = weights.flat.to_kind(domain.kind);
        let output = OutputTransformation::new(design.potential, design.components, domain);
        let ends = Ends { description: model.description.clone(), domain: *domain, output };
        let path = match backend {
            Backend::Fused => Path::Fused(Box::new(FusedPath::new(&ends, workload)?)),
            _ => Path::Libtorch(LibtorchPath::new(&ends, &weights)),
        };
        Ok(Self { ends, path, weights })
    }

    /// Gives libtorch the number of threads that suits this backend. That holds for the whole process,
    /// so it is for commands alone.
    pub fn claim_threads(&self) {
        if self.is_fused() {
            tch::set_num_threads(1);
            rayon::broadcast(|_| tch::set_num_threads(1));
        } else {
            tch::set_num_threads(rayon::current_num_threads() as i32);
        }
    }

    pub fn is_fused(&self) -> bool {
        matches!(self.path, Path::Fused(_))
    }

    /// The device and backend, for the user.
    pub fn describe(&self) -> String {
        let (device, threads) =
            (self.ends.domain.device, counted(rayon::current_num_threads(), "thread"));
        match self.path {
            Path::Fused(_) => format!(
                "device cpu, {threads}, backend fused ({})",
                fno_kernels::InstructionSet::best().name()
            ),
            Path::Libtorch(_) if device == Device::Cpu => {
                format!("device cpu, {threads}, backend libtorch")
            }
            Path::Libtorch(_) => {
                let rounding = if crate::host::allows_tf32() { " with TF32" } else { "" };
                format!("device {}{rounding}, backend libtorch", device_name(device))
            }
        }
    }

    /// The stress in Pa: `[batch, components, grid]`.
    pub fn predict(&mut self, batch: &Batch) -> Tensor {
        let _no_gradients = tch::no_grad_guard();
        let stress = match &mut self.path {
            Path::Libtorch(path) => {
                self.ends.stress(&path.emit(&self.ends, &self.weights, batch), batch)
            }
            Path::Fused(path) => path.predict(&self.ends, &self.weights, batch),
        };
        stress * self.ends.description.normalisation.stress
    }

    /// The sums of the loss over a batch.
    pub fn measure(&mut self, loss: &Loss, batch: &Batch) -> Tensor {
        let _no_gradients = tch::no_grad_guard();
        match &mut self.path {
            Path::Libtorch(path) => {
                self.ends.sums(loss, &path.emit(&self.ends, &self.weights, batch), batch)
            }
            Path::Fused(path) => path.measure(&self.ends, &self.weights, loss, batch),
        }
    }

    /// Writes the gradient of the loss over a batch, of which this process has the part `share`.
    /// Returns the sums of the loss over the whole batch.
    pub fn differentiate(
        &mut self,
        loss: &Loss,
        share: Option<&Batch>,
        cluster: &Cluster,
        gradient: &mut Tensor,
    ) -> Tensor {
        let total = |sums: &Tensor| crate::host::total(cluster, &sums.detach());
        let totals = match (share, &mut self.path) {
            (Some(batch), Path::Libtorch(path)) => {
                path.differentiate(&self.ends, &self.weights, loss, batch, total, gradient)
            }
            (Some(batch), Path::Fused(path)) => {
                path.differentiate(&self.ends, &self.weights, loss, batch, total, gradient)
            }
            (None, _) => {
                let _ = gradient.zero_();
                total(&loss.no_sums())
            }
        };
        crate::host::total_in_place(cluster, gradient);
        totals
    }
}
