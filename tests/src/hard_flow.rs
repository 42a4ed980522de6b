//! Jobs that are sound and hard: they run at the default settings, or say what their increments cost.

use serde_json::Value;

use crate::sandbox::{Sandbox, number, relative_difference, signal, wait_until};
use crate::variants::{SOLVE, last_stress, lay_out, load_steps};

const FREE_SIDES: &str = "P: [[x, x, x], [x, 0, x], [x, x, 0]]";
const ROLLED: &str = "L: [[1e-3, 0, 0], [0, 0, 0], [0, 0, -1e-3]]";
const ROLLED_FREELY: &str =
    "L: [[x, 0, 0], [0, 0, 0], [0, 0, -1e-3]], P: [[0, x, x], [x, x, x], [x, x, x]]";

fn pulled(rate: f64) -> String {
    format!("dot_F: [[{rate:e}, 0, 0], [0, x, 0], [0, 0, x]], {FREE_SIDES}")
}

/// Each step is its conditions and its discretization. Returns the summary and the log.
fn solve(sandbox: &Sandbox, steps: &[(&str, &str)], flags: &str) -> (Value, String) {
    sandbox.write("load.yaml", load_steps(steps));
    let (summary, log) = sandbox.run(&format!("{SOLVE} --json {flags}"));
    (serde_json::from_str(&summary).unwrap(), log)
}

fn entry(summary: &Value, tensor: &str, i: usize) -> f64 {
    summary[tensor][i][i].as_f64().unwrap()
}

fn small(changes: &[(&str, &str)]) -> Sandbox {
    let sandbox = Sandbox::new();
    lay_out(&sandbox, "small", changes);
    sandbox
}

#[test]
fn the_time_step_may_leap_a_millionfold() {
    let creep = "dot_F: [[x, 0, 0], [0, x, 0], [0, 0, x]], P: [[5e7, x, x], [x, 0, x], [x, x, 0]]";
    let (quickly, held, slowly) = (pulled(0.1), pulled(0.0), pulled(1e-8));
    for (n, first, then, tensor, unloaded) in [
        ("[20]", (creep, "t: 1, N: 10"), creep, "f_mean", 1.0),
        ("[80]", (&quickly, "t: 0.2, N: 10"), &held, "p_mean", 0.0),
        ("[20]", (&quickly, "t: 0.2, N: 10"), &slowly, "p_mean", 0.0),
    ] {
        let sandbox = small(&[("[20]", n)]);
        let [leaping, gentle] = ["t: 4e6, N: 40", "t: 4e6, N: 300, r: 1.06"].map(|times| {
            entry(&solve(&sandbox, &[first, (then, times)], "").0, tensor, 0) - unloaded
        });
        assert!((leaping / gentle - 1.0).abs() < 0.03, "{then}: {leaping} against {gentle}");
    }
}

#[test]
fn a_coarse_increment_is_warned_of_with_the_size_of_its_error() {
    let (sandbox, drawn) =
        (small(&[]), "F: [[0.96, 0, 0], [0, 0.96, 0], [0, 0, 1.0850694444444444]]");
    let pressure = |summary: &Value| {
        (0..3)
            .map(|i| entry(summary, "p_mean", i) * entry(summary, "f_mean", i) / -3e6)
            .sum::<f64>()
    };
    let ((coarse, log), (fine, calm)) = (
        solve(&sandbox, &[(drawn, "t: 80, N: 1")], ""),
        solve(&sandbox, &[(drawn, "t: 80, N: 200")], ""),
    );
    let stated: f64 = log
        .split("false pressure of up to ")
        .nth(1)
        .unwrap()
        .split(' ')
        .next()
        .unwrap()
        .parse()
        .unwrap();
    assert!((stated / (pressure(&coarse) - pressure(&fine)) - 1.0).abs() < 0.5, "{log}");
    assert!(log.contains("field of P may be off") && !calm.contains("warning"), "{calm}");
}

#[test]
fn voids_of_any_softness_are_pores_under_either_derivative() {
    for derivative in ["continuous", "willot"] {
        let stresses = ["C_11: 1.0e+6, C_12: 3.0e+5, C_44: 3.5e+5", "C_11: 2.0e+4, C_12: 2.0e+4, C_44: 2.0e+4", "C_11: 0, C_12: 0, C_44: 0"].map(|constants| {
            let void = format!("phase:\n  hole: {{lattice: cF, mechanical: {{elastic: {{type: Hooke, {constants}}}}}}}\n");
            let sandbox = small(&[("phase:\n  Al", &format!("{void}  Al")), ("Al, v: 1, O: [0.299", "hole, v: 1, O: [0.299")]);
            let (summary, _) = solve(&sandbox, &[(&pulled(1e-3), "t: 4, N: 4")], &format!("--derivative {derivative}"));
            assert_eq!(number(&summary, "cutbacks"), 0.0);
            entry(&summary, "p_mean", 0)
        });
        assert!(
            stresses
                .iter()
                .all(|stress| (stress / stresses[0] - 1.0).abs() < 5e-3 && *stress < 80e6),
            "{stresses:?}"
        );
    }
}

