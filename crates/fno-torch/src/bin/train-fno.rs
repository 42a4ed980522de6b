//! `train-fno`: trains a neural operator on a data file.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Parser;
use command_kit::{self as cli, Outcome, Progress};
use fno_kernels::Purpose;
use fno_torch::config::{Options, Plan};
use fno_torch::evaluate::{Trial, percent};
use fno_torch::runtime;
use fno_torch::train::{Event, Existing, Observer, RunFolder, Trainer};
use fno_torch::words::name_of;
use rank_cluster::Cluster;
use stress_fields::Cancel;

#[derive(Parser)]
#[command(
    name = "train-fno",
    version,
    about = "Train a physics-guided, physics-informed or physics-encoded Fourier neural operator",
    after_help = "Examples:\n  train-fno --variant pe                                            the paper's PeFNO\n  \
                  train-fno --variant pe --epochs 20 --schedule cosine --lr 5e-3    a short run"
)]
struct Arguments {
    /// The run's folder [default: runs/VARIANT]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    /// Take settings from a file whose keys are these flags; flags win
    #[arg(long, value_name = "F.toml")]
    config: Option<PathBuf>,

    /// Go on from the folder's checkpoint, if it has one, with its recorded settings
    #[arg(long, conflicts_with = "force")]
    resume: bool,

    /// Replace the run in the folder
    #[arg(long)]
    force: bool,

    #[command(flatten)]
    options: Options,
}

fn main() -> ExitCode {
    cli::main(|arguments: Arguments| {
        let mut options = arguments.options;
        if let Some(path) = &arguments.config {
            options = options.or(&Options::read(path)?)?;
        }
        let folder = RunFolder(match arguments.out {
            Some(folder) => folder,
            None => Path::new("runs").join(name_of(&options.required_variant()?)),
        });
        if arguments.resume {
            options = folder.with_recorded(options)?;
        }
        let existing = Existing::new(arguments.resume, arguments.force);
        Cluster::within(|cluster| {
            runtime::prepare(&options.compute(), &cluster);
            let threads = options.threads.unwrap_or(cluster.cores);
            let outcome = runtime::run(Some(threads), Purpose::Training, || {
                train(options, folder, existing, &cluster)
            });
            if let (Err(error), 2..) = (&outcome, cluster.ranks) {
                cli::note(format!("error: on rank {}, {error}", cluster.rank));
                cluster.abort();
            }
            outcome
        })?
    })
}

fn train(options: Options, folder: RunFolder, existing: Existing, cluster: &Cluster) -> Outcome {
    let data = options.required_variant().and_then(|_| options.open_data())?;
    let compute = options.compute();
    let plan = Plan::new(options, &data, folder.model_to_resume(existing)?.as_ref())?;
    // Under MPI a signal simply ends the job: ranks could not agree on a step to stop at.
    let cancel = &if cluster.ranks == 1 { cli::catch_stop_signals() } else { Cancel::default() };
    let mut display = Display { silent: !cluster.is_leader(), ..Display::default() };
    let mut trainer = Trainer::prepare(
        &plan,
        &data,
        folder.clone(),
        existing,
        cluster,
        &mut Observer { show: &mut |event| display.show(event), cancel },
    )?;
    (display.progress, display.epochs) = (None, trainer.epochs());
    if cluster.is_leader() {
        trainer.remarks().iter().for_each(cli::note);
    }
    let last = trainer.run(&mut Observer { show: &mut |event| display.show(event), cancel })?;
    drop(display);
    if let Some(last) = last.filter(|_| cluster.is_leader()) {
        Trial::new(&folder.0, None, None)?.calibrate(&compute)?;
        cli::print(format!(
            "{}: test error {} and residual {:.2e} after {}; the test data itself lies {} from equilibrium",
            folder.0.display(),
            percent(last.test_error),
            last.test_residual,
            cli::counted(last.epoch, "epoch"),
            percent(trainer.data_distance()),
        ))?;
        if last.test_error > 1.0 {
            cli::warn(
                "this model is worse than a stress of zero; lower --lr if its error grew, \
                 or else raise --epochs",
            );
        }
    }
    Ok(())
}

#[derive(Default)]
struct Display {
    silent: bool,
    progress: Option<Progress>,
    steps: u64,
    epochs: usize,
}

impl Display {
    fn show(&mut self, event: Event) {
        match (event, &mut self.progress) {
            _ if self.silent => {}
            (Event::Read { done, total }, progress) => {
                progress.get_or_insert_with(|| Progress::new("reading", 0, total)).set(done)
            }
            (Event::Step { done, total }, progress) => {
                progress.get_or_insert_with(|| Progress::new("training", done, total)).set(done);
                self.steps = done + 1;
            }
            (Event::Epoch { record, seconds }, Some(progress)) => {
                let line = format!(
                    "epoch {}/{}: train error {}, test error {}, residual {:.2e}, {seconds:.3} s",
                    record.epoch,
                    self.epochs,
                    percent(record.train_error),
                    percent(record.test_error),
                    record.test_residual,
                );
                progress.line(self.steps, &line);
            }
            (Event::Epoch { .. }, None) => {}
        }
    }
}
