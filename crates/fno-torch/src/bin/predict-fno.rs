//! `predict-fno`: a trained model's stress for a data file, or for one cell of the user's own.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Parser;
use command_kit::{self as cli, Outcome, Progress, counted};
use field_math::limits::require_memory;
use field_math::plausibility;
use field_math::resample::{Resampler, Sampling};
use fno_kernels::Purpose;
use fno_torch::check::Check;
use fno_torch::evaluate::mismatch;
use fno_torch::verdict::Verdict;
use fno_torch::{Compute, Model, Predictor, runtime};
use spectral_solver::learning::estimate::ErrorEstimator;
use stress_fields::cell::Cell;
use stress_fields::cell_options::CellOptions;
use stress_fields::data_file::{DataReader, Header};
use stress_fields::load_file::{self, LoadFile};
use stress_fields::output::refuse_input_as_output;
use stress_fields::series_output::SeriesOutput;
use stress_fields::{Error, Load, Microstructure, Sample, TensorField};

/// A sample's inputs and fields on the host, in f64.
const BYTES_PER_VOXEL: f64 = 250.0 + ErrorEstimator::BYTES_PER_VOXEL;

#[derive(Parser)]
#[command(
    name = "predict-fno",
    version,
    about = "Predict stress fields with a trained model, at any resolution",
    override_usage = "predict-fno RUN --data FILE.h5 --out FILE [OPTIONS]\n       \
                      predict-fno RUN GEOMETRY --materials FILE <--f-mean MATRIX|--load load.yaml> --out FILE [OPTIONS]",
    after_help = "Example, with a built-in model:\n  predict-fno fcc data/example/grains.vti --materials aluminium \\\n    \
        --load data/example/tension.yaml --check 2 --out predicted.pvd"
)]
struct Arguments {
    /// A folder that train-fno wrote, its model.safetensors, or a built-in model: fcc, bcc, aluminium or green-2d
    run: PathBuf,

    /// The grains or the scan, in any format that solve-cell takes
    #[arg(value_name = "GEOMETRY", requires_all = ["materials", "loading"])]
    geometry: Option<PathBuf>,

    /// Predict every sample of a data file
    #[arg(long, value_name = "FILE.h5", required_unless_present = "geometry", conflicts_with_all = CellOptions::NAMES, conflicts_with_all = ["geometry", "materials", "loading", "p_mean"])]
    data: Option<PathBuf>,

    /// DAMASK's material.yaml, a built-in metal such as copper, or a table of grain, E and nu
    #[arg(long, value_name = "FILE")]
    materials: Option<PathBuf>,

    /// The mean deformation gradient, by rows
    #[arg(long, value_name = "MATRIX", allow_hyphen_values = true, group = "loading")]
    f_mean: Option<String>,
    /// The mean stress where --f-mean has x, for a model that was trained on such loads
    #[arg(
        long,
        value_name = "MATRIX",
        allow_hyphen_values = true,
        requires = "f_mean",
        conflicts_with = "load"
    )]
    p_mean: Option<String>,
    /// DAMASK's load steps instead; each increment that f_out selects is predicted
    #[arg(long, value_name = "load.yaml", group = "loading")]
    load: Option<PathBuf>,

    /// Cells along the longest side [default: those of the input]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(2..))]
    res: Option<u32>,

    /// The result: our HDF5 (.h5), or for ParaView one image (.vti) or a series (.pvd)
    #[arg(long, value_name = "FILE")]
    out: PathBuf,

    /// Warn of a prediction whose estimated error is above this fraction
    #[arg(long, value_name = "ERROR", default_value_t = 0.05)]
    warn_above: f64,

    /// Also solve K of the samples, and print their true errors beside the estimates
    #[arg(long, value_name = "K", default_value_t = 0)]
    check: usize,

    #[command(flatten)]
    compute: Compute,

    /// CPU threads [default: all cores]
    #[arg(long, value_name = "N", value_parser = cli::parse_threads)]
    threads: Option<usize>,

    /// Replace an existing output
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    cell: CellOptions,
}

/// Where the problems come from.
enum Input {
    Data(Box<DataReader>),
    /// With the time and the load of each sample.
    Cell(Microstructure, Vec<(Option<f64>, Load)>),
}

impl Input {
    fn sample(&self, index: usize, cells: usize) -> Result<Sample, Error> {
        let (cell, (time, load)) = match self {
            Self::Data(data) => return data.sample(index),
            Self::Cell(cell, loads) => (cell, loads[index]),
        };
        let ((f_mean, p_mean), mut stress) = (load.means(), TensorField::zero(cells));
        (0..9).for_each(|n| stress.set(n / 3, n % 3, vec![p_mean[n / 3][n % 3]; cells]));
        let mut sample = Sample::new(cell.clone(), f_mean, stress);
        let is_plain = cell.is_isotropic() && time.is_none() && load.f_mean().is_some();
        (sample.time, sample.prescribed) = (time, (!is_plain).then(|| load.mask()));
        Ok(sample)
    }

    fn has_whole_f_mean(&self) -> bool {
        !matches!(self, Self::Cell(_, loads) if loads.iter().any(|(_, load)| load.f_mean().is_none()))
    }
}

fn main() -> ExitCode {
    cli::main(|arguments: Arguments| {
        runtime::prepare(&arguments.compute, &rank_cluster::Cluster::ALONE);
        runtime::run(arguments.threads, Purpose::Prediction, || run(&arguments))
    })
}

