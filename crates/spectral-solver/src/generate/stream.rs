//! Solves samples on several threads and hands them on in order.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use cell_solvers::elastic::law::Symmetry;
use cell_solvers::simulation::Detail;
use field_math::derived::add_kinematics;
use field_math::limits::require_memory;
use field_math::plausibility::Overstress;
use field_math::words::counted;
use field_math::{Grid, Sample};

use super::{DrawnLoad, Grains, Recipe};
use crate::job::Job;
use crate::job::sinks::Memory;
use crate::{Error, Result, Solver};

/// Takes the samples in their order. An error from it ends the run.
type Sink<'a> = &'a mut (dyn FnMut(&Sample) -> Result<()> + Send);

/// Samples a thread that may be under way or waiting for their turn; this bounds the memory.
const LEAD_PER_THREAD: usize = 2;
/// The simulations of single states that are looked at for too high a stress.
const WATCHED: usize = 8;

/// How the solves of a run went.
#[derive(Clone, Debug, Default)]
pub struct Summary {
    pub solved: usize,
    pub iterations: u64,
    pub largest_residual: f64,
    pub cutbacks: u64,
    /// The first warning of each kind that a simulation drew.
    pub warnings: Vec<String>,
}

/// Refuses a run whose threads would not fit the memory together.
pub fn check_memory(recipe: &Recipe, grid: &Grid, threads: usize) -> Result<()> {
    let symmetry = match recipe.materials {
        Grains::Isotropic { .. } => Symmetry::Isotropic,
        Grains::Crystals(_) => Symmetry::Anisotropic,
    };
    let sample = if recipe.with_results { 500.0 } else { 200.0 };
    let state = if recipe.materials.is_elastic() { 0.0 } else { 600.0 };
    let waiting = grid.cells() as f64
        * (state + sample * (LEAD_PER_THREAD * recipe.samples_each() - 1) as f64);
    let what = format!("solving {grid} grids on {}", counted(threads, "thread"));
    Ok(require_memory(
        what,
        threads as f64 * (cell_solvers::elastic::memory(grid, symmetry)? + waiting),
        "lower `res` or `threads`",
    )?)
}

/// The samples of one simulation, and how it went.
type Solved = (Vec<Sample>, Summary);

fn simulate(recipe: &Recipe, grid: &Grid, index: usize, solver: &mut Solver) -> Result<Solved> {
    let (mut samples, mut summary) = (Vec::new(), Summary { solved: 1, ..Summary::default() });
    let mut note = |convergence: field_math::Convergence, cutbacks: u32| {
        summary = summary.with(Summary {
            iterations: convergence.iterations.into(),
            largest_residual: convergence.residual,
            cutbacks: cutbacks.into(),
            ..Summary::default()
        });
    };
    match recipe.draw(grid, index)? {
        (cell, DrawnLoad::State(load)) => {
            samples.push(solver.solve(cell, &load)?);
            samples[0].convergence.into_iter().for_each(|convergence| note(convergence, 0));
            summary
                .warnings
                .extend((index < WATCHED).then(|| Overstress::of(&samples[0])).flatten());
            if recipe.with_results {
                add_kinematics(&mut samples[0], grid, recipe.solver.law);
            }
        }
        (cell, DrawnLoad::Path(path)) => {
            let job = Job {
                is_one_of_many: true,
                outputs: recipe.outputs.clone(),
                ..Job::new(*grid, cell, path, recipe.solver)
            };
            let detail = Detail { deformation_gradient: recipe.with_f, flow: recipe.with_results };
            let (mut run, mut memory) = (job.start()?, Memory { samples, detail });
            let warnings = run.finish(&mut [&mut memory])?;
            run.simulation
                .course()
                .iter()
                .for_each(|record| note(record.convergence, record.cutbacks));
            (samples, summary.warnings) = (memory.samples, warnings);
        }
    }
    Ok((samples, summary))
}

/// Runs the simulations `indices` of a recipe.
pub fn solve_samples(
    recipe: &Recipe,
    indices: Range<usize>,
    threads: usize,
    sink: Sink,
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
            output: Some(sink),
            outcome: Ok(Summary::default()),
        }),
    };
    std::thread::scope(|scope| {
        for mut solver in solvers {
            let queue = &queue;
            scope.spawn(move || {
                let _guard = StopOnPanic(queue);
                while let Some(index) = queue.claim() {
                    let solved = simulate(recipe, &grid, index, &mut solver);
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
    waiting: BTreeMap<usize, Result<Solved>>,
    /// Taken by whichever thread is writing, so that the others need not wait for the disk.
    output: Option<Sink<'a>>,
    outcome: Result<Summary>,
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
    fn deliver(&self, index: usize, solved: Result<Solved>) {
        let mut state = self.lock();
        state.waiting.insert(index, solved);
        let Some(output) = state.output.take() else { return };
        while let Ok(summary) = &state.outcome {
            let summary = summary.clone();
            let turn = state.next_to_write;
            let Some(solved) = state.waiting.remove(&turn) else { break };
            drop(state);
            let outcome = solved.and_then(|(samples, own)| {
                samples.iter().try_for_each(&mut *output).map(|()| summary.with(own))
            });
            state = self.lock();
            (state.outcome, state.next_to_write) = (outcome, turn + 1);
            self.turn_changed.notify_all();
        }
        state.output = Some(output);
    }
}

impl Summary {
    fn with(&self, other: Self) -> Self {
        // Warnings of one kind differ only in their numbers.
        let kind = |warning: &String| warning.replace(|c: char| !c.is_alphabetic(), "");
        let is_new = |warning: &String| self.warnings.iter().all(|own| kind(own) != kind(warning));
        Self {
            solved: self.solved + other.solved,
            iterations: self.iterations + other.iterations,
            largest_residual: self.largest_residual.max(other.largest_residual),
            cutbacks: self.cutbacks + other.cutbacks,
            warnings: self
                .warnings
                .iter()
                .cloned()
                .chain(other.warnings.into_iter().filter(is_new))
                .collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::{RecvTimeoutError, channel};
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_panic_in_one_thread_ends_the_run() {
        let (alive, ended) = channel::<()>();
        let run = std::thread::spawn(move || {
            let (_alive, recipe) = (alive, Recipe { res: 8, ..Recipe::default() });
            solve_samples(&recipe, 0..50, 3, &mut |_| panic!("on purpose"))
        });
        let outcome = ended.recv_timeout(Duration::from_secs(120));
        assert!(outcome == Err(RecvTimeoutError::Disconnected) && run.join().is_err());
    }
}
