//! `solve-cell`: the equilibrium of one microstructure of the user's own.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use clap::Parser;
use field_plots::overview::PlotOutput;
use spectral_solver::{Settings, Solver};
use stress_fields::cli::{
    self, Cell, CellOptions, FieldOutput, Outcome, Progress, counted, format_duration,
};
use stress_fields::data_file::Header;
use stress_fields::output::refuse_input_as_output;
use stress_fields::units::{GPA, MPA, fitting_stress_unit};
use stress_fields::{IDENTITY, Load, Sample, plausibility};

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
    /// The grain number of every cell (.vti or .npy)
    #[arg(value_name = "GRAINS.vti")]
    geometry: PathBuf,

    /// A table with the columns grain, E and nu
    #[arg(long, value_name = "M.csv")]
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

    #[command(flatten)]
    cell: CellOptions,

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
    let Cell { grid, origin, microstructure } =
        arguments.cell.read(&arguments.geometry, &arguments.materials, Solver::BYTES_PER_CELL)?;
    refuse_input_as_output(&arguments.out, [&*arguments.geometry, &*arguments.materials])?;
    let stiffest = microstructure.young.iter().copied().fold(0.0, f64::max);
    let doubts = plausibility::doubts(&load, arguments.solver.law, stiffest)?;
    let pores =
        spectral_solver::pores::remarks(&grid, &microstructure, arguments.solver.derivative);
    doubts.iter().chain(&pores).for_each(|doubt| cli::note(format!("warning: {doubt}")));
    let output = FieldOutput::new(&arguments.out, arguments.force)?;
    let plot =
        arguments.plot.as_deref().map(|path| PlotOutput::new(path, arguments.force)).transpose()?;

    let mut solver = Solver::new(grid, arguments.solver)?
        .parallel()
        .observed(show_progress(arguments.solver.tolerance));
    cli::note(format!("solving {grid} cells on {}", counted(threads, "thread")));
    let stiffness = arguments.stiffness.then(|| solver.stiffness(&microstructure)).transpose()?;
    let started = Instant::now();
    let sample = solver.solve_last(microstructure, &load)?;
    let seconds = started.elapsed().as_secs_f64();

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

fn summary(sample: &Sample, seconds: f64, stiffness: Option<[[f64; 6]; 6]>, json: bool) -> String {
    let (iterations, residual) =
        sample.convergence.map_or((0, 0.0), |c| (c.iterations, c.residual));
    let p_mean = sample.first_piola.mean();
    if json {
        let summary = serde_json::json!({
            "f_mean": sample.f_mean, "p_mean": p_mean, "iterations": iterations,
            "residual": residual, "seconds": seconds, "stiffness": stiffness,
        });
        return format!("{summary:#}");
    }
    let strain =
        (sample.f_mean.as_flattened().iter().zip(IDENTITY.as_flattened())).map(|(f, i)| f - i);
    let mut parts = vec![
        table("mean deformation gradient F", &sample.f_mean, 1.0, decimals(largest(strain), 8)),
        stress_table("mean stress P", &p_mean, MPA),
    ];
    if let Some(stiffness) = stiffness {
        parts.push(stress_table("small-strain stiffness", &stiffness, GPA));
        parts.push("in Voigt's order 11 22 33 23 13 12, for engineering shear strains (2 e23, 2 e13, 2 e12)".into());
    }
    parts.push(format!(
        "iterations {iterations}, residual {residual:.2e}, time {}",
        format_duration(seconds)
    ));
    parts.join("\n")
}

fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.map(f64::abs).fold(0.0, f64::max)
}

/// The `usual` number of decimals, or as many as show four digits of `size`.
fn decimals(size: f64, usual: usize) -> usize {
    if size == 0.0 { usual } else { ((3.0 - size.log10().floor()) as usize).clamp(usual, 16) }
}

/// In the `usual` unit, unless every entry is below it.
fn stress_table<const N: usize>(title: &str, rows: &[[f64; N]; N], usual: f64) -> String {
    let size = largest(rows.as_flattened().iter().copied());
    let (unit, name) = fitting_stress_unit(size, usual);
    table(&format!("{title} [{name}]"), rows, unit, decimals(size / unit, 4))
}

fn table<const N: usize>(title: &str, rows: &[[f64; N]; N], unit: f64, decimals: usize) -> String {
    let rounding = 10_f64.powi(decimals as i32);
    // Adding zero turns a rounded -0 into 0.
    let entry = |value: f64| {
        format!(" {:13.decimals$}", (value / unit * rounding).round() / rounding + 0.0)
    };
    format!("{title}\n{}", rows.map(|row| row.map(entry).concat()).join("\n"))
}