fn run(arguments: &Arguments) -> Outcome {
    let model = Model::find(&arguments.run)?;
    let (input, mut header, origin) = open_input(arguments, &model)?;
    mismatch(&model, &header).into_iter().for_each(cli::note);
    let to =
        arguments.res.map_or(Ok(header.grid), |res| header.grid.with_resolution(res as usize))?;
    require_memory(format!("a {to} grid"), BYTES_PER_VOXEL * to.cells() as f64, "lower --res")?;
    let resampler = Resampler { from: header.grid, to, sampling: Sampling::Stride };
    header.grid = to;
    let mut predictor = Predictor::new(&model, to, header.derivative, &arguments.compute)?
        .following(&header)?
        .owning_threads();
    let mut check = Check::new(header.clone(), arguments.check);
    header.settings.clear();
    header.set_text("predicted_by", model.name());
    header.record_command();

    let inputs = [&arguments.data, &arguments.geometry, &arguments.materials, &arguments.load];
    refuse_input_as_output(&arguments.out, inputs.into_iter().filter_map(Option::as_deref))?;
    let mut output = SeriesOutput::create(&arguments.out, &header, origin, arguments.force)?;
    if output.keeps_only_the_last() && header.samples > 1 {
        let problem =
            format!("a .vti holds one sample, not {}; write a .h5 or a .pvd", header.samples);
        return Err(Error::content(&arguments.out, problem).into());
    }
    cli::note(format!("{} on {to} cells; {}", model.name(), predictor.describe()));

    let (batch_size, mut verdict) =
        (predictor.batch_size(), Verdict::new(&model, &header, arguments.warn_above));
    let mut predict_from = |start: usize| -> fno_torch::Result<Vec<Sample>> {
        let read =
            |index: usize| Ok(resampler.sample(input.sample(index, resampler.from.cells())?));
        let samples: Vec<Sample> = (start..header.samples.min(start + batch_size))
            .map(read)
            .collect::<Result<_, Error>>()?;
        let predicted = verdict.predict(&mut predictor, &samples, input.has_whole_f_mean())?;
        for (index, (given, predicted)) in (start..).zip(samples.iter().zip(&predicted)) {
            if check.wants(index) {
                check.compare(index, given, predicted)?;
            }
        }
        Ok(predicted)
    };
    let (mut progress, mut times) =
        (Progress::new("predicting", 0, header.samples as u64), Vec::new());
    while times.len() < header.samples {
        for sample in predict_from(times.len())? {
            output.write(times.len(), &sample)?;
            // The samples of a data file need not follow each other in time.
            times.push(
                sample.time.filter(|_| arguments.load.is_some()).unwrap_or(times.len() as f64),
            );
        }
        progress.set(times.len() as u64);
    }
    drop(progress);
    output.finish(&times, None)?;
    verdict.warnings().iter().for_each(cli::warn);
    check.lines.iter().try_for_each(cli::print)?;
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

        let header = data.header().clone();
        return Ok((Input::Data(data.into()), header, [0.0; 3]));
    }
    let load = arguments.load.as_deref().map(load_file::read).transpose()?;
    let load = load.map(LoadFile::with_a_result);
    load.iter().flat_map(|load| &load.warnings).for_each(cli::warn);
    let path = load.map(|load| load.path);
    let loads: Vec<(Option<f64>, Load)> = match (
        &path,
        arguments.f_mean.as_deref().unwrap_or_default(),
    ) {
        (Some(path), _)
            if path.steps.iter().any(|step| step.rotation != stress_fields::IDENTITY) =>
        {
            return Err(Error::invalid(
                "--load",
                "a model takes no R; give the load in the grid's frame",
            ));
        }
        (Some(path), _) => {
            let outputs = path.planned().filter(|(increment, _)| increment.is_output);
            outputs
                .map(|(increment, load)| Ok((Some(increment.time), load?)))
                .collect::<Result<_, Error>>()?
        }
        (None, text) if text.contains(['x', 'X']) && arguments.p_mean.is_none() => {
            return Err(Error::invalid(
                "--f-mean",
                "a model needs all nine components, here or in --p-mean; solve-cell takes any mixed load",
            ));
        }
        (None, text) => vec![(None, Load::parse(text, arguments.p_mean.as_deref())?)],
    };
    let [geometry, materials] = [&arguments.geometry, &arguments.materials]
        .map(|path| path.as_deref().unwrap_or(Path::new("")));
    let Cell { grid, origin, mut microstructure, notes, .. } =
        arguments.cell.read(geometry, materials, path.as_ref(), BYTES_PER_VOXEL)?;
    notes.iter().for_each(cli::note);
    microstructure.phases = microstructure.phases.iter().map(crystal_laws::respelled).collect();
    spectral_solver::plastic::check_laws(microstructure.present_phases())
        .unwrap_or_default()
        .iter()
        .for_each(cli::warn);
    plausibility::warnings(&loads[loads.len() - 1].1, model.law(), microstructure.stiffest())?
        .iter()
        .for_each(cli::warn);
    let mut header = Header::new(grid, model.derivative(), loads.len());
    header.law = model.law();
    if let Some(path) = &path {
        header.set_text("load", load_file::write(path));
    }
    Ok((Input::Cell(microstructure, loads), header, origin))
}
