//! `solve-cell`: the equilibrium of one microstructure of the user's own.

mod summary;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use clap::Parser;
use command_kit::{self as cli, Outcome, Progress, counted};
use field_math::derived::add_kinematics;
use field_math::{Load, plausibility};
use field_plots::overview::PlotOutput;
use spectral_solver::{Settings, Solver};
use stress_fields::cell_options::{CellOptions, History};
use stress_fields::data_file::Header;
use stress_fields::field_output::FieldOutput;
use stress_fields::output::refuse_input_as_output;

use self::summary::summary;

/// It asks for huge pages, which spares a solve most of its page faults and address-translation misses.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[derive(Parser)]
#[command(
    name = "solve-cell",
    version,
    about = "Solve for the stress in one periodic microstructure, in 2D or 3D",
    after_help = "Example, uniaxial stress along x2:\n  solve-cell data/example/grains.vti \
                  --materials data/example/materials.csv \\\n    \
                  --f-mean \"x,0,0;0,1.004,0;0,0,x\" --p-mean \"0,x,x;x,x,x;x,x,0\" --out tension.vti"
)]
struct Arguments {
    /// The grains or the scan: .vti, .vtk, .npy, .tif, .ctf, .ang, .tesr or .dream3d
    #[arg(value_name = "GEOMETRY")]
    geometry: PathBuf,

    /// DAMASK's material.yaml, a built-in metal such as copper, or a table of grain, E and nu
    #[arg(long, value_name = "FILE")]
    materials: PathBuf,

    /// The mean deformation gradient by rows, with x where --p-mean prescribes the stress
    #[arg(long, value_name = "MATRIX", allow_hyphen_values = true)]
    f_mean: String,

    /// The mean first Piola-Kirchhoff stress, in MPa or with a unit, with x where --f-mean prescribes
    #[arg(long, value_name = "MATRIX", allow_hyphen_values = true)]
    p_mean: Option<String>,

    /// The result: our HDF5 (.h5), or VTK image data for ParaView (.vti)
    #[arg(long, value_name = "FILE")]
    out: PathBuf,

    #[command(flatten)]
    solver: Settings,

    /// Also draw the materials and the stress (in 3D, the middle slice)
    #[arg(long, value_name = "FILE.png")]
    plot: Option<PathBuf>,

    /// Also print the homogenised small-strain stiffness (six more solves)
    #[arg(long)]
    stiffness: bool,

    /// Print the summary as JSON, in SI units
    #[arg(long)]
    json: bool,

    /// The result does not depend on it [default: all cores]
    #[arg(long, value_name = "N", value_parser = cli::parse_threads)]
    threads: Option<usize>,

    /// Replace an existing output
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    cell: CellOptions,
}

fn main() -> ExitCode {
    cli::main(|arguments: Arguments| {
        let threads = cli::threads_or_all(arguments.threads);
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()?
            .install(|| run(&arguments, threads))
    })
}

fn run(arguments: &Arguments, threads: usize) -> Outcome {
    let load = Load::parse(&arguments.f_mean, arguments.p_mean.as_deref())?;
    let (grid, origin, microstructure) = arguments.cell.read(
        &arguments.geometry,
        &arguments.materials,
        History::Absent,
        Solver::BYTES_PER_CELL,
    )?;
    refuse_input_as_output(&arguments.out, [&*arguments.geometry, &*arguments.materials])?;
    let doubts = plausibility::doubts(&load, arguments.solver.law, microstructure.stiffest())?;
    let pores =
        spectral_solver::pores::remarks(&grid, &microstructure, arguments.solver.derivative);
    doubts.iter().chain(&pores).for_each(cli::warn);
    let output = FieldOutput::new(&arguments.out, arguments.force)?;
    let plot =
        arguments.plot.as_deref().map(|path| PlotOutput::new(path, arguments.force)).transpose()?;

    let mut solver = Solver::new(grid, arguments.solver)?
        .parallel()
        .observed(show_progress(arguments.solver.tolerance));
    cli::note(format!("solving {grid} cells on {}", counted(threads, "thread")));
    let stiffness = arguments.stiffness.then(|| solver.stiffness(&microstructure)).transpose()?;
    let started = Instant::now();
    let mut sample = solver.solve_last(microstructure, &load)?;
    let seconds = started.elapsed().as_secs_f64();
    add_kinematics(&mut sample, &grid, arguments.solver.law);

    let mut header = Header::new(grid, arguments.solver.derivative, 1);
    arguments.solver.record(&mut header);
    header.record_command();
    output.write(&header, origin, &sample)?;
    plot.map(|plot| plot.write(&grid, &sample)).transpose()?;
    cli::note(format!("wrote {}", arguments.out.display()));
    cli::print(summary(&sample, seconds, stiffness, arguments.json))
}

/// Progress as the share of the way down to the tolerance, on a logarithmic scale.
fn show_progress(tolerance: f64) -> impl FnMut(u32, f64) + Send {
    let (mut progress, mut first) = (Progress::new("solving", 0, 1000), f64::NAN);
    move |iterations, residual| {
        if iterations == 0 {
            first = residual;
        }
        progress
            .set((1000.0 * (first / residual).ln() / (first / tolerance).ln()).clamp(0.0, 1000.0)
                as u64);
    }
}
