//! The commands `make-cell`, `fit-material` and `yield-locus`.
//!
//! This crate serves those commands and the Python package, and is not public API.

#![allow(missing_docs, reason = "there is no public API")]

pub mod fit_material;
mod least_squares;
pub mod make_cell;
mod random;
mod specimen;
pub mod yield_locus;

use std::process::ExitCode;

use command_kit::{self as cli, Progress};
use field_math::Cancel;
use field_math::Note;
use serde_json::Value;
use spectral_solver::{Error, Result};

/// What a command has found, for programs and for people.
pub struct Report {
    pub json: Value,
    pub text: String,
}

/// Whoever has started a command.
pub struct Caller<'a> {
    pub cancel: Cancel,
    pub shows_progress: bool,
    pub note: &'a (dyn Fn(&Note) + Sync),
}

impl Caller<'_> {
    fn remark(&self, text: impl AsRef<str>) {
        (self.note)(&Note::remark(text));
    }

    fn warn(&self, text: impl AsRef<str>) {
        (self.note)(&Note::warning(text));
    }

    fn progress(&self, label: &str, total: usize) -> Option<Progress> {
        self.shows_progress.then(|| Progress::new(label, 0, total as u64))
    }
}

/// The flags that all three have.
#[derive(clap::Args)]
pub struct Usual {
    /// Print the summary as JSON, in SI units
    #[arg(long)]
    json: bool,
    /// The result does not depend on it [default: all cores]
    #[arg(long, value_name = "N", value_parser = cli::parse_threads)]
    threads: Option<usize>,
    /// Replace existing outputs
    #[arg(long)]
    force: bool,
}

pub trait Command: clap::Parser + Sync {
    fn usual(&self) -> &Usual;

    /// On the threads of the current rayon pool.
    fn run(&self, caller: &Caller) -> Result<Report>;
}

pub fn main<C: Command>() -> ExitCode {
    cli::main(|command: C| {
        let caller = Caller {
            cancel: cli::catch_stop_signals(),
            shows_progress: true,
            note: &|text| cli::note(text),
        };
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(cli::threads_or_all(command.usual().threads));
        let Report { json, text } = pool.build()?.install(|| command.run(&caller))?;
        cli::print(if command.usual().json { format!("{json:#}") } else { text })
    })
}

fn invalid(what: &'static str, problem: impl Into<String>) -> Error {
    field_math::Error::invalid(what, problem).into()
}

/// A finite number in a flag.
fn number(text: &str) -> Result<f64, String> {
    let parsed = text.trim().parse().ok().filter(|number: &f64| number.is_finite());
    parsed.ok_or_else(|| {
        format!(
            "{} is no number; write it with a decimal point and no unit",
            field_math::words::excerpt(text)
        )
    })
}

fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) =
        values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / f64::max(count, 1.0)
}

fn root_mean_square(values: impl IntoIterator<Item = f64>) -> f64 {
    mean(values.into_iter().map(|value| value * value)).sqrt()
}
