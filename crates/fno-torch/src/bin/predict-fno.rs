//! `predict-fno`: a trained model's stress for a data file, or for one cell of the user's own.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Parser;
use command_kit::{self as cli, Outcome, Progress, counted};
use field_math::limits::require_memory;
use field_math::plausibility;
use field_math::resample::{Resampler, Sampling};
use fno_kernels::Purpose;
use fno_torch::evaluate::mismatch;
use fno_torch::verdict::Verdict;
use fno_torch::{Compute, Model, Predictor, runtime};
use spectral_solver::estimate::ErrorEstimator;
use stress_fields::cell_options::{Cell, CellOptions};
use stress_fields::data_file::{DataReader, DataWriter, Header};
use stress_fields::field_output::FieldOutput;
use stress_fields::output::refuse_input_as_output;
use stress_fields::{Error, Load, Sample, TensorField};

/// A sample's inputs and fields on the host, in f64.
const BYTES_PER_CELL: f64 = 250.0 + ErrorEstimator::BYTES_PER_CELL;

#[derive(Parser)]
#[command(
    name = "predict-fno",
    version,
    about = "Predict stress fields with a trained model, at any resolution",
    override_usage = "predict-fno RUN --data FILE.h5 --out FILE [OPTIONS]\n       \
                      predict-fno RUN GRAINS.vti --materials M.csv --f-mean MATRIX --out FILE [OPTIONS]",
    after_help = "Example, with the model that comes with the project:\n  predict-fno data/green-2d \
                  data/example/grains.vti --materials data/example/materials.csv \\\n    \
                  --f-mean \"1,0.002,0;0,1.004,0;0,0,1\" --out predicted.vti"
)]
struct Arguments {
    /// A folder that train-fno wrote, or its model.safetensors
    run: PathBuf,

    /// The grain number of every cell (.vti or .npy)
    #[arg(value_name = "GRAINS.vti", requires_all = ["materials", "f_mean"])]
    geometry: Option<PathBuf>,

    /// Predict every sample of a data file
    #[arg(long, value_name = "FILE.h5", required_unless_present = "geometry", conflicts_with_all = ["geometry", "materials", "f_mean", "array", "young_unit", "size"])]
    data: Option<PathBuf>,

    /// A table with the columns grain, E and nu
    #[arg(long, value_name = "M.csv")]
    materials: Option<PathBuf>,

    /// The mean deformation gradient, by rows
    #[arg(long, value_name = "MATRIX", allow_hyphen_values = true)]
    f_mean: Option<String>,

    #[command(flatten)]
    cell: CellOptions,

    /// Cells along the longest side [default: those of the input]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(2..))]
    res: Option<u32>,

    /// The result: our HDF5 (.h5), or for one sample VTK image data (.vti)
    #[arg(long, value_name = "FILE")]
    out: PathBuf,

    /// Warn of a prediction whose estimated error is above this fraction
    #[arg(long, value_name = "ERROR", default_value_t = 0.05)]
    warn_above: f64,

    #[command(flatten)]
    compute: Compute,

    /// CPU threads [default: all cores]
    #[arg(long, value_name = "N", value_parser = cli::parse_threads)]
    threads: Option<usize>,

    /// Replace an existing output
    #[arg(long)]
    force: bool,
}

/// Where the problems come from.
enum Input {
    Data(DataReader),
    Cell(Sample),
}

fn main() -> ExitCode {
    cli::main(|arguments: Arguments| {
        runtime::prepare(&arguments.compute);
        runtime::run(arguments.threads, Purpose::Prediction, || run(&arguments))
    })
}

