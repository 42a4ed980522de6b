//! Solves samples on several threads and appends them to the file in order.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use stress_fields::cli::counted;
use stress_fields::data_file::DataWriter;
use stress_fields::limits::require_memory;
use stress_fields::{Grid, Sample};

use super::Recipe;
use crate::{Error, Result, Solver};

/// Samples a thread that may be under way or waiting for their turn; this bounds the memory.
const LEAD_PER_THREAD: usize = 2;

/// How the solves of a run went.
#[derive(Clone, Copy, Debug, Default)]
pub struct Summary {
    pub solved: usize,
    pub iterations: u64,
    pub largest_residual: f64,
}

/// Refuses a run whose threads would not fit the memory together.
pub fn check_memory(grid: &Grid, threads: usize) -> Result<()> {
    let waiting = 170.0 * grid.cells() as f64 * (LEAD_PER_THREAD - 1) as f64;
    let what = format!("solving {grid} grids on {}", counted(threads, "thread"));
    Ok(require_memory(
        what,
        threads as f64 * (Solver::memory(grid)? + waiting),
        "lower --res or --threads",
    )?)
}

/// Solves the samples `indices` of a recipe into `writer`. After each, `proceed` hears how many the
/// file holds, and may answer `false` to stop the run.
pub fn write_samples(
    recipe: &Recipe,
    indices: Range<usize>,
    threads: usize,
    writer: &mut DataWriter,
    proceed: &mut (dyn FnMut(usize) -> bool + Send),
) -> Result<Summary> {
    let grid = recipe.checked_grid()?;
    let solver = |_| {
        let solver = Solver::new(grid, recipe.solver)?;
        Ok(if recipe.with_f { solver } else { solver.stress_only() })
    };
    let solvers: Vec<Solver> =
        (0..threads.min(indices.len())).map(solver).collect::<Result<_>>()?;
    let queue = Queue {
        lead: LEAD_PER_THREAD * threads,
        turn_changed: Condvar::new(),
        state: Mutex::new(State {
            next_to_write: indices.start,
            unclaimed: indices,
            waiting: BTreeMap::new(),
            output: Some(Output { writer, proceed }),
            outcome: Ok(Summary::default()),
        }),
    };
    std::thread::scope(|scope| {
        for mut solver in solvers {
            let queue = &queue;
            scope.spawn(move || {
                let _guard = StopOnPanic(queue);
                while let Some(index) = queue.claim() {
                    let solved = recipe
                        .draw(&grid, index)
                        .and_then(|(cell, load)| solver.solve(cell, &load));
                    queue.deliver(
                        index,
                        solved.map_err(|source| Error::Sample { index, source: source.into() }),
                    );
                }
            });
        }
    });
    queue.state.into_inner().unwrap_or_else(PoisonError::into_inner).outcome
}

struct Queue<'a> {
    lead: usize,
    turn_changed: Condvar,
    state: Mutex<State<'a>>,
}

/// Without it the other threads would wait for ever for the sample of a thread that has panicked.
struct StopOnPanic<'a, 'b>(&'a Queue<'b>);

impl Drop for StopOnPanic<'_, '_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.lock().unclaimed = 0..0;
            self.0.turn_changed.notify_all();
        }
    }
}

struct State<'a> {
    unclaimed: Range<usize>,
    next_to_write: usize,
    waiting: BTreeMap<usize, Result<Sample>>,
    /// Taken by whichever thread is writing, so that the others need not wait for the disk.
    output: Option<Output<'a>>,
    outcome: Result<Summary>,
}

struct Output<'a> {
    writer: &'a mut DataWriter,
    proceed: &'a mut (dyn FnMut(usize) -> bool + Send),
}

impl<'a> Queue<'a> {
    fn lock(&self) -> MutexGuard<'_, State<'a>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn claim(&self) -> Option<usize> {
        let too_far_ahead = |state: &mut State| {
            state.outcome.is_ok() && state.unclaimed.start >= state.next_to_write + self.lead
        };
        let mut state = self
            .turn_changed
            .wait_while(self.lock(), too_far_ahead)
            .unwrap_or_else(PoisonError::into_inner);
        if state.outcome.is_ok() { state.unclaimed.next() } else { None }
    }

    /// Files a result, then writes all whose turn it is, unless another thread is doing so.
    fn deliver(&self, index: usize, solved: Result<Sample>) {
        let mut state = self.lock();
        state.waiting.insert(index, solved);
        let Some(mut output) = state.output.take() else { return };
        while let Ok(summary) = state.outcome {
            let turn = state.next_to_write;
            let Some(solved) = state.waiting.remove(&turn) else { break };
            drop(state);
            let outcome = solved.and_then(|sample| output.write(&sample, summary));
            state = self.lock();
            (state.outcome, state.next_to_write) = (outcome, turn + 1);
            self.turn_changed.notify_all();
        }
        state.output = Some(output);
    }
}

impl Output<'_> {
    fn write(&mut self, sample: &Sample, mut summary: Summary) -> Result<Summary> {
        self.writer.append(sample)?;
        if let Some(convergence) = sample.convergence {
            summary.solved += 1;
            summary.iterations += u64::from(convergence.iterations);
            summary.largest_residual = summary.largest_residual.max(convergence.residual);
        }
        let written = self.writer.written();
        if (self.proceed)(written) { Ok(summary) } else { Err(Error::Interrupted { written }) }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::{RecvTimeoutError, channel};
    use std::time::Duration;

    use clap::Parser;

    use super::*;

    #[test]
    fn a_panic_in_one_thread_ends_the_run() {
        let (alive, ended) = channel::<()>();
        let run = std::thread::spawn(move || {
            let (_alive, folder) = (alive, tempfile::tempdir().unwrap());
            let recipe = Recipe::parse_from(["gen-data", "--n", "50", "--res", "8"]);
            let path = folder.path().join("a.h5");
            let mut writer = DataWriter::create(&path, &recipe.header().unwrap(), false).unwrap();
            write_samples(&recipe, 0..50, 3, &mut writer, &mut |_| panic!("on purpose"))
        });
        let outcome = ended.recv_timeout(Duration::from_secs(120));
        assert!(outcome == Err(RecvTimeoutError::Disconnected) && run.join().is_err());
    }
}
