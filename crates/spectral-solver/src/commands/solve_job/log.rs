//! What a run tells of each increment: a row of `JOB.sta`, and a block of the log. The log has the lines of DAMASK's
//! that scripts parse, with the last iteration of each increment.

use std::sync::mpsc::{Sender, channel};
use std::thread::JoinHandle;

use command_kit::{self as cli, counted};
use field_math::Matrix;
use field_math::load_path::Record;
use field_math::units::MPA;
use rank_cluster::Cluster;
use stress_fields::damask::status::{Row, StatusFile};
use stress_fields::damask::{CREATOR, now};

use crate::job::{Increment, Job, Sink};
use crate::{Error, Result};

/// The log is the last sink, so that whoever reads of an increment there finds its result.
pub struct Log<'a> {
    job: &'a Job,
    status: StatusFile,
    taken: Option<Record>,
    /// `mpirun` stops reading before it sends SIGTERM. A rank that waited to print would not save.
    printer: Option<(Sender<String>, JoinHandle<Result<()>>)>,
}

impl<'a> Log<'a> {
    pub fn new(job: &'a Job, status: StatusFile, cluster: Cluster) -> Self {
        let printer = (cluster.ranks > 1).then(|| {
            let (sender, lines) = channel();
            (sender, std::thread::spawn(|| lines.into_iter().try_for_each(say)))
        });
        Self { job, status, taken: None, printer }
    }

    /// Waits until all is printed.
    pub fn close(&mut self) -> Result<()> {
        let Some((sender, printer)) = self.printer.take() else { return Ok(()) };
        drop(sender);
        printer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    pub fn fail(&mut self, number: usize) -> Result<()> {
        let job = self.job;
        let time = job.path.increments().nth(number - 1).map_or(0.0, |increment| increment.time);
        Ok(self.status.add(Row {
            increment: number,
            time,
            cutbacks: job.halvings,
            has_converged: false,
            iterations: 0,
        })?)
    }
}

impl Sink for Log<'_> {
    fn take(&mut self, increment: &mut Increment) -> Result<()> {
        self.taken = Some(increment.record);
        Ok(())
    }

    fn write(&mut self) -> Result<()> {
        let Some(record @ Record { increment, convergence, cutbacks, .. }) = self.taken.take()
        else {
            return Ok(());
        };
        let (number, time, iterations) = (increment.number, increment.time, convergence.iterations);
        self.status.add(Row {
            increment: number,
            time,
            cutbacks,
            has_converged: true,
            iterations,
        })?;
        let cutbacks = if cutbacks > 0 {
            format!(" and {}", counted(cutbacks as usize, "cutback"))
        } else {
            String::new()
        };
        let line = format!(
            "{}increment {number} converged at t = {:.6e} s, after {}{cutbacks}",
            last_iteration(self.job, &record),
            time,
            counted(iterations as usize, "iteration")
        );
        match &self.printer {
            Some((sender, _)) => sender.send(line).or_else(|_| self.close()),
            None => say(line),
        }
    }
}

/// As Fortran writes a number, with a sign and two digits in its exponent.
fn scientific(value: f64, decimals: usize) -> String {
    let text = format!("{value:.decimals$E}");
    let (mantissa, exponent) = text.split_once('E').unwrap_or((&text, "0"));
    format!("{mantissa}E{:+03}", exponent.parse::<i32>().unwrap_or_default())
}

fn rows(tensor: &Matrix, unit: f64, decimals: usize) -> String {
    let row = |row: [f64; 3]| row.map(|entry| format!(" {:14.decimals$}", entry / unit)).concat();
    tensor.map(row).join("\n")
}

fn rule(stroke: &str) -> String {
    format!(" {}", stroke.repeat(75))
}

/// The head of an increment and its means, in the load's frame.
fn last_iteration(job: &Job, Record { increment, means, convergence, .. }: &Record) -> String {
    let (steps, step) = (&job.path.steps, &job.path.steps[increment.step]);
    let before: usize = steps[..increment.step].iter().map(|step| step.increments).sum();
    let place = format!("Increment {}/{}-1/1", increment.number - before, step.increments);
    let (means, tolerance) = (means.turned(&step.rotation), job.settings.tolerance);
    [
        format!("\n{}", rule("#")),
        format!(
            " Time  {}s: {place} of load case {}/{}",
            scientific(increment.time, 5),
            increment.step + 1,
            steps.len()
        ),
        format!(
            " {place} @ Iteration 1≤{}≤{}",
            convergence.iterations, job.settings.max_iterations
        ),
        format!(" deformation gradient aim       =\n{}", rows(&means.f, 1.0, 7)),
        format!(" Piola--Kirchhoff stress       / MPa =\n{}", rows(&means.p, MPA, 4)),
        format!(
            " error residual = {:.2} ({} relative, tol = {})",
            convergence.residual / tolerance,
            scientific(convergence.residual, 2),
            scientific(tolerance, 2)
        ),
        format!("{}\n", rule("=")),
    ]
    .join("\n")
}

/// The date and the time of an `event`, in the lines that scripts look for.
fn stamp(event: &str) -> String {
    let now = now();
    let (year, month, day, time) = (&now[..4], &now[5..7], &now[8..10], &now[11..19]);
    format!(
        " {CREATOR}, in the place of DAMASK {event} on:\n   Date: {day}/{month}/{year}\n   Time: {time} UTC"
    )
}

/// The head of the log. `asked` is the solver of DAMASK that the load names.
pub fn say_start(job: &Job, asked: Option<&str>, cluster: &Cluster) -> Result<()> {
    let mut workers = counted(rayon::current_num_threads(), "thread");
    if cluster.ranks > 1 {
        workers = format!("{} MPI ranks of {workers}", cluster.ranks);
    }
    say(format!(
        "{}\nthe load asks for {}, which our own FFT scheme serves, with the {} derivative\n\
         solving {} cells on {workers}, to a residual of {:.1e}",
        stamp("started"),
        asked.unwrap_or("no solver that DAMASK knows"),
        job.settings.derivative,
        job.grid,
        job.settings.tolerance
    ))
}

/// Only a run that has finished its load has a time of ending.
pub fn say_end(is_finished: bool, last_words: &str) -> Result<()> {
    let ending = if is_finished { stamp("terminated") + "\n" } else { String::new() };
    say(format!("\n{}\n{ending}{last_words}", rule("#")))
}

fn say(line: String) -> Result<()> {
    cli::print(line).map_err(|problem| Error::invalid("log", problem.to_string()))
}
