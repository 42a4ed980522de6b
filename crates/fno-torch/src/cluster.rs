//! The processes that share a training run: this one alone, or the ranks of an MPI job.

use std::env;

#[cfg(feature = "mpi")]
use mpi::{collective::SystemOperation, topology::SimpleCommunicator, traits::*};
use tch::{Device, Tensor};

use crate::Result;
use crate::host::slice_mut;

/// The variables in which launchers give the size of the job. Slurm's counts the tasks of an `srun`.
const JOB_SIZE: [&str; 4] =
    ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"];

/// A process that fails must not call [`finish`](Self::finish): its exit then ends the whole job.
pub struct Cluster {
    pub rank: usize,
    pub ranks: usize,
    /// The rank among those on this machine.
    pub local_rank: usize,
    /// Dropping it waits for all ranks, so only `finish` does.
    #[cfg(feature = "mpi")]
    universe: Option<std::mem::ManuallyDrop<mpi::environment::Universe>>,
}

/// The numbers that ranks exchange.
#[cfg(feature = "mpi")]
pub trait Number: Copy + Equivalence {}
#[cfg(not(feature = "mpi"))]
pub trait Number: Copy {}
impl Number for f32 {}
impl Number for f64 {}

impl Cluster {
    pub fn alone() -> Self {
        Self {
            rank: 0,
            ranks: 1,
            local_rank: 0,
            #[cfg(feature = "mpi")]
            universe: None,
        }
    }

    /// The cores that this process may use, but no more than its share among the ranks on its machine.
    pub fn default_threads() -> usize {
        let neighbours = number_in(&[
            "OMPI_COMM_WORLD_LOCAL_SIZE",
            "MPI_LOCALNRANKS",
            "MV2_COMM_WORLD_LOCAL_SIZE",
        ]);
        let listed = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let machine = listed.lines().filter(|line| line.starts_with("processor")).count();
        let allowed = stress_fields::cli::threads_or_all(None);
        allowed.min(machine.max(allowed) / neighbours).max(1)
    }

    /// Joins the MPI job that this process was started in, if any.
    pub fn join() -> Result<Self> {
        match number_in(&JOB_SIZE) {
            1 => Ok(Self::alone()),
            launched => Self::join_job(launched),
        }
    }

    #[cfg(not(feature = "mpi"))]
    fn join_job(launched: usize) -> Result<Self> {
        let problem = format!(
            "{launched} copies were started, but this train-fno was built without MPI, so they would \
             overwrite one run; build it with `cargo build --release --features mpi`"
        );
        Err(crate::Error::invalid("launch", problem))
    }

    #[cfg(feature = "mpi")]
    fn join_job(launched: usize) -> Result<Self> {
        let failed = |problem: String| crate::Error::invalid("launch", problem);
        let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled)
            .ok_or_else(|| failed("MPI was already started".into()))?;
        let universe = std::mem::ManuallyDrop::new(universe);
        let world = universe.world();
        if world.size() as usize != launched {
            let problem = format!(
                "{launched} copies were started but MPI sees {}; use the launcher of the MPI that train-fno was built with",
                world.size()
            );
            return Err(failed(problem));
        }
        let machine = world.split_shared(world.rank());
        Ok(Self {
            rank: world.rank() as usize,
            ranks: launched,
            local_rank: machine.rank() as usize,
            universe: Some(universe),
        })
    }

    /// Whether this is the process that writes and talks.
    pub fn is_leader(&self) -> bool {
        self.rank == 0
    }

    /// Replaces each value by its sum over all ranks.
    #[cfg_attr(not(feature = "mpi"), allow(unused_variables))]
    pub fn add_up<T: Number>(&self, values: &mut [T]) {
        #[cfg(feature = "mpi")]
        if self.ranks > 1 {
            // In blocks: the copy then stays in the cache, and counts stay within MPI's 32 bits.
            let mut own = Vec::new();
            for block in values.chunks_mut(1 << 20) {
                block.clone_into(&mut own);
                SimpleCommunicator::world().all_reduce_into(
                    &own[..],
                    block,
                    SystemOperation::sum(),
                );
            }
        }
    }

    /// The sum of an f32 tensor over all ranks.
    pub fn total(&self, tensor: &Tensor) -> Tensor {
        let mut total = tensor.copy();
        self.total_in_place(&mut total);
        total
    }

    /// The same in place. A tensor on a GPU goes through the host, which works with any MPI.
    pub fn total_in_place(&self, tensor: &mut Tensor) {
        if self.ranks > 1 {
            let mut on_host = tensor.to_device(Device::Cpu);
            self.add_up(slice_mut(&mut on_host));
            tensor.copy_(&on_host);
        }
    }

    /// Leaves the job after a success.
    pub fn finish(self) {
        #[cfg(feature = "mpi")]
        drop(self.universe.map(std::mem::ManuallyDrop::into_inner));
    }
}

fn number_in(variables: &[&str]) -> usize {
    variables.iter().find_map(|name| env::var(name).ok()?.parse().ok()).unwrap_or(1).max(1)
}
