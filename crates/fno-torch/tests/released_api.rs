//! Every documented item of releases 208a29e, d9a3141 and 08e455d, used as a program outside the workspace would.
//!
//! Such programs must go on working, so nothing here may be changed or removed.

use std::error::Error as StdError;
use std::fmt::{Debug, Display};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use clap::{Args, ValueEnum};
use field_plots::{ColourScale, Figure, Map, draw_maps};
use fno_kernels::{AdamStep, InstructionSet, Network, Purpose, Shape, ShapeError};
use fno_torch::{Backend, Compute, DeviceChoice, Model, Predictor};
use serde::Serialize;
use serde::de::DeserializeOwned;
use spectral_solver::{Scheme, Settings, Solver, Voronoi};
use stress_fields::data_file::{
    Attribute, DataReader, DataWriter, FORMAT_VERSION, Header, Precision,
};
use stress_fields::equilibrium::{self, Imbalance};
use stress_fields::geometry::Geometry;
use stress_fields::materials::MaterialTable;
use stress_fields::{
    Convergence, Derivative, Grid, IDENTITY, Law, Load, Matrix, Microstructure, Prescribed, Sample,
    TensorField,
};

fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

type Outcome = Result<(), Box<dyn StdError>>;

macro_rules! implement {
    ([$($bounds:tt)*] $($kind:ty),*) => {{
        fn holds<T: $($bounds)*>() {}
        $(holds::<$kind>();)*
    }};
}

