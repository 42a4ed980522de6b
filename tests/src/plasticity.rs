//! `solve-cell --load` and `gen-data --load`.

use stress_fields::data_file::DataReader;

use crate::sandbox::{Sandbox, binary, number, refused, relative_difference, signal, wait_until};

const EXAMPLE: &str = "solve-cell shipped/example/grains.vti --materials aluminium --load shipped/example/tension.yaml";

pub fn job(name: &str, load: &str) -> String {
    let folder = format!("tests/jobs/{name}");
    let load = if load.is_empty() { &format!("{folder}/load.yaml") } else { load };
    format!(
        "solve-cell {folder}/grid.vti --materials {folder}/material.yaml --numerics {folder}/numerics.yaml --load {load}"
    )
}

fn columns(sandbox: &Sandbox, first: &str, count: usize) -> Vec<f64> {
    let text = sandbox.text("curve.csv");
    let start = text.split(',').position(|name| name.starts_with(first)).unwrap();
    text.lines()
        .skip(1)
        .flat_map(|line| line.split(',').skip(start).take(count).map(|word| word.parse().unwrap()))
        .collect()
}

/// The differences from DAMASK in the last P, F and O, and in the means along the curve.
pub fn differences(sandbox: &Sandbox, name: &str) -> [f64; 6] {
    let expected = |array: &str| sandbox.array(&format!("tests/jobs/{name}/expected.h5"), array);
    let last = |array: &str| {
        let (all, expected) = (sandbox.array("a.h5", array), expected(array));
        relative_difference(&all[all.len() - expected.len()..], &expected)
    };
    let along = |first: &str, count: usize, array: &str| {
        let found = match (name, array.strip_suffix("_mean")) {
            // Our curve is that of the specimen, and DAMASK's means count the air around it.
            ("air_layer", Some(field)) => {
                let all = sandbox.array("a.h5", field);
                let voxels = expected(field).len() / 9;
                all.chunks(voxels).map(|own| own.iter().sum::<f64>() / voxels as f64).collect()
            }
            _ => columns(sandbox, first, count),
        };
        relative_difference(&found, &expected(array))
    };
    [
        last("P"),
        last("F"),
        last("O"),
        along("P11", 9, "P_mean"),
        along("F11", 9, "F_mean"),
        along("time", 1, "time"),
    ]
}

/// The job's load, with the step that DAMASK really took in increment 25; see tests/jobs/README.md.
fn cycle_as_damask_ran_it(sandbox: &Sandbox) -> String {
    let (load, f_mean) = (
        sandbox.text("tests/jobs/dual_phase_cycle/load.yaml"),
        sandbox.array("tests/jobs/dual_phase_cycle/expected.h5", "F_mean"),
    );
    let (earlier, pushing) = load.split_at(load.rfind("- boundary_conditions").unwrap());
    let first = pushing
        .replace("-0.001", &((f_mean[24 * 9] - f_mean[23 * 9]) / 0.5).to_string())
        .replace("t: 12, N: 24", "t: 0.5, N: 1");
    format!("{earlier}{first}{}", pushing.replace("t: 12, N: 24", "t: 11.5, N: 23"))
}

#[test]
fn plastic_jobs_match_damask_to_1e_5_at_any_thread_count() {
    let sandbox = Sandbox::new();
    sandbox.write("cycle.yaml", cycle_as_damask_ran_it(&sandbox));
    for (name, load) in
        [("j2_flat", ""), ("fcc_flat", ""), ("dual_phase_cycle", "cycle.yaml"), ("hcp_rolling", "")]
    {
        for (threads, out) in [(3, "b.h5"), (1, "a.h5")] {
            sandbox.run(&format!(
                "{} --tol 1e-7 --threads {threads} --out {out} --curve curve.csv --force",
                job(name, load)
            ));
        }
        sandbox.assert_same_files("a.h5", "b.h5");
        let differences = differences(&sandbox, name);
        println!(
            "{name}: P, F, O and the mean P differ by {:?}",
            differences[..4].iter().map(|d| format!("{d:.1e}")).collect::<Vec<_>>()
        );
        assert!(differences.iter().all(|&difference| difference < 1e-5));
    }
}

#[test]
fn the_default_tolerance_is_as_good_as_damasks() {
    let sandbox = Sandbox::new();
    for name in ["benchmark", "fcc_flat", "hcp_rolling"] {
        sandbox.run(&format!("{} --out a.h5 --force", job(name, "")));
        sandbox.run(&format!("{} --tol 1e-6 --out tight.h5 --force", job(name, "")));
        let [usual, tight] =
            ["a.h5", "tight.h5"].map(|file| DataReader::open(&sandbox.path(file)).unwrap());
        for index in 0..usual.header().samples {
            let [usual, tight] =
                [&usual, &tight].map(|file| file.sample(index).unwrap().first_piola);
            assert!(
                (usual.minus(&tight).mean_square() / tight.mean_square()).sqrt() < 8e-4,
                "{name}, {index}"
            );
        }
    }
}

