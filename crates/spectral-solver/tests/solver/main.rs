//! The solver and the tessellation against closed forms and plain twins.

mod closed_forms;
mod crystals;
mod exact_derivatives;
mod hard_cases;
mod plain_plasticity;
mod plasticity;
mod stepping;
mod tessellation;

use spectral_solver::{Result, Settings, Solver, Voronoi};
use stress_fields::{Derivative, Grid, Load, Microstructure, Sample, TensorField};

const DERIVATIVES: [Derivative; 2] = [Derivative::Continuous, Derivative::Willot];

fn settings(derivative: Derivative, tolerance: f64) -> Settings {
    let mut settings = Settings::default();
    (settings.derivative, settings.tolerance) = (derivative, tolerance);
    settings
}

fn solve(
    grid: Grid,
    cell: &Microstructure,
    f_mean: &str,
    p_mean: Option<&str>,
    settings: Settings,
) -> Result<Sample> {
    Solver::new(grid, settings)?.solve(cell.clone(), &Load::parse(f_mean, p_mean)?)
}

/// Irregular but fixed seeds.
fn seeds(count: usize) -> Voronoi {
    let seed = |n: usize| [0.754_877, 0.569_840, 0.412_454].map(|step| step * (n * n + 1) as f64);
    Voronoi::new((0..count).map(seed).collect()).unwrap()
}

/// Nine grains, whose E and nu follow from their number.
fn polycrystal(grid: &Grid, material: impl Fn(usize) -> (f64, f64)) -> Microstructure {
    let (young, poisson) =
        seeds(9).label(grid).into_iter().map(|grain| material(grain as usize)).unzip();
    Microstructure::new(young, poisson)
}

fn metal(grain: usize) -> (f64, f64) {
    (50e9 + 18e9 * grain as f64, 0.25 + 0.01 * (grain * 4 % 9) as f64)
}

fn relative_difference(found: &TensorField, expected: &TensorField) -> f64 {
    (found.minus(expected).mean_square() / expected.mean_square()).sqrt()
}

/// The choice is made once for a process, so the other tests run again in processes of their own.
#[test]
fn all_of_this_holds_with_every_instruction_set() {
    const VARIABLE: &str = "EQUILIBRIUM_FNO_INSTRUCTIONS";
    #[cfg(target_arch = "x86_64")]
    let lesser = [Some("scalar"), pulp::x86::V3::try_new().map(|_| "avx2")];
    #[cfg(not(target_arch = "x86_64"))]
    let lesser = [Some("scalar")];
    for name in lesser.into_iter().flatten() {
        let mut tests = std::process::Command::new(std::env::current_exe().unwrap());
        let output = tests
            .args([
                "--skip",
                "every_instruction_set",
                "--skip",
                "speckled",
                "--skip",
                "exact_derivatives",
            ])
            .env(VARIABLE, name)
            .output()
            .unwrap();
        assert!(
            output.status.success(),
            "with {name}: {}",
            String::from_utf8_lossy(&output.stdout)
        );
    }
}