#[test]
fn slow_viscous_flow_takes_few_iterations() {
    let (summary, _) = solve(&small(&[("[20]", "[1]")]), &[(&pulled(1e-8), "t: 4e6, N: 20")], "");
    assert!(number(&summary, "iterations") < 20.0 * 100.0);
}

#[test]
fn neither_a_pressure_nor_slow_creep_hides_an_error_of_the_deviator() {
    let (squeezed, sheared) = (
        "dot_F: [[-2e-3, 0, 0], [0, -2e-3, 0], [0, 0, -2e-3]]",
        "L: [[1e-3, 0, 0], [0, -5e-4, 0], [0, 0, -5e-4]]",
    );
    let slowly = pulled(1e-8);
    for (n, steps) in [
        ("[20]", &[(squeezed, "t: 10, N: 5"), (sheared, "t: 20, N: 10")][..]),
        ("[3]", &[(&slowly, "t: 4e6, N: 20")]),
    ] {
        let sandbox = small(&[("[20]", n)]);
        let [usual, tight] = ["", "--tol 1e-7"].map(|flags| {
            assert_eq!(number(&solve(&sandbox, steps, flags).0, "cutbacks"), 0.0);
            let (all, results) = (sandbox.array("a.h5", "P"), sandbox.array("a.h5", "time").len());
            let last = &all[all.len() / results * (results - 1)..];
            let cells = last.len() / 9;
            let deviator =
                |at: usize| last[at] - f64::from((at / cells).is_multiple_of(4)) * last[at % cells];
            (0..last.len()).map(deviator).collect::<Vec<_>>()
        });
        assert!(relative_difference(&usual, &tight) < 2e-3, "n = {n}");
    }
}

#[test]
fn rolling_takes_no_cutbacks_and_few_more_iterations_as_the_cells_flatten() {
    let sandbox = small(&[]);
    for flags in ["", "--regrid"] {
        let [half, quarter] = ["t: 693, N: 70", "t: 1386, N: 140"]
            .map(|times| solve(&sandbox, &[(ROLLED, times)], flags).0);
        assert!(
            number(&quarter, "iterations") < 10.0 * number(&half, "iterations")
                && number(&half, "cutbacks") == 0.0
        );
    }
}

#[test]
fn a_regridded_run_resumes_to_the_same_bits_under_any_law() {
    for job in ["magnesium_twins", "kinematic_cycle", "dislotwin_slip", "self_heating", "air_layer"]
    {
        let sandbox = Sandbox::new();
        // All the heat of such rolling would take this steel beyond the range of its law.
        let (changes, solver): (&[_], _) = match job {
            "self_heating" => (&[("kappa: 0.9", "kappa: 0.05")], "solver: {thermal: spectral}"),
            _ => (&[], ""),
        };
        lay_out(&sandbox, job, changes);
        let conditions = format!("boundary_conditions: {{mechanical: {{{ROLLED_FREELY}}}}}");
        sandbox.write("load.yaml", format!("{solver}\nloadstep: [{{{conditions}, discretization: {{t: 1500, N: 1000}}, f_out: 100}}]"));
        // Under the continuous derivative the fields ring beside air, until a voxel turns inside out.
        let derivative = if job == "air_layer" { "--derivative willot --tol 1e-8" } else { "" };
        let solve = SOLVE.replace(
            "--out a.h5 --force",
            &format!("{derivative} --regrid --threads 1 --resume --out"),
        );
        assert!(sandbox.run(&format!("{solve} calm.h5")).1.contains("regridded"), "{job}");
        let mut child = sandbox.start(&format!("{solve} a.h5"));
        wait_until(|| sandbox.text("log").contains("regridded"));
        signal(child.id(), "INT");
        assert!(!child.wait().unwrap().success());
        assert!(sandbox.run(&format!("{solve} a.h5")).1.contains("resuming after"));
        sandbox.assert_same_files("a.h5", "calm.h5");
        assert!(last_stress(&sandbox)[8] < 0.0);
    }
}

#[test]
fn a_twinning_steel_is_rolled_in_steps_of_one_percent() {
    let sandbox = Sandbox::new();
    sandbox.run("make-cell --cells 6,6,6 --grains 12 --materials twip-steel --seed 3 --out .");
    let [coarse, fine] = ["t: 400, N: 40", "t: 400, N: 400"]
        .map(|times| entry(&solve(&sandbox, &[(ROLLED_FREELY, times)], "").0, "p_mean", 2));
    assert!((coarse / fine - 1.0).abs() < 0.02, "{coarse} against {fine}");
}