#[test]
fn elastic_cells_follow_a_load_file_too() {
    let sandbox = Sandbox::new();
    sandbox.run(&format!("{} --tol 1e-8 --out a.h5", job("three_lattices", "")));
    let (all, expected) =
        (sandbox.array("a.h5", "P"), sandbox.array("tests/jobs/three_lattices/expected.h5", "P"));
    assert!(relative_difference(&all[expected.len()..], &expected) < 1e-6);
}

#[test]
fn a_hard_increment_is_cut_back_and_a_hopeless_one_keeps_the_earlier_results() {
    let sandbox = Sandbox::new();
    let calm = sandbox.json(&format!("{} --out calm.h5", job("fcc_flat", "")));
    let (summary, log) =
        sandbox.run(&format!("{} --max-iterations 8 --json --out cut.h5", job("fcc_flat", "")));
    let cut: serde_json::Value = serde_json::from_str(&summary).unwrap();
    assert!(log.contains("was cut back") && number(&cut, "cutbacks") > 0.0);
    assert!(
        (cut["p_mean"][0][0].as_f64().unwrap() / calm["p_mean"][0][0].as_f64().unwrap() - 1.0)
            .abs()
            < 5e-3
    );

    let overload = "F: [[x, 0, 0], [0, x, 0], [0, 0, x]], P: [[5e8, x, x], [x, 0, x], [x, x, 0]]";
    sandbox.write("overload.yaml", format!("loadstep: [{{boundary_conditions: {{mechanical: {{{overload}}}}}, discretization: {{t: 20, N: 20}}}}]"));
    sandbox.refuse(
        &format!("{} --out a.h5 --curve curve.csv --plot a.png", job("fcc_flat", "overload.yaml")),
        "may not bear the prescribed stress",
    );
    let kept = DataReader::open(&sandbox.path("a.h5")).unwrap();
    assert!(
        kept.header().samples >= 3
            && kept.header().settings["stopped"].to_string().contains("load step 1")
    );
    assert_eq!(columns(&sandbox, "time", 1), sandbox.array("a.h5", "time"));
}

#[test]
fn a_run_resumes_to_the_same_bits_after_a_signal_or_a_full_disk() {
    let sandbox = Sandbox::new();
    let solve = format!("{EXAMPLE} --tol 1e-5 --threads 1 --resume");
    sandbox.run(&format!("{solve} --out calm.h5 --curve calm.csv"));
    let size = || sandbox.path("a.h5.partial").metadata().map_or(0, |metadata| metadata.len());
    let disturbed = format!("{solve} --out a.h5 --curve a.csv");
    for (name, megabytes) in [("INT", 5), ("KILL", 11)] {
        let mut child = sandbox.start(&disturbed);
        wait_until(|| size() > megabytes << 20);
        signal(child.id(), name);
        assert!(!child.wait().unwrap().success() && !sandbox.path("a.h5").exists());
    }
    sandbox.refuse(&format!("{EXAMPLE} --out a.h5"), "--resume");
    sandbox.refuse(&format!("{disturbed} --seed 1"), "other inputs");
    let mut limited = sandbox.command("/bin/sh -c");
    limited
        .arg("ulimit -f 40000; exec \"$0\" \"$@\"")
        .arg(binary("solve-cell"))
        .args(disturbed.split(' ').skip(1));
    refused(&limited.output().unwrap(), "free some disk space");

    assert!(sandbox.run(&disturbed).1.contains("resuming after increment"));
    sandbox.assert_same_files("a.h5", "calm.h5");
    sandbox.assert_same_files("a.csv", "calm.csv");
    assert!(
        !sandbox.path("a.h5.checkpoint").exists()
            && sandbox.run(&disturbed).0.contains("already complete")
    );
}

#[test]
fn a_stored_checkpoint_goes_on_to_the_same_end() {
    let sandbox = Sandbox::new();
    let solve = "solve-cell stored/format-2/grains.npy --materials stored/format-2/material.yaml --seed 0 --load stored/format-2/long.yaml --tol 1e-6";
    sandbox.write("a.vti.checkpoint", sandbox.read("stored/format-2/simulation.checkpoint"));
    let (resumed, log) = sandbox.run(&format!("{solve} --out a.vti --resume --json"));
    assert!(log.contains("resuming after increment"));
    let ends =
        [serde_json::from_str(&resumed).unwrap(), sandbox.json(&format!("{solve} --out calm.vti"))];
    let [resumed, calm] = ends.map(|summary| summary["p_mean"][0][0].as_f64().unwrap());
    assert!((resumed / calm - 1.0).abs() < 1e-5);
}

