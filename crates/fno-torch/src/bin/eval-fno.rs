//! `eval-fno`: errors and equilibrium of trained runs.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use command_kit::{self as cli, Outcome, Progress};
use field_plots::report::Report;
use fno_kernels::Purpose;
use fno_torch::evaluate::{Trial, as_text};
use fno_torch::{Compute, runtime};

#[derive(Parser)]
#[command(
    name = "eval-fno",
    version,
    about = "Judge trained runs: errors in physical units, equilibrium, and time",
    after_help = "Example:\n  eval-fno runs/pg runs/pi runs/pe --report reports/paper"
)]
struct Arguments {
    /// Folders that train-fno wrote; with --data, built-in models too
    #[arg(value_name = "RUN", required = true)]
    runs: Vec<PathBuf>,

    /// Judge on every sample of this file [default: each run's own test split]
    #[arg(long, value_name = "FILE.h5")]
    data: Option<PathBuf>,

    /// Cells along the longest side [default: as trained; for a Green network the data's]
    #[arg(long, value_name = "N")]
    res: Option<usize>,

    /// Print JSON, with errors as fractions instead of percentages
    #[arg(long)]
    json: bool,

    /// Also write index.html, the figures and their numbers into this folder
    #[arg(long, value_name = "DIR")]
    report: Option<PathBuf>,

    /// First fit each plastic model's estimate of its error to these samples, and store that in its file
    #[arg(long)]
    calibrate: bool,

    /// Print as JSON how far the device's predictions and gradients lie from the CPU's in f64, and stop
    #[arg(long, conflicts_with_all = ["report", "calibrate"])]
    against_cpu: bool,

    /// Replace an existing report
    #[arg(long)]
    force: bool,

    #[command(flatten)]
    compute: Compute,

    /// CPU threads [default: all cores]
    #[arg(long, value_name = "N", value_parser = cli::parse_threads)]
    threads: Option<usize>,
}

fn main() -> ExitCode {
    cli::main(|arguments: Arguments| {
        runtime::prepare(&arguments.compute, &rank_cluster::Cluster::ALONE);
        runtime::run(arguments.threads, Purpose::Prediction, || run(&arguments))
    })
}

fn run(arguments: &Arguments) -> Outcome {
    let trial = |run: &PathBuf| Trial::new(run, arguments.data.as_deref(), arguments.res);
    let mut trials: Vec<Trial> = arguments.runs.iter().map(trial).collect::<Result<_, _>>()?;
    trials.iter().filter_map(Trial::mismatch).for_each(cli::note);
    if arguments.against_cpu {
        let compared = trials.iter().map(|trial| trial.agreement_with_cpu(&arguments.compute));
        let agreements = compared.collect::<Result<Vec<_>, _>>()?.concat();
        return cli::print(serde_json::to_string_pretty(&agreements)?);
    }
    let report = arguments
        .report
        .as_deref()
        .map(|folder| Report::new(folder, "Equilibrium stress fields", arguments.force))
        .transpose()?;

    for trial in trials.iter_mut().filter(|_| arguments.calibrate) {
        trial.calibrate(&arguments.compute)?;
    }
    let total = trials.iter().map(Trial::sample_count).sum::<usize>() as u64;
    let (mut progress, mut done) = (Progress::new("evaluating", 0, total), 0);
    let mut evaluations = Vec::new();
    for trial in &trials {
        evaluations.extend(trial.evaluate(&arguments.compute, &mut || {
            done += 1;
            progress.set(done);
        })?);
    }
    drop(progress);
    for evaluation in evaluations.iter().filter(|evaluation| !evaluation.baseline) {
        cli::note(format!("{}: {}", evaluation.run, evaluation.computed_on));
    }
    if let Some(report) = report {
        let page = fno_torch::report::write(report, &trials, &evaluations, &arguments.compute)?;
        cli::note(format!("wrote {}", page.display()));
    }
    cli::print(if arguments.json {
        serde_json::to_string_pretty(&evaluations)?
    } else {
        as_text(&evaluations)
    })
}
