//! Single precision against double, where small differences carry the answer too.

use field_math::{Derivative, equilibrium};
use stress_fields::data_file::DataReader;

use crate::sandbox::{Sandbox, relative_difference, succeeded};
use crate::variants::{SOLVE, lay_out, load_steps};

/// Between them they have every law, both updates, heat, and a stretch of the lattice.
const JOBS: [&str; 13] = [
    "small",
    "j2_flat",
    "magnesium_twins",
    "non_schmid_iron",
    "kinematic_cycle",
    "dislotwin_slip",
    "twip_trip",
    "shear_bands",
    "tungsten",
    "air_layer",
    "thermal_mismatch",
    "self_heating",
    "residual_strain",
];
const FREE: &str = "dot_F: [[x, 0, 0], [0, x, 0], [0, 0, x]]";
const PULL: &str =
    "dot_F: [[1e-3, 0, 0], [0, x, 0], [0, 0, x]], P: [[x, x, x], [x, 0, x], [x, x, 0]]";

/// The instruction sets that have kernels in single precision.
fn instruction_sets() -> Vec<&'static str> {
    #[cfg(target_arch = "x86_64")]
    let sets = [
        ("avx2", is_x86_feature_detected!("avx2")),
        ("avx512", is_x86_feature_detected!("avx512vl")),
    ];
    #[cfg(not(target_arch = "x86_64"))]
    let sets = [("", false)];
    let sets: Vec<_> =
        sets.into_iter().filter_map(|(name, is_there)| is_there.then_some(name)).collect();
    if sets.is_empty() {
        println!("SKIPPED: this machine has no kernels in single precision");
    }
    sets
}

fn run(sandbox: &Sandbox, line: &str, instructions: &str, precision: &str) {
    let mut command = sandbox.command(line);
    command
        .env("EQUILIBRIUM_FNO_INSTRUCTIONS", instructions)
        .env("EQUILIBRIUM_FNO_PRECISION", precision);
    succeeded(command);
}

/// The deviator of the last P, and the change of F since the result before.
fn ending(sandbox: &Sandbox, flags: &str, instructions: &str, precision: &str) -> [Vec<f64>; 2] {
    run(sandbox, &format!("{SOLVE} --numerics numerics.yaml {flags}"), instructions, precision);
    let [mut p, f, times] = ["P", "F", "time"].map(|name| sandbox.array("a.h5", name));
    let (length, cells) = (f.len() / times.len(), f.len() / times.len() / 9);
    let mut deviator = p.split_off(p.len() - length);
    for cell in 0..cells {
        let mean = [0, 4, 8].map(|n| deviator[n * cells + cell]).iter().sum::<f64>() / 3.0;
        [0, 4, 8].into_iter().for_each(|n| deviator[n * cells + cell] -= mean);
    }
    let (before, last) =
        f[f.len().saturating_sub(2 * length)..].split_at(length.min(f.len() - length));
    [
        deviator,
        last.iter().zip(before.iter().chain(std::iter::repeat(&0.0))).map(|(a, b)| a - b).collect(),
    ]
}

/// Holds the solver's own choice as near to the converged fields as double precision is, but for this `slack`. Returns whether
/// their bits differ.
fn compare(sandbox: &Sandbox, case: &str, instructions: &str, slack: f64) -> bool {
    // There the rate's jump at the onset of slip allows no less.
    let tightest = if case == "shear_bands, pressure" { "--tol 2e-5" } else { "--tol 1e-7" };
    let converged = ending(sandbox, tightest, instructions, "double");
    let [own, double] =
        ["", "double"].map(|precision| ending(sandbox, "", instructions, precision));
    for n in 0..2 {
        let [error, allowed] =
            [&own, &double].map(|fields| relative_difference(&fields[n], &converged[n]));
        assert!(
            error < 1.5 * allowed + slack,
            "{case}, {instructions}, field {n}: {error:e} against {allowed:e}"
        );
    }
    own != double
}

/// Gives a job these load steps, each with its conditions and its discretization.
fn with_steps(sandbox: &Sandbox, job: &str, steps: &[(&str, &str)]) {
    lay_out(sandbox, job, &[]);
    let solver = if sandbox.text("load.yaml").contains("thermal: spectral") {
        "solver: {mechanical: spectral_basic, thermal: spectral}\n"
    } else {
        ""
    };
    sandbox.write("load.yaml", solver.to_owned() + &load_steps(steps));
}