const _TRAITS: fn() = || {
    implement!([Clone + Debug + PartialEq + Send + Sync + std::panic::UnwindSafe + std::panic::RefUnwindSafe]
        Grid, Load, Prescribed, Convergence, Microstructure, Sample, TensorField, Geometry, Header, Attribute,
        Settings, Voronoi, ColourScale);
    implement!([Clone + Debug + Send + Sync] Imbalance, MaterialTable, Compute, Map, Figure, Shape, AdamStep, InstructionSet, Purpose);
    implement!([Copy] Grid, Load, Prescribed, Convergence, Settings, Compute, Shape, AdamStep, InstructionSet, Purpose);
    implement!([Copy + Debug + Eq + ValueEnum] Derivative, Law, Precision, Scheme, Backend);
    implement!([Copy + Eq + Default + Serialize + DeserializeOwned] Derivative, Law, Backend, DeviceChoice);
    implement!([Default] Microstructure, Scheme, Settings, Compute);
    implement!([Display] Grid, Derivative, Law, Attribute, DeviceChoice);
    implement!([Args] Settings, Compute);
    implement!([FromStr + TryFrom<String> + Into<String>] DeviceChoice);
    implement!([Send] Solver, Model, Predictor, Network);
    implement!([Send + Sync] DataReader, DataWriter);
    implement!([StdError + Send + Sync + 'static] stress_fields::Error, spectral_solver::Error, field_plots::Error, fno_torch::Error, ShapeError);
    implement!([From<stress_fields::Error>] spectral_solver::Error, field_plots::Error, fno_torch::Error);
    implement!([From<spectral_solver::Error> + From<field_plots::Error>] fno_torch::Error);
};

fn layers() -> stress_fields::Result<(Grid, Microstructure, Load)> {
    let young = (0..64).map(|cell| if cell < 32 { 70e9 } else { 210e9 }).collect();
    let load = Load::parse("1,0,0;0,1.004,0;0,0,1", None)?;
    Ok((Grid::unit([8, 8, 1])?, Microstructure::new(young, vec![0.3; 64]), load))
}

#[test]
fn grids_loads_and_fields() -> Outcome {
    let grid: Grid = Grid::new([4, 2, 1], [2.0, 1.0, 0.5])?;
    assert_eq!((grid.shape(), grid.size(), grid.axes()), ([4, 2, 1], [2.0, 1.0, 0.5], &[4, 2][..]));
    assert_eq!((grid.dimension(), grid.cells(), grid.resolution(), grid.length()), (2, 8, 4, 2.0));
    assert_eq!(grid.with_resolution(8)?.to_string(), "8 x 4");
    assert!(grid.indices().map(|index| grid.offset(index)).eq(0..8));

    let mixed = Load::parse("x,0,0;0,1.004,0;0,0,1", Some("2,x,x;x,x,x;x,x,x"))?;
    assert_eq!(
        (mixed.stress(0, 0), mixed.f_mean(), Load::new(mixed.components())?),
        (Some(2e6), None, mixed)
    );
    let (Prescribed::Deformation(stretch) | Prescribed::Stress(stretch)) = mixed.components()[1][1];
    assert_eq!((stretch, Load::deformation(IDENTITY)?.f_mean()), (1.004, Some(IDENTITY)));

    let mut field = TensorField::zero(8);
    field.set(0, 1, vec![2.0; 8]);
    let mean: Matrix = field.mean();
    assert_eq!(
        (field.cells(), field.component(0, 0), field.at(3), field.mean_square()),
        (8, None, mean, 4.0)
    );
    assert_eq!(
        (field.components().count(), field.magnitude(), field.minus(&field).mean_square()),
        (1, vec![2.0; 8], 0.0)
    );
    let imbalance: Imbalance = equilibrium::measure(&grid, Derivative::Willot, &field);
    let Imbalance { divergence, divergence_square, distance_square, stress_square, .. } =
        imbalance.clone();
    assert!(
        divergence[0] + divergence_square + distance_square + imbalance.residual() < 1e-12
            && stress_square == 4.0
    );
    assert_eq!(equilibrium::moment_square(&field, &field), 0.0);
    Ok(())
}

#[test]
fn the_solver() -> Outcome {
    let (grid, cell, load) = layers()?;
    let mut settings = Settings::default();
    assert_eq!(
        (settings.law, settings.derivative, settings.scheme),
        (Law::SaintVenantKirchhoff, Derivative::Continuous, Scheme::ConjugateGradient)
    );
    (settings.law, settings.scheme, settings.tolerance, settings.max_iterations) =
        (Law::Linear, Scheme::Basic, 1e-8, 1000_u32);
    let solved: spectral_solver::Result<Sample> =
        Solver::new(grid, settings)?.solve(cell.clone(), &load);
    let Sample { microstructure, f_mean, first_piola, deformation_gradient, convergence, .. } =
        solved?;
    let Convergence { iterations, residual, .. } = convergence.ok_or("no convergence")?;
    assert_eq!(Some(Convergence::new(iterations, residual)), convergence);
    assert!(
        microstructure == cell && Some(f_mean) == load.f_mean() && deformation_gradient.is_some()
    );

    let (sender, heard) = std::sync::mpsc::channel();
    let observer =
        move |iterations: u32, residual: f64| sender.send((iterations, residual)).unwrap();
    let mut solver = Solver::new(grid, settings)?.parallel().stress_only().observed(observer);
    assert_eq!(solver.solve(cell.clone(), &load)?.first_piola, first_piola);
    assert_eq!(heard.try_iter().last(), Some((iterations, residual)));
    let stiffness: [[f64; 6]; 6] = solver.stiffness(&cell)?;
    assert!((stiffness[1][1] * 0.004 / first_piola.mean()[1][1] - 1.0).abs() < 1e-6);

    let grains = Voronoi::new(vec![[0.2, 0.3, 0.0], [0.7, 0.6, 0.0]])?.relaxed(1)?;
    let labels: Vec<i64> = grains.label(&grid);
    assert!(labels.contains(&1) && (grains.areas()?.iter().sum::<f64>() - 1.0).abs() < 1e-12);
    Ok(())
}

#[test]
fn the_files() -> Outcome {
    let example = repository().join("data/example");
    let Geometry { grid, origin, grain, .. } =
        Geometry::read(&example.join("grains.vti"), Some("material"))?;
    let table = MaterialTable::read(&example.join("materials.csv"), None)?;
    let cell = table.assign(grain.clone())?;
    let Microstructure { young, poisson, grain: numbers, .. }: Microstructure = cell.clone();
    assert_eq!(
        (table.get(grain[0]), numbers, origin),
        (Some((young[0], poisson[0])), Some(grain), [0.0; 3])
    );

    let mut header = Header::new(grid, Derivative::Willot, 1);
    (header.law, header.precision, header.simulation) =
        (Law::Linear, Precision::F64, Some(vec![7_i64]));
    header.set_text("note", 3);
    let values =
        [Attribute::Integer(1_u64), Attribute::Number(0.5), Attribute::Numbers(vec![1.0, 2.0])];
    header.settings.extend(["a", "b", "c"].map(String::from).into_iter().zip(values));
    assert_eq!(header.settings["note"], Attribute::Text("3".into()));
    let (folder, sample) =
        (tempfile::tempdir()?, Sample::new(cell, IDENTITY, TensorField::zero(header.grid.cells())));
    let path = folder.path().join("a.h5");
    let mut writer = DataWriter::create(&path, &header, false)?;
    writer.append(&sample)?;
    assert_eq!(writer.written(), header.samples);
    writer.finish()?;
    let reader = DataReader::open(&path)?;
    assert_eq!(
        (reader.header(), reader.path(), reader.has_deformation_gradient()),
        (&header, &*path, false)
    );
    assert_eq!((reader.f_mean(0)?, reader.sample(0)?), (IDENTITY, sample));
    let version: u64 = FORMAT_VERSION;
    assert!(
        version >= 1
            && header.derivative == Derivative::Willot
            && header.precision != Precision::F32
    );
    Ok(())
}

#[test]
fn the_models() -> Outcome {
    let (grid, cell, load) = layers()?;
    let model: fno_torch::Result<Model> =
        Model::load(&repository().join("crates/fno-torch/tests/format-1"));
    let (model, f_mean) = (model?, load.f_mean().ok_or("mixed")?);
    assert_eq!((model.name(), model.law()), ("PeFNO".to_owned(), Law::SaintVenantKirchhoff));
    let novelties: Vec<(&'static str, String)> = model.extrapolations(&grid, &cell, &f_mean);
    assert_eq!(novelties[0].0, "young");
    let mut compute = Compute::default();
    assert_eq!((compute.device, compute.backend), (DeviceChoice::Auto, Backend::Auto));
    assert_eq!(
        ["cuda:1", "mps"].map(str::parse),
        [Ok(DeviceChoice::Cuda(Some(1))), Ok(DeviceChoice::Mps)]
    );
    for (backend, name) in [(Backend::Fused, "fused"), (Backend::Libtorch, "libtorch")] {
        (compute.device, compute.backend) = (DeviceChoice::Cpu, backend);
        let mut predictor = Predictor::new(&model, grid, model.derivative(), &compute)?;
        assert!(predictor.describe().contains(name) && predictor.batch_size() > 0);
        let stress: TensorField = predictor.predict(&cell, &f_mean)?;
        assert_eq!(
            predictor.predict_samples(&[Sample::new(cell.clone(), f_mean, stress.clone())])?,
            [stress]
        );
    }
    Ok(())
}

#[test]
fn the_plots_and_the_kernels() -> Outcome {
    let mut maps = [Map::new("a", "MPa", &Grid::unit([2, 1, 1])?, &[1.0, 2.0]).subtitled("b")];
    ColourScale::share(&mut maps);
    ColourScale::share_logarithmic(&mut maps);
    let figure: field_plots::Result<Figure> = draw_maps(&maps, 1);
    assert!(figure?.png().starts_with(b"\x89PNG"));

    let shape: Result<Shape, ShapeError> = Shape::new(1, 4, 1, 1, 2, [4, 4]);
    let (shape, set) = (shape?, InstructionSet::best());
    assert!(InstructionSet::available().iter().any(|other| other.name() == set.name()));
    let mut weights = vec![0.1; shape.weight_count()];
    let [mut gradient, mut first, mut second] = [(); 3].map(|()| vec![0.0; weights.len()]);
    let (mut output, mut predicted) = ([0.0; 16], [0.0; 16]);
    let mut network = Network::with_instruction_set(shape, 1, Purpose::Training, set);
    network.forward(&weights, &[1.0; 16], &mut output);
    network.backward(&weights, &[1.0; 16], &[1.0; 16], &mut gradient);
    Network::new(shape, 1, Purpose::Prediction).forward(&weights, &[1.0; 16], &mut predicted);
    let step @ AdamStep { first_rate, second_rate, step_size, epsilon, .. } =
        AdamStep::new(0.01, 1);
    step.apply(&mut weights, &gradient, &mut first, &mut second);
    assert!(
        output == predicted
            && weights[0] < 0.1
            && first_rate * second_rate * step_size * epsilon > 0.0
    );
    Ok(())
}

#[test]
fn the_errors() -> Outcome {
    use stress_fields::Error::{Busy, Content, Exists, Invalid, Memory, Read, Write};
    let (path, text) = (|| PathBuf::from("a"), || String::from("b"));
    let source = || std::io::Error::other("c");
    for error in [
        Read { path: path(), source: source() },
        Write { path: path(), source: source() },
        Exists { path: path() },
        Busy { path: path() },
        Content { path: path(), problem: text() },
        Invalid { what: "d", problem: text() },
        Memory { what: text(), needed: 2.0, available: 1.0, remedy: "e" },
    ] {
        let message = error.to_string();
        assert_eq!(
            fno_torch::Error::Solver(spectral_solver::Error::Input(error)).to_string(),
            message
        );
    }
    for error in [
        fno_torch::Error::Plot(field_plots::Error::Drawing(text())),
        fno_torch::Error::Plot(field_plots::Error::Output(Busy { path: path() })),
        fno_torch::Error::Device { device: text(), reason: text() },
        fno_torch::Error::Resume { run: path(), reason: text() },
        fno_torch::Error::NotFinite { epoch: 1_usize, kept: text() },
        fno_torch::Error::Interrupted { kept: text() },
        spectral_solver::Error::Sample {
            index: 1,
            source: Box::new(spectral_solver::Error::Interrupted { written: 2 }),
        }
        .into(),
    ] {
        assert!(!error.to_string().is_empty());
    }
    assert!(matches!(Grid::unit([0, 1, 1]), Err(Invalid { what: "grid", .. })));
    assert!(matches!(
        Model::load(Path::new("/no/such/model")),
        Err(fno_torch::Error::Input(Read { .. }))
    ));

    let (grid, cell, load) = layers()?;
    let mut settings = Settings::default();
    (settings.scheme, settings.max_iterations) = (Scheme::Basic, 1);
    let Err(spectral_solver::Error::NotConverged {
        iterations, residual, tolerance, remedy, ..
    }) = Solver::new(grid, settings)?.solve(cell.clone(), &load)
    else {
        return Err("one iteration was enough".into());
    };
    let remedy: &'static str = remedy;
    assert!(iterations == 1 && residual > tolerance && !remedy.is_empty());
    let crushed = Solver::new(grid, Settings::default())?
        .solve(cell, &Load::parse("1,0,0;0,0.3,0;0,0,1", None)?);
    assert!(matches!(
        crushed,
        Err(spectral_solver::Error::Unstable { cell: [_, _, 0], load_fraction: ..=1.0, .. })
    ));
    Ok(())
}

/// What release d9a3141 added.
#[test]
fn cancelling_and_the_time_of_a_sample() -> Outcome {
    use spectral_solver::Error::{Cancelled, Increment};
    use stress_fields::Cancel;
    implement!([Clone + Debug + Default + Send + Sync + From<std::sync::Arc<std::sync::atomic::AtomicBool>>] Cancel);

    let ((grid, cell, load), cancel) = (layers()?, Cancel::default());
    let mut solver = Solver::new(grid, Settings::default())?.cancelled_by(cancel.clone());
    let Sample { estimated_error, time, prescribed, .. } = solver.solve(cell.clone(), &load)?;
    let optional: (Option<f64>, Option<f64>, Option<[[bool; 3]; 3]>) =
        (estimated_error, time, prescribed);
    assert_eq!((optional.0, optional.1), (None, None));
    cancel.request();
    let place = |error: &spectral_solver::Error| -> Option<(usize, usize, f64, String)> {
        let Increment { number, step, time, cause, .. } = error else { return None };
        Some((*number, *step, *time, cause.clone()))
    };
    assert!(cancel.is_requested() && matches!(solver.solve(cell, &load), Err(Cancelled)));
    assert!(place(&Cancelled).is_none() && !Law::Linear.is_finite_strain());
    Ok(())
}

/// What release 08e455d added.
#[test]
fn jobs_and_their_sinks() -> Outcome {
    use spectral_solver::job::sinks::{CurveFile, Memory, ResultFile};
    use spectral_solver::job::{Increment, Job, Sink};
    implement!([Clone + Debug + Send + Sync] Job);
    implement!([Sink] Memory, CurveFile, ResultFile);

    #[derive(Default)]
    struct Own {
        seen: Vec<(usize, f64, bool, Matrix, Matrix)>,
        last: Option<Sample>,
        writes: usize,
    }
    impl Sink for Own {
        fn take(&mut self, own: &mut Increment) -> spectral_solver::Result<()> {
            self.seen.push((own.number(), own.time(), own.is_result(), own.f_mean(), own.p_mean()));
            Ok(())
        }

        fn write(&mut self) -> spectral_solver::Result<()> {
            self.writes += 1;
            Ok(())
        }

        fn finish(
            &mut self,
            last: &mut Increment,
            failure: Option<&spectral_solver::Error>,
        ) -> spectral_solver::Result<()> {
            self.last = failure.is_none().then(|| last.sample());
            Ok(())
        }
    }

    let (folder, files) = (tempfile::tempdir()?, repository().join("tests/jobs/small"));
    let mut job =
        Job::read(files.join("grid.vti"), files.join("material.yaml"), files.join("load.yaml"))?;
    let (_, _): (&Settings, &stress_fields::Cancel) = (&job.settings, &job.cancel);
    let notes: Vec<String> = job.notes.clone();
    job.outputs.push(String::from("tau"));
    job.regrid = false;
    let (mut own, mut memory) = (Own::default(), Memory::default());
    let mut results = ResultFile::create(folder.path().join("a.h5"), &job, false)?;
    let mut curve = CurveFile::create(folder.path().join("a.csv"), false)?;
    let warnings: Vec<String> =
        job.solve(&mut [&mut own, &mut memory, &mut results, &mut curve])?;
    assert!(notes.is_empty() && warnings.len() == 1);
    assert_eq!((own.seen.len(), own.writes, memory.samples.len()), (16, 16, 2));
    assert_eq!(
        own.last.map(|last| last.first_piola),
        memory.samples.pop().map(|last| last.first_piola)
    );

    let load = std::fs::read_to_string(files.join("load.yaml"))?.replace("spectral_basic", "FEM");
    std::fs::write(folder.path().join("load.yaml"), load)?;
    let job = Job::read(files.join("grid.vti"), "aluminium", folder.path().join("load.yaml"))?;
    assert!(job.notes.iter().any(|note| note.starts_with("warning:")));
    assert_eq!("central", Derivative::Central.to_string());
    Ok(())
}
