//! The checkpoints of a run. One that cannot be used is kept until the run has passed it, and meanwhile
//! the run's own lie beside it.

use std::time::{Duration, Instant};

use cell_solvers::simulation::Simulation;
use command_kit as cli;
use stress_fields::checkpoint::{Checkpoint, Found};
use stress_fields::output::with_suffix;

use crate::job::{Increment, Sink};
use crate::{Error, Result};

/// The least time between two checkpoints, and the greatest share of the time that they take.
const INTERVAL: Duration = Duration::from_secs(5);
const SHARE: f64 = 0.02;

pub struct Checkpoints {
    main: Checkpoint,
    beside: Checkpoint,
    /// The increments up to which the main one is left alone.
    kept_until: usize,
    next: Instant,
}

impl Checkpoints {
    pub fn new(main: Checkpoint) -> Self {
        let beside = Checkpoint { path: with_suffix(&main.path, ".new"), ..main.clone() };
        Self { main, beside, kept_until: 0, next: Instant::now() + INTERVAL }
    }

    /// Refuses the checkpoint of another job.
    pub fn inspect(&self) -> Result<[Found; 2]> {
        Ok([self.main.inspect()?, self.beside.inspect()?])
    }

    /// Goes back to a checkpoint if the output `holds` its results. Without one, the same bits come anew.
    pub fn restore(
        &mut self,
        found: [Found; 2],
        simulation: &mut Simulation,
        holds: impl Fn(usize) -> bool,
    ) -> Result<()> {
        for (checkpoint, found) in [&self.main, &self.beside].into_iter().zip(found) {
            let version = Checkpoint::stated(&checkpoint.path).map_or(0, |stated| stated.version);
            let (cause, numbers) = match found {
                Found::Nothing => continue,
                Found::Damaged { cause, numbers } => (cause, numbers),
                Found::Whole(numbers) => {
                    let snapshot = simulation.snapshot_in(version, &numbers);
                    if holds(
                        snapshot.course.iter().filter(|record| record.increment.is_output).count(),
                    ) {
                        simulation.go_back_to(snapshot);
                        checkpoint.read_fields(0..checkpoint.cells, |row, field| {
                            simulation.write_row(row, field)
                        })?;
                        cli::note(format!(
                            "resuming after increment {}",
                            simulation.course().len()
                        ));
                        if version == 1 {
                            cli::note(
                                "that checkpoint has no plastic strain or work, so the curve has NaN for them",
                            );
                        }
                        return Ok(());
                    }
                    (
                        "the results that came before it are missing from the output",
                        Some(numbers.len()),
                    )
                }
            };
            cli::warn(format!(
                "the checkpoint {} cannot be used, since {cause}; its increments are solved again, and it is kept \
                 until then",
                checkpoint.path.display()
            ));
            self.kept_until = self
                .kept_until
                .max(numbers.map_or(usize::MAX, |count| simulation.increments_in(version, count)));
        }
        Ok(())
    }

    pub fn remove(&self) {
        self.main.remove();
        self.beside.remove();
    }
}

impl Sink for Checkpoints {
    fn take(&mut self, increment: &mut Increment) -> Result<()> {
        increment.saves |= Instant::now() >= self.next && !increment.simulation.is_finished();
        Ok(())
    }

    fn save(&mut self, simulation: &mut Simulation) -> Result<()> {
        let (Some(snapshot), started) = (simulation.snapshot(), Instant::now()) else {
            return Ok(());
        };
        let has_passed = simulation.course().len() >= self.kept_until;
        let target = if has_passed { &self.main } else { &self.beside };
        let mut field = vec![0.0; target.cells];
        target.write(&snapshot.numbers(), |put| {
            (0..target.fields).try_for_each(|row| {
                simulation.read_row(row, &mut field);
                put(&field)
            })
        })?;
        if has_passed {
            self.beside.remove();
        }
        self.next = Instant::now() + started.elapsed().div_f64(SHARE).max(INTERVAL);
        Ok(())
    }

    fn finish(&mut self, _: &mut Increment, _: Option<&Error>) -> Result<()> {
        self.remove();
        Ok(())
    }
}