#[test]
fn what_we_lack_is_refused_by_name_before_any_work() {
    let sandbox = Sandbox::new();
    let material = sandbox.text("tests/jobs/fcc_flat/material.yaml");
    for (old, new, expected) in [
        ("phenopowerlaw", "nonlocal", "plastic.type is 'nonlocal'"),
        ("N_sl: [12]", "N_sl: [12]\n        N_tw: [12]", "_tw is missing"),
        (
            "N_sl: [12]",
            "N_sl: [12]\n        a_non-Schmid: [[0.9, 0.5]]",
            "no meaning in the lattice cF",
        ),
        ("h_0_sl-sl", "h_0_sl", "h_0_sl-sl is missing"),
        ("N_sl: [12]", "N_sl: [13]", "cF has 12"),
        ("N_sl: [12]", "N_sl: [12, 6]", "h_sl-sl has 7 entries"),
        ("n_sl: [20]", "n_sl: [20, 20]", "n_sl has 2 numbers"),
        ("xi_0_sl: [31000000.0]", "xi_0_sl: [31]", "looks like MPa"),
    ] {
        assert!(material.contains(old));
        sandbox.write("m.yaml", material.replace(old, new));
        sandbox.refuse("solve-cell tests/jobs/fcc_flat/grid.vti --materials m.yaml --load tests/jobs/fcc_flat/load.yaml --out a.h5", expected);
        sandbox.refuse(
            "gen-data --materials m.yaml --load tests/jobs/fcc_flat/load.yaml --out a.h5",
            expected,
        );
    }
    sandbox.refuse(&format!("{} --law linear --out a.h5", job("fcc_flat", "")), "finite strain");
    sandbox
        .refuse(&format!("{} --derivative willot --out a.h5", job("fcc_flat", "")), "contradicts");
    sandbox.refuse(
        "gen-data --materials copper --load shipped/example/tension.yaml --random-direction",
        "no prescribed stress",
    );
    assert!(!sandbox.path("a.h5").exists() && !sandbox.path("a.h5.partial").exists());
}

#[test]
fn plastic_data_has_its_directions_and_survives_shards_and_a_kill() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "load.yaml",
        sandbox.text("shipped/example/one-percent.yaml").replace("f_out: 5", "f_out: 1"),
    );
    let generate = "gen-data --n 200 --res 12 --materials aluminium --vary xi_0_sl=20e6:40e6 --load load.yaml --random-direction";
    for flags in ["--out whole.h5", "--shard 0/2 --out 0.h5", "--shard 1/2 --out 1.h5"] {
        sandbox.run(&format!("{generate} {flags}"));
    }
    sandbox.run("merge-data 0.h5 1.h5 --out merged.h5");
    for name in ["P", "time", "simulation", "inputs/xi_0_sl"] {
        assert_eq!(sandbox.array("merged.h5", name), sandbox.array("whole.h5", name));
    }
    let mut child = sandbox.start(&format!("{generate} --threads 1 --out a.h5"));
    wait_until(|| {
        sandbox.path("a.h5.partial").metadata().is_ok_and(|metadata| metadata.len() > 1 << 20)
    });
    signal(child.id(), "KILL");
    child.wait().unwrap();
    sandbox.run(&format!("{generate} --out a.h5 --resume"));
    sandbox.assert_same_files("a.h5", "whole.h5");

    let mut mean_squares = [0.0; 9];
    for f in sandbox.array("whole.h5", "F_mean").chunks(9).skip(4).step_by(5) {
        let strain: Vec<f64> = (0..9).map(|n| (f[n] - f64::from(n % 4 == 0)) / 0.01).collect();
        assert!((strain.iter().map(|e| e * e).sum::<f64>() - 1.0).abs() < 1e-4);
        assert!(
            (strain[0] + strain[4] + strain[8]).abs() < 1e-12
                && (strain[1] - strain[3]).abs() < 1e-12
        );
        (0..9).for_each(|n| mean_squares[n] += strain[n] * strain[n] / 200.0);
    }
    assert!(
        (0..9).all(|n| (mean_squares[n] - if n % 4 == 0 { 2.0 / 15.0 } else { 0.1 }).abs() < 0.03),
        "{mean_squares:?}"
    );
}
