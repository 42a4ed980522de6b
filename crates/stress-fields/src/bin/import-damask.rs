//! `import-damask`: DAMASK 3 grid results as one of our data files.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use command_kit::{self as cli, Outcome, Progress, counted};
use stress_fields::damask::{DamaskResult, Import};
use stress_fields::data_file::DataWriter;
use stress_fields::output::{PendingFile, refuse_input_as_output};

#[derive(Parser)]
#[command(
    name = "import-damask",
    version,
    about = "Turn DAMASK 3 grid results into a data file, with a sample for each loaded increment",
    after_help = "The results need isotropic elastic phases, one constituent a cell, and the outputs F and P.\n\n\
                  Example:\n  import-damask results/*.hdf5 --out data/damask.h5"
)]
struct Arguments {
    /// Results on one grid; training takes the first four fifths, in this order
    #[arg(value_name = "RESULT.hdf5", required = true)]
    results: Vec<PathBuf>,

    /// The file to write
    #[arg(long, value_name = "FILE.h5")]
    out: PathBuf,

    /// Replace an existing output
    #[arg(long)]
    force: bool,
}

fn main() -> ExitCode {
    cli::main(run)
}

fn run(arguments: Arguments) -> Outcome {
    let Arguments { results, out, force } = &arguments;
    refuse_input_as_output(out, results.iter().map(PathBuf::as_path))?;
    let output = PendingFile::new(out, *force)?;
    let mut progress = Progress::new("importing", 0, 2 * results.len() as u64);
    let Import { mut header, increments } =
        Import::plan(results, |done| progress.set(done as u64))?;
    header.record_command();
    let mut writer = DataWriter::new(output, &header)?;
    for (done, (path, increments)) in results.iter().zip(&increments).enumerate() {
        let result = DamaskResult::open(path)?;
        increments.iter().try_for_each(|increment| writer.append(&result.sample(increment)?))?;
        progress.set((results.len() + done + 1) as u64);
    }
    drop(progress);
    writer.finish()?;
    let (samples, simulations) =
        (counted(header.samples, "sample"), counted(results.len(), "simulation"));
    cli::print(format!(
        "wrote {samples} of {} cells from {simulations} to {}",
        header.grid,
        out.display()
    ))
}