#[test]
fn every_job_runs_in_single_precision_and_is_as_accurate_as_in_double() {
    let sandbox = Sandbox::new();
    for (instructions, job) in
        instruction_sets().into_iter().flat_map(|own| JOBS.map(|job| (own, job)))
    {
        lay_out(&sandbox, job, &[]);
        assert!(compare(&sandbox, job, instructions, 2e-5), "{job} never took single precision");
    }
}

#[test]
fn so_is_every_law_in_creep_near_rest_and_under_a_high_pressure() {
    let (sandbox, Some(instructions)) = (Sandbox::new(), instruction_sets().pop()) else { return };
    let held = format!("{FREE}, dot_P: [[0, x, x], [x, 0, x], [x, x, 0]]");
    let relieved = format!("{FREE}, dot_P: [[-1e6, x, x], [x, 0, x], [x, x, 0]]");
    let unloaded = format!("{FREE}, P: [[0, x, x], [x, 0, x], [x, x, 0]]");
    let pressed = "F: [[0.99, 0, 0], [0, 0.99, 0], [0, 0, 0.99]]";
    let sheared = "dot_F: [[0, 1e-3, 0], [0, 0, 0], [0, 0, 0]]";
    for job in JOBS.into_iter().filter(|job| !["air_layer", "thermal_mismatch"].contains(job)) {
        let cases: [(&str, &[(&str, &str)]); 4] = [
            ("creep", &[(PULL, "t: 6, N: 6"), (&relieved, "t: 4, N: 2"), (&held, "t: 0.2, N: 10")]),
            ("unloading", &[(PULL, "t: 4, N: 4"), (&unloaded, "t: 2, N: 4")]),
            ("a slight load", &[(PULL, "t: 1e-4, N: 2")]),
            ("pressure", &[(pressed, "t: 4, N: 4"), (sheared, "t: 8, N: 8")]),
        ];
        for (case, steps) in cases {
            with_steps(&sandbox, job, steps);
            // The two may stop an iteration apart.
            compare(&sandbox, &format!("{job}, {case}"), instructions, 2e-4);
        }
    }
}

#[test]
fn the_solver_takes_double_precision_where_single_is_not_enough() {
    let (sandbox, Some(instructions)) = (Sandbox::new(), instruction_sets().pop()) else { return };
    let is_double = |conditions: &str, flags: &str| {
        with_steps(&sandbox, "small", &[(conditions, "t: 1, N: 1")]);
        let [own, double] =
            ["", "double"].map(|precision| ending(&sandbox, flags, instructions, precision));
        own == double
    };
    assert!(!is_double(PULL, "") && is_double(PULL, "--tol 1e-6"));
    // A slight shear within a great change of volume, and within a turn.
    assert!(is_double("F: [[0.98, 1e-5, 0], [0, 0.98, 0], [0, 0, 0.98]]", "--tol 2e-5"));
    assert!(is_double("F: [[0.96, -0.28, 0], [0.28, 0.96, 0], [0, 0, 1.00001]]", ""));

    let mut misspelt = sandbox.command(SOLVE);
    crate::sandbox::refused(
        &misspelt.env("EQUILIBRIUM_FNO_PRECISION", "f64").output().unwrap(),
        "can only be double",
    );
}

#[test]
fn an_elastic_solve_meets_its_tolerance_in_truth() {
    let sandbox = Sandbox::new();
    let recipes = [
        "--res 128",
        "--res 53 --young 10:300",
        "--res 12 --dim 3",
        "--res 30 --materials copper",
        "--res 64 --stretch 1.2",
    ];
    for (instructions, recipe) in
        instruction_sets().into_iter().flat_map(|own| recipes.map(|recipe| (own, recipe)))
    {
        let [own, double, converged] =
            [("", ""), ("double", ""), ("double", "--tol 1e-10")].map(|(precision, flags)| {
                run(
                    &sandbox,
                    &format!("gen-data --n 3 {recipe} {flags} --precision f64 --out a.h5 --force"),
                    instructions,
                    precision,
                );
                let file = DataReader::open(&sandbox.path("a.h5")).unwrap();
                for sample in (0..3).map(|number| file.sample(number).unwrap()) {
                    let residual = equilibrium::measure(
                        &file.header().grid,
                        Derivative::Continuous,
                        &sample.first_piola,
                    )
                    .residual();
                    assert!(
                        (residual - sample.convergence.unwrap().residual).abs() < 1e-7,
                        "{recipe}: {residual:e}"
                    );
                }
                sandbox.array("a.h5", "P")
            });
        let [error, allowed] = [&own, &double].map(|p| relative_difference(p, &converged));
        assert!(
            own != double && error < allowed + f64::from(f32::EPSILON) / 2.0,
            "{recipe}, {instructions}: {error:e} against {allowed:e}"
        );
    }
}
