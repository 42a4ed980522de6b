//! The restart files of format versions 1 and 2, which are checkpoints and no HDF5. They are only read.

use std::fmt::Write;

use cell_solvers::agreed;
use cell_solvers::simulation::Simulation;
use field_math::Prescribed;
use stress_fields::checkpoint::{Checkpoint, Found};
use stress_fields::damask::restart::START_AGAIN;
use xxhash_rust::xxh3::xxh3_64;

use super::RestartFile;
use crate::Result;
use crate::job::{Job, Run};

/// The numbers of a job's load up to increment `last`, so that more may be added.
pub fn load_up_to(job: &Job, last: usize) -> String {
    let (path, mut text) = (&job.path, String::new());
    for (increment, load) in path.planned().take(last) {
        let values =
            load.iter().flat_map(|load| load.components().into_iter().flatten()).map(|value| {
                match value {
                    Prescribed::Deformation(value) => ('F', value),
                    Prescribed::Stress(value) => ('P', value),
                }
            });
        let turn =
            path.steps[increment.step].rotation.into_iter().flatten().map(|entry| ('R', entry));
        if let Some(thermostat) = path.steps[increment.step].thermostat {
            let _ = write!(text, "{thermostat:?}");
        }
        // A longer step of the same increments differs by rounding.
        for (kind, value) in values.chain(turn).chain([('t', increment.time)]) {
            let _ = write!(text, "{kind}{}", (value + 1e-3) as f32);
        }
    }
    text
}

impl RestartFile<'_> {
    fn checkpoint(&self, simulation: &Simulation, last: usize) -> Checkpoint {
        let Job { grid, settings, .. } = self.job;
        let (size, load) = (grid.size(), load_up_to(self.job, last));
        let text = format!("{grid} {size:?} {} {}{load}", settings.derivative, self.digests.cell);
        Checkpoint {
            path: self.path.clone(),
            digest: xxh3_64(text.as_bytes()),
            fields: simulation.rows(),
            cells: grid.cells(),
        }
    }

    /// The leader checks the file, and each rank then reads its own cells.
    pub(super) fn restore_checkpoint(&self, run: &mut Run, last: usize) -> Result<()> {
        let cluster = self.portion.cluster;
        let found = cluster.is_leader().then(|| self.numbers(run, last)).transpose();
        let (version, mut numbers) = agreed(&cluster, found)?.unwrap_or_default();
        let mut head = [version as u32, numbers.len() as u32];
        cluster.announce(&mut head);
        numbers.resize(head[1] as usize, 0.0);
        cluster.announce(&mut numbers);
        run.simulation.go_back_to(run.simulation.snapshot_in(head[0].into(), &numbers));
        let checkpoint = self.checkpoint(&run.simulation, last);
        let own = self.portion.voxels_of(cluster.rank);
        agreed(
            &cluster,
            checkpoint.read_fields(own, |row, field| run.simulation.write_row(row, field)),
        )
    }

    /// The version and the numbers of the file, if it is whole and holds increment `last` of this job.
    fn numbers(&self, run: &Run, last: usize) -> Result<(u64, Vec<f64>)> {
        let wrong =
            |problem: String| Err(stress_fields::Error::content(&self.path, problem).into());
        let again = START_AGAIN;
        let Some(stated) = Checkpoint::stated(&self.path) else {
            return wrong(format!("it is no restart file, or is damaged; {again}"));
        };
        let (held, total) = (
            run.simulation.increments_in(stated.version, stated.numbers),
            self.job.path.increment_count(),
        );
        let checkpoint = self.checkpoint(&run.simulation, held);
        if stated.digest != checkpoint.digest || held > total {
            return wrong(format!(
                "an earlier release wrote it, so the grid, the materials, the derivative and the load up to its increment {held} \
                 must be those of its run, and one of them is not; give it those files again, or {again}"
            ));
        } else if held != last {
            return wrong(format!("it holds increment {held}, not {last}; pass `restart` {held}"));
        }
        match checkpoint.inspect()? {
            Found::Whole(numbers) => Ok((stated.version, numbers)),
            Found::Damaged { cause, .. } => wrong(format!("{cause}; {again}")),
            Found::Nothing => wrong(format!("it has vanished; {again}")),
        }
    }
}
