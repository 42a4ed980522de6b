//! The plastic solves of releases d9a3141 and 08e455d: their answers stand, and those that they left half done go on.

use std::collections::BTreeMap;

use crate::sandbox::{Sandbox, number, relative_difference};
use crate::variants::{SOLVE, last_stress, lay_out};

#[test]
fn its_answers_stand_to_1e_9() {
    let sandbox = Sandbox::new();
    let stresses: BTreeMap<String, Vec<f64>> =
        serde_json::from_slice(&sandbox.read("tests/released/stresses.json")).unwrap();
    assert_eq!(stresses.len(), 5);
    for (job, then) in stresses {
        lay_out(&sandbox, &job, &[]);
        sandbox.run(&format!("{SOLVE} --numerics numerics.yaml --tol 1e-11"));
        let difference = relative_difference(&last_stress(&sandbox), &then);
        assert!(difference < 1e-9, "{job}: {difference:e}");
    }
}

#[test]
fn its_half_done_solve_resumes() {
    let sandbox = Sandbox::new();
    let solve = "solve-cell tests/jobs/small/grid.vti --materials tests/released/material.yaml --load tests/released/load.yaml --tol 1e-9";
    for part in ["partial", "checkpoint"] {
        sandbox.write(
            &format!("half.h5.{part}"),
            sandbox.read(&format!("tests/released/half.{part}")),
        );
    }
    let (_, log) = sandbox.run(&format!("{solve} --out half.h5 --curve half.csv --resume"));
    assert!(log.contains("resuming after increment 1500"), "{log}");
    sandbox.run(&format!("{solve} --out calm.h5"));
    for name in ["P", "F", "O", "slip_resistance", "accumulated_slip", "time"] {
        let [resumed, calm] = ["half.h5", "calm.h5"].map(|file| sandbox.array(file, name));
        assert!(relative_difference(&resumed, &calm) < 1e-7, "{name}");
    }
    assert_eq!(sandbox.text("half.csv").lines().count(), 6001);
}

/// A job of the tests, with its numerics if it has any.
fn solve_of(sandbox: &Sandbox, job: &str) -> String {
    let folder = format!("tests/jobs/{job}");
    let numerics = format!("{folder}/numerics.yaml");
    let numerics = if sandbox.path(&numerics).exists() {
        format!("--numerics {numerics}")
    } else {
        String::new()
    };
    format!(
        "solve-cell {folder}/grid.vti --materials {folder}/material.yaml --load {folder}/load.yaml {numerics} --out a.h5 --force"
    )
}

#[test]
fn every_job_has_the_answer_of_08e455d_to_1e_9() {
    let sandbox = Sandbox::new();
    let stresses: BTreeMap<String, Vec<f64>> =
        serde_json::from_slice(&sandbox.read("tests/released/08e455d/stresses.json")).unwrap();
    assert_eq!(stresses.len(), 20);
    for (job, then) in stresses {
        sandbox.run(&format!("{} --tol 1e-11", solve_of(&sandbox, &job)));
        let difference = relative_difference(&last_stress(&sandbox), &then);
        assert!(difference < 1e-9, "{job}: {difference:e}");
    }
}

#[test]
fn no_job_takes_a_fifth_more_iterations_than_were_recorded() {
    let sandbox = Sandbox::new();
    let recorded: BTreeMap<String, f64> =
        serde_json::from_slice(&sandbox.read("tests/jobs/iterations.json")).unwrap();
    let jobs = std::fs::read_dir(sandbox.path("tests/jobs")).unwrap().flatten();
    for job in jobs.filter(|entry| entry.path().is_dir()) {
        let job = job.file_name().into_string().unwrap();
        let iterations = number(&sandbox.json(&solve_of(&sandbox, &job)), "iterations");
        assert!(iterations < 1.2 * recorded[&job], "{job}: {iterations} for {}", recorded[&job]);
    }
}

#[test]
fn the_half_done_solve_of_08e455d_resumes() {
    let (sandbox, job, stored) =
        (Sandbox::new(), "tests/jobs/kinematic_cycle", "tests/released/08e455d");
    let solve = format!(
        "solve-cell {job}/grid.vti --materials {job}/material.yaml --load {stored}/load.yaml --tol 1e-9"
    );
    for part in ["partial", "checkpoint"] {
        sandbox.write(&format!("half.h5.{part}"), sandbox.read(&format!("{stored}/half.{part}")));
    }
    assert!(
        sandbox
            .run(&format!("{solve} --out half.h5 --resume"))
            .1
            .contains("resuming after increment")
    );
    sandbox.run(&format!("{solve} --out calm.h5"));
    for name in ["P", "F", "O", "chi", "accumulated_slip", "time"] {
        let [resumed, calm] = ["half.h5", "calm.h5"].map(|file| sandbox.array(file, name));
        assert!(relative_difference(&resumed, &calm) < 1e-7, "{name}");
    }
}
