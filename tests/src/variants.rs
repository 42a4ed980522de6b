//! Small changes to the jobs of `tests/jobs`, against DAMASK's answer to each.

use serde_json::Value;

use crate::sandbox::{Sandbox, relative_difference};

pub const SOLVE: &str =
    "solve-cell grid.vti --materials material.yaml --load load.yaml --out a.h5 --force";

/// Copies a job into the sandbox, with these changes to whichever files have the old text.
pub fn lay_out(sandbox: &Sandbox, job: &str, changes: &[(&str, &str)]) {
    let names = ["grid.vti", "load.yaml", "material.yaml", "numerics.yaml"];
    let mut texts = names.map(|name| sandbox.text(&format!("tests/jobs/{job}/{name}")));
    for (old, new) in changes {
        assert!(texts.iter().any(|text| text.contains(old)), "{job} has no '{old}'");
        texts.iter_mut().for_each(|text| *text = text.replace(old, new));
    }
    names.iter().zip(texts).for_each(|(name, text)| sandbox.write(name, text));
}

/// The `loadstep` of a load file. Each step is its mechanical conditions and its discretization.
pub fn load_steps(steps: &[(&str, &str)]) -> String {
    let step = |(conditions, times): &(&str, &str)| {
        format!(
            "- {{boundary_conditions: {{mechanical: {{{conditions}}}}}, discretization: {{{times}}}}}\n"
        )
    };
    format!("loadstep:\n{}", steps.iter().map(step).collect::<String>())
}

/// The mean of P and its value in the first cell, in the last result.
pub fn last_stress(sandbox: &Sandbox) -> Vec<f64> {
    let (all, results) = (sandbox.array("a.h5", "P"), sandbox.array("a.h5", "time").len());
    let cells = all.len() / results / 9;
    let components = || all[all.len() - 9 * cells..].chunks(cells);
    let means = components().map(|values| values.iter().sum::<f64>() / cells as f64);
    means.chain(components().map(|values| values[0])).collect()
}

#[test]
fn every_variant_has_damasks_answer_and_only_its_own_warning() {
    let sandbox = Sandbox::new();
    let variants: Vec<Value> =
        serde_json::from_slice(&sandbox.read("tests/jobs/variants.json")).unwrap();
    let mut faults = Vec::new();
    for variant in &variants {
        lay_out(&sandbox, variant["job"].as_str().unwrap(), &[]);
        for file in ["load", "material", "numerics"] {
            let (name, changes) = (format!("{file}.yaml"), variant[file].as_array());
            let change = |text: String, pair: &Value| {
                text.replace(pair[0].as_str().unwrap(), pair[1].as_str().unwrap())
            };
            sandbox.write(&name, changes.into_iter().flatten().fold(sandbox.text(&name), change));
        }
        let (_, log) = sandbox.run(&format!("{SOLVE} --numerics numerics.yaml --tol 1e-7"));
        let expected: Vec<f64> = serde_json::from_value(variant["P"].clone()).unwrap();
        let difference = relative_difference(&last_stress(&sandbox), &expected);
        let is_said = variant["warning"]
            .as_str()
            .map_or(!log.contains("warning"), |words| log.contains(words));
        if !(difference < 1e-5 && is_said) {
            faults.push(format!("{}: off by {difference:.1e}\n{log}", variant["name"]));
        }
    }
    assert!(faults.is_empty(), "{}", faults.concat());
}

#[test]
fn a_job_for_fem_takes_willot_and_one_without_results_writes_its_curve() {
    let sandbox = Sandbox::new();
    lay_out(&sandbox, "small", &[]);
    sandbox.run(&format!("{SOLVE} --derivative willot --curve willot.csv"));
    lay_out(&sandbox, "small", &[("spectral_basic", "FEM"), ("f_out: 8", "f_out: none")]);
    let (_, log) = sandbox.run(&format!("{SOLVE} --curve fem.csv"));
    assert!(
        log.contains("FEM solver, and is solved with the willot")
            && log.contains("the last one is the result")
    );
    sandbox.assert_same_files("fem.csv", "willot.csv");
    assert_eq!(sandbox.array("a.h5", "time"), [8.0]);
}

#[test]
fn the_keys_of_damask_2_are_refused_with_their_new_names() {
    let sandbox = Sandbox::new();
    lay_out(&sandbox, "small", &[("N_sl", "Nslip"), ("xi_0_sl", "tau0_slip")]);
    sandbox.refuse(SOLVE, "write N_sl for Nslip, xi_0_sl for tau0_slip");
}

#[test]
fn tolerances_and_outputs_that_are_not_followed_are_named() {
    let sandbox = Sandbox::new();
    lay_out(&sandbox, "small", &[("[F, P]", "[F, P, C_minmax]")]);
    let (_, log) = sandbox.run(&format!("{SOLVE} --numerics numerics.yaml"));
    assert!(log.contains("warning: the numerics' tolerances") && log.contains("eps_rel_div(P)"));
    assert!(log.contains("'C_minmax' are not written"));
}

#[test]
fn an_elastic_metal_under_an_unbearable_stress_draws_a_warning() {
    let sandbox = Sandbox::new();
    let (cell, warning) =
        ("shipped/example/grains.vti --out a.h5 --force --materials", "no metal bears");
    for (line, is_too_much) in [
        (
            format!(
                "solve-cell {cell} tungsten --elastic-only --load shipped/example/tension.yaml"
            ),
            true,
        ),
        (format!("solve-cell {cell} aluminium --load shipped/example/tension.yaml"), false),
        (format!("solve-cell {cell} copper --f-mean 1.04,0,0;0,1,0;0,0,1"), true),
        (format!("solve-cell {cell} copper --f-mean 1.004,0,0;0,1,0;0,0,1"), false),
        ("gen-data --n 2 --res 8 --stretch 1.05 --out b.h5".into(), true),
    ] {
        assert_eq!(sandbox.run(&line).1.contains(warning), is_too_much, "{line}");
    }
}
