//! `JOB_restart.hdf5`: the state after an increment, under DAMASK's names where it is the same.
//!
//! `arrays` lists what it has for each voxel, `writing` and `reading` move that, and `setup` tells what has
//! changed in the job since.

mod arrays;
mod legacy;
mod reading;
mod setup;
mod writing;

use std::io::Read;
use std::path::PathBuf;

use cell_solvers::agreed;
use cell_solvers::simulation::Simulation;
use command_kit as cli;
use field_math::Note;
use grid_transforms::portion::Portion;
use stress_fields::damask::layout::Layout;
use stress_fields::damask::restart::START_AGAIN;

pub use self::setup::Digests;
use crate::Result;
use crate::job::{Increment, Job, Run, Sink};

pub struct RestartFile<'a> {
    path: PathBuf,
    job: &'a Job,
    portion: Portion,
    digests: Digests,
    /// The voxels of each phase, in the order of its rows. Only the leader has any.
    voxels_of_phases: Vec<Vec<u32>>,
}

impl<'a> RestartFile<'a> {
    pub fn new(
        path: PathBuf,
        job: &'a Job,
        portion: Portion,
        digests: Digests,
        layout: &Layout,
    ) -> Self {
        let is_leader = portion.cluster.is_leader();
        let voxels_of_phases = if is_leader { layout.cells_of_members(0) } else { Vec::new() };
        Self { path, job, portion, digests, voxels_of_phases }
    }

    /// Takes the run to the state after increment `last`. Returns remarks on what has changed since.
    pub fn restore(&self, run: &mut Run, last: usize) -> Result<Vec<Note>> {
        let mut start = Vec::new();
        let read =
            std::fs::File::open(&self.path).and_then(|file| file.take(4).read_to_end(&mut start));
        let unreadable = |cause| {
            let problem = format!(
                "it cannot be read ({cause}); a run writes it where the load has f_restart, so {START_AGAIN}"
            );
            stress_fields::Error::content(&self.path, problem).into()
        };
        agreed(&self.portion.cluster, read.map_err(unreadable))?;
        match &start[..] {
            b"\x89HDF" => self.read(&mut run.simulation, last),
            _ => self.restore_checkpoint(run, last).map(|()| Vec::new()),
        }
    }
}

impl Sink for RestartFile<'_> {
    fn take(&mut self, increment: &mut Increment) -> Result<()> {
        increment.saves |= increment.record.increment.is_restart;
        Ok(())
    }

    fn save(&mut self, simulation: &mut Simulation) -> Result<()> {
        let Some(snapshot) = simulation.snapshot() else { return Ok(()) };
        self.store(simulation, snapshot)?;
        if self.portion.cluster.is_leader() {
            // The file is there, whether or not anyone reads of it.
            let _ =
                cli::print(format!("saved the state for --restart {}", simulation.course().len()));
        }
        Ok(())
    }
}