fn run(arguments: &Arguments) -> Outcome {
    let model = Model::load(&arguments.run)?;
    let (input, mut header, origin) = open_input(arguments, &model)?;
    let to =
        arguments.res.map_or(Ok(header.grid), |res| header.grid.with_resolution(res as usize))?;
    require_memory(format!("a {to} grid"), BYTES_PER_CELL * to.cells() as f64, "lower --res")?;
    let resampler = Resampler { from: header.grid, to, sampling: Sampling::Stride };
    (header.grid, header.settings) = (to, Default::default());
    header.set_text("predicted_by", model.name());
    header.record_command();

    let inputs = [&arguments.data, &arguments.geometry, &arguments.materials];
    refuse_input_as_output(&arguments.out, inputs.into_iter().filter_map(Option::as_deref))?;
    let output = FieldOutput::new(&arguments.out, arguments.force)?;
    let mut predictor =
        Predictor::new(&model, to, header.derivative, &arguments.compute)?.owning_threads();
    cli::note(format!("{} on {to} cells; {}", model.name(), predictor.describe()));

    let (batch_size, mut verdict) =
        (predictor.batch_size(), Verdict::new(&model, &header, arguments.warn_above));
    let mut predict_from = |start: usize| -> fno_torch::Result<Vec<Sample>> {
        let read = |index: usize| {
            Ok(resampler.sample(match &input {
                Input::Data(data) => data.sample(index)?,
                Input::Cell(sample) => sample.clone(),
            }))
        };
        let samples: Vec<Sample> = (start..header.samples.min(start + batch_size))
            .map(read)
            .collect::<Result<_, Error>>()?;
        let stresses = predictor.predict_samples(&samples)?;
        let mut predicted: Vec<Sample> = (samples.into_iter().zip(stresses))
            .map(|(given, stress)| Sample::new(given.microstructure, given.f_mean, stress))
            .collect();
        verdict.judge(&mut predicted)?;
        Ok(predicted)
    };
    match output {
        FieldOutput::Hdf5(file) => {
            let mut writer = DataWriter::new(file, &header)?;
            let mut progress = Progress::new("predicting", 0, header.samples as u64);
            while writer.written() < header.samples {
                predict_from(writer.written())?
                    .iter()
                    .try_for_each(|sample| writer.append(sample))?;
                progress.set(writer.written() as u64);
            }
            writer.finish()?;
        }
        single if header.samples == 1 => single.write(&header, origin, &predict_from(0)?[0])?,
        _ => {
            return Err(Error::content(
                &arguments.out,
                format!("a .vti holds one sample, not {}; write a .h5", header.samples),
            )
            .into());
        }
    }
    verdict.warning().into_iter().for_each(cli::note);
    cli::print(format!(
        "wrote {} to {}; {}",
        counted(header.samples, "predicted sample"),
        arguments.out.display(),
        verdict.summary()
    ))
}

fn open_input(arguments: &Arguments, model: &Model) -> Result<(Input, Header, [f64; 3]), Error> {
    if let Some(path) = &arguments.data {
        let data = DataReader::open(path)?;
        mismatch(model, &data).into_iter().for_each(cli::note);
        let header = data.header().clone();
        return Ok((Input::Data(data), header, [0.0; 3]));
    }
    let text = arguments.f_mean.as_deref().unwrap_or_default();
    let whole = || {
        Error::invalid(
            "--f-mean",
            "a model needs all nine components; mixed loads are for solve-cell",
        )
    };
    let f_mean = if text.contains(['x', 'X']) { None } else { Load::parse(text, None)?.f_mean() }
        .ok_or_else(whole)?;
    let [geometry, materials] = [&arguments.geometry, &arguments.materials]
        .map(|path| path.as_deref().unwrap_or(Path::new("")));
    let Cell { grid, origin, microstructure } =
        arguments.cell.read(geometry, materials, BYTES_PER_CELL)?;
    plausibility::doubts(&Load::deformation(f_mean)?, model.law(), microstructure.stiffest())?
        .iter()
        .for_each(cli::warn);
    let mut header = Header::new(grid, model.derivative(), 1);
    header.law = model.law();
    Ok((
        Input::Cell(Sample::new(microstructure, f_mean, TensorField::zero(grid.cells()))),
        header,
        origin,
    ))
}
