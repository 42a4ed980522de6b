//! Inputs on which it is easy to give a wrong number and no error.

use std::process::Stdio;

use crate::sandbox::{
    Sandbox, TINY, binary, number, refused, relative_difference, succeeded, wait_until,
};

const PULL: &str = "--f-mean 1.001,0,0;0,1,0;0,0,1";

/// `solve-cell` on a geometry and a table from `tests/faults`.
fn solve(geometry: &str, table: &str, flags: &str) -> String {
    format!(
        "solve-cell tests/faults/{geometry} --materials tests/faults/{table}.csv {flags} --out a.h5 --force"
    )
}

fn p11_in_mpa(sandbox: &Sandbox, line: &str) -> f64 {
    sandbox.json(line)["p_mean"][0][0].as_f64().unwrap() / 1e6
}

#[test]
fn vtks_own_arrays_are_never_taken_for_the_grains() {
    let sandbox = Sandbox::new();
    let line = solve("resampled.vti", "layers", &format!("--law linear {PULL}"));
    sandbox.refuse(&line, "'material' is point data");
    // Five points of one layer and four of the other.
    let in_series = 9.0 / (5.0 / 200.0 + 4.0 / 50.0);
    assert!((p11_in_mpa(&sandbox, &format!("{line} --array material")) - in_series).abs() < 1e-3);

    let text = sandbox.text("tests/faults/resampled.vti");
    let mask = text.find("vtkValidPointMask").unwrap();
    let first = mask + text[mask..].find(" 1 ").unwrap();
    sandbox.write("cut.vti", [&text[..first], " 0 ", &text[first + 3..]].concat());
    let cut = line.replace("tests/faults/resampled", "cut") + " --array material";
    sandbox.refuse(&cut, "1 cells lie outside the data");
}

#[test]
fn foams_and_holes_solve() {
    let sandbox = Sandbox::new();
    for (geometry, law, expected, tolerance) in
        [("porous.npy", "svk", 128.9, 0.05), ("foam.npy", "linear", 2.3749, 1e-4)]
    {
        let line = solve(geometry, "pores", &format!("--derivative willot --law {law} {PULL}"));
        assert!((p11_in_mpa(&sandbox, &line) - expected).abs() < tolerance, "{geometry}");
    }
}

#[test]
fn loose_particles_carry_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write_npy("island.npy", &[8, 8], (0..64).map(|n| u8::from(n / 8 < 4 && n % 8 < 5)));
    let island =
        |flags: &str| solve("island.npy", "pores", flags).replace("tests/faults/island", "island");
    for line in [solve("loose.npy", "pores", &format!("--law linear {PULL}")), island(PULL)] {
        let (_, log) = sandbox.run(&format!("{line} --derivative willot"));
        assert!(log.contains("does not span the cell"), "{log}");
        assert!(sandbox.array("a.h5", "P").iter().all(|&stress| stress == 0.0));
    }
    let pulled =
        "--derivative willot --law linear --f-mean x,0,0;0,1,0;0,0,1 --p-mean 1,x,x;x,x,x;x,x,x";
    sandbox.refuse(&solve("loose.npy", "pores", pulled), "gives way under the prescribed stress");
    sandbox.refuse(&island(pulled), "cannot carry P11");
}

#[test]
fn pores_under_the_continuous_derivative_are_named_at_once() {
    let sandbox = Sandbox::new();
    let line = solve("porous.npy", "pores", PULL);
    sandbox.refuse(&line, "warning: the cell has pores (E = 0), which need --derivative willot");
    sandbox.refuse(
        &line,
        "after 100 iterations, and the tolerance 1.0e-5; pores need --derivative willot",
    );
}

#[test]
fn loads_in_the_wrong_measure_are_questioned() {
    let sandbox = Sandbox::new();
    let uniform = |flags: &str| solve("uniform.npy", "uniform", flags);
    let sides_free = |f11: &str, p11: &str| {
        format!("--f-mean {f11},0,0;0,x,0;0,0,x --p-mean {p11},x,x;x,0,x;x,x,0")
    };
    sandbox.refuse(
        &uniform("--f-mean x,x,x;0,x,x;0,0,x --p-mean 0,350000000.0,0;x,0,0;x,x,0"),
        "looks like Pa",
    );
    sandbox.refuse(&uniform(&sides_free("x", "450000")), "narrows a cell to nothing");
    sandbox.refuse(&uniform(&sides_free("2.5", "x")), "narrows a cell to nothing");
    for (line, expected) in [
        (uniform(&(sides_free("0.001", "x") + " --law linear")), "F11 = 0.001 looks like a strain"),
        (uniform(&sides_free("x", "50000")), "looks like Pa"),
        (uniform("--law linear --f-mean 0.6,-0.8,0;0.8,0.6,0;0,0,1"), "linear law does not hold"),
        (
            "gen-data --n 1 --res 4 --law linear --stretch 0.004 --out b.h5".into(),
            "looks like a strain",
        ),
        ("gen-data --n 1 --res 4 --young 50000:200000 --out c.h5".into(), "check its unit"),
    ] {
        assert!(sandbox.run(&line).1.contains(expected), "{line}");
    }
    assert!(!sandbox.run(&uniform(&sides_free("x", "350"))).1.contains("warning"));
}

#[test]
fn small_numbers_keep_their_digits() {
    let (summary, _) =
        Sandbox::new().run(&solve("uniform.npy", "gel", &format!("{PULL} --stiffness")));
    for expected in [
        "P [Pa]\n       40.4",
        "stiffness [kPa]\n       40.38",
        "Voigt's order",
        "engineering shear",
    ] {
        assert!(summary.contains(expected), "{summary}");
    }
}

#[test]
fn a_plane_problem_is_one_whichever_axis_is_thin() {
    let sandbox = Sandbox::new();
    let slab = hdf5::File::open(sandbox.path("tests/faults/slab.h5")).unwrap();
    // The first section of the slab, whose axes (x2, x3, x1) become those of `order`.
    let section = |name: &str, shape: [usize; 3], order: [usize; 3]| {
        let file = hdf5::File::create(sandbox.path(name)).unwrap();
        let write = |array: &str, leading: &[usize], grid: &[usize], stride: usize| {
            let (values, cells) =
                (slab.dataset(array).unwrap().read_raw::<f64>().unwrap(), grid.iter().product());
            let components = leading[1..].iter().product::<usize>();
            let source = |n: usize| {
                if components == 1 { n } else { n / 9 * 9 + 3 * order[n % 9 / 3] + order[n % 3] }
            };
            let picked: Vec<f64> = (0..10 * components)
                .flat_map(|n| values[source(n) * stride..][..cells].to_vec())
                .collect();
            file.new_dataset::<f64>()
                .shape([leading, grid].concat())
                .create(array)
                .unwrap()
                .write_raw(&picked)
                .unwrap();
        };
        write("young", &[10], &shape, 512);
        write("poisson", &[10], &shape, 512);
        write("P", &[10, 3, 3], &shape, 512);
        write("F_mean", &[10, 3, 3], &[], 1);
        file.new_attr_builder().with_data(&shape).create("size").unwrap();
        file.new_attr_builder().with_data(&[1]).create("format_version").unwrap();
        let derivative: hdf5::types::VarLenAscii =
            hdf5::types::VarLenAscii::from_ascii("continuous").unwrap();
        file.new_attr_builder().with_data(&[derivative]).create("derivative").unwrap();
    };
    section("flat.h5", [16, 16, 1], [1, 2, 0]);
    section("upright.h5", [16, 1, 16], [1, 0, 2]);
    let files = ["flat.h5", "upright.h5", "tests/faults/slab.h5"];
    for (run, data) in files.iter().enumerate() {
        sandbox.run(&format!(
            "train-fno --variant pe --width 8 --epochs 3 --device cpu --data {data} --out {run}"
        ));
        sandbox.assert_same_files("0/metrics.csv", &format!("{run}/metrics.csv"));
    }
    let errors =
        files.map(|data| number(&sandbox.json(&format!("eval-fno 0 --data {data}"))[0], "error"));
    assert!(errors.iter().all(|error| (error / errors[0] - 1.0).abs() < 1e-6), "{errors:?}");
    sandbox.run("eval-fno 2 --report report");
}

#[test]
fn a_thin_grid_that_varies_keeps_the_modes_of_its_long_axes() {
    let sandbox = Sandbox::new();
    std::fs::write(sandbox.path("thin.h5"), sandbox.read("tests/faults/slab.h5")).unwrap();
    hdf5::File::open_rw(sandbox.path("thin.h5"))
        .unwrap()
        .dataset("young")
        .unwrap()
        .write_slice(&[1e11], (0, 0, 0, 0..1))
        .unwrap();
    sandbox.run("train-fno --variant pe --width 2 --epochs 1 --data thin.h5");
    assert!(sandbox.text("runs/pe/config.toml").contains("modes = 8"));
    sandbox.refuse("predict-fno shipped/green-2d --data thin.h5 --out a.h5", "varies along x1");
}

#[test]
fn stored_inputs_are_read_as_damask_reads_them() {
    let sandbox = Sandbox::new();
    let import = |name: &str| format!("import-damask tests/faults/{name}.hdf5 --out {name}.h5");
    sandbox.run(&import("merge_plastic"));
    let imported =
        stress_fields::data_file::DataReader::open(&sandbox.path("merge_plastic.h5")).unwrap();
    let cell = imported.sample(0).unwrap().microstructure;
    assert!(cell.young.is_empty() && cell.phases.iter().any(|phase| phase.plastic.is_some()));
    for name in ["merge_elastic", "padded_names"] {
        sandbox.run(&import(name));
        assert!(sandbox.array(&format!("{name}.h5"), "young").iter().all(|&young| young > 1e10));
    }
    sandbox.refuse(&import("restart"), "C_11, and the derivative, from willot to continuous");
}

#[test]
fn hdf5s_own_locks_do_not_meet_ours() {
    let sandbox = Sandbox::new();
    for line in
        ["gen-data --n 2 --res 8 --out a.h5", "predict-fno shipped/green-2d --data a.h5 --out b.h5"]
    {
        let mut command = sandbox.command(line);
        command.env("HDF5_USE_FILE_LOCKING", "TRUE");
        succeeded(command);
    }
    let mut writer = sandbox.start("gen-data --n 1000000 --res 8 --out long.h5");
    wait_until(|| sandbox.path("long.h5.partial").exists());
    sandbox.refuse("gen-data --n 2 --res 8 --out long.h5 --force", "another process is writing");
    writer.kill().and_then(|()| writer.wait()).unwrap();
}

#[test]
fn copies_are_refused_only_when_they_write_one_run() {
    let sandbox = Sandbox::with_tiny_data();
    for program in
        ["train-fno", "train-fno-serial"].into_iter().filter(|name| binary(name).exists())
    {
        let in_step = |flags: String| {
            let mut command =
                sandbox.command(&format!("{program} --variant pe {TINY} --threads 1 {flags}"));
            command.env("SLURM_STEP_NUM_TASKS", "4");
            command
        };
        let mut first = in_step(format!("--epochs 1000000 --out {program}"))
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        wait_until(|| sandbox.epochs(program) > 0);
        succeeded(in_step(format!("--epochs 1 --out own-{program}")));
        refused(
            &in_step(format!("--out {program} --force")).output().unwrap(),
            "4 copies were started",
        );
        first.kill().and_then(|()| first.wait()).unwrap();
    }
}

/// The true error of a prediction for a cell, and what `predict-fno` says of it.
fn judged(sandbox: &Sandbox, model: &str, cell: &str) -> (f64, f64, bool) {
    sandbox.run(&format!("solve-cell {cell} --tol 1e-8 --out solved.h5 --force"));
    let (results, log) =
        sandbox.run(&format!("predict-fno {model} {cell} --out predicted.h5 --force"));
    assert!(results.contains("estimated error"));
    let error =
        relative_difference(&sandbox.array("predicted.h5", "P"), &sandbox.array("solved.h5", "P"));
    (error, sandbox.array("predicted.h5", "estimated_error")[0], log.contains("warning"))
}

#[test]
fn the_shipped_model_holds_for_any_shapes_and_shares() {
    let sandbox = Sandbox::new();
    let shapes: [fn(usize, usize) -> bool; 4] = [
        |i, j| i == 5 && j > 3,
        |i, j| (i * i * 31 + j * j * 17 + i * j * 7) % 23 < 3,
        |i, j| (i / 4 + j / 4) % 2 == 0,
        |i, j| i.abs_diff(16).pow(2) + j.abs_diff(16).pow(2) < 9,
    ];
    for (shape, rows) in shapes.into_iter().flat_map(|shape| {
        ["0,50,0.2\n1,250,0.4", "0,250,0.4\n1,50,0.2", "0,50,0.4\n1,250,0.2"]
            .map(|rows| (shape, rows))
    }) {
        sandbox.write_npy("cell.npy", &[32, 32], (0..1024).map(|n| shape(n / 32, n % 32).into()));
        sandbox.write("cell.csv", format!("grain,E [GPa],nu\n{rows}"));
        let cell = "cell.npy --materials cell.csv --f-mean 1.005,0.003,0;-0.001,1.004,0;0,0,1";
        let (error, _, warned) = judged(&sandbox, "shipped/green-2d", cell);
        assert!(error < 5e-3 && !warned, "{error} for {rows}");
    }
}

#[test]
fn a_prediction_that_has_gone_wrong_says_so() {
    let cell =
        "tests/faults/disc.npy --materials tests/faults/disc.csv --f-mean 1,0,0;0,1.004,0;0,0,1";
    let sandbox = Sandbox::new();
    let (error, estimate, warned) = judged(&sandbox, "stored/format-1/green", cell);
    assert!(error > 1.0 && estimate > 0.5 && warned);
    let (error, _, warned) = judged(&sandbox, "shipped/green-2d", cell);
    assert!(error < 5e-3 && !warned);
}

#[test]
fn the_estimate_lies_within_a_factor_of_three_of_the_error() {
    let sandbox = Sandbox::new();
    sandbox.run("gen-data --n 100 --res 16");
    sandbox.run("gen-data --n 10 --res 6 --dim 3 --load-range -0.01:0.01 --derivative willot --out cubes.h5");
    for (run, flags) in [("pg", "pg"), ("pe", "pe --divide-out stiffness,load")] {
        sandbox.run(&format!("train-fno --variant {flags} {TINY} --epochs 15 --out {run}"));
    }
    sandbox.run(
        "train-fno --variant pg --arch green --layers 3 --epochs 1 --data cubes.h5 --out cubes",
    );
    let mut range = [1.0_f64, 0.0];
    for (data, models) in [
        ("--res 16", "pg pe shipped/green-2d stored/format-1/green"),
        (
            "--res 25 --young 10:400 --grain-size 1/6",
            "pg pe shipped/green-2d stored/format-1/green",
        ),
        ("--res 16 --young 1:300 --poisson 0.1:0.48 --law linear", "pe shipped/green-2d"),
        ("--res 16 --load-range -0.04:0.04", "shipped/green-2d stored/format-1/green"),
        ("--res 8 --dim 3 --load-range -0.02:0.02 --derivative willot", "cubes"),
    ] {
        sandbox.run(&format!("gen-data --n 6 --seed 1 --tol 1e-8 {data} --out test.h5 --force"));
        for model in models.split(' ') {
            sandbox.run(&format!("predict-fno {model} --data test.h5 --out predicted.h5 --force"));
            let [predicted, solved] =
                ["predicted.h5", "test.h5"].map(|file| sandbox.array(file, "P"));
            let samples = predicted.chunks(solved.len() / 6).zip(solved.chunks(solved.len() / 6));
            for ((predicted, solved), estimate) in
                samples.zip(sandbox.array("predicted.h5", "estimated_error"))
            {
                let error = relative_difference(predicted, solved);
                if (1e-4..0.3).contains(&error) {
                    assert!(
                        (1.0 / 3.0..3.0).contains(&(estimate / error)),
                        "{model} on {data}: {estimate} for {error}"
                    );
                    range = [range[0].min(error), range[1].max(error)];
                }
            }
        }
    }
    assert!(range[0] < 3e-4 && range[1] > 0.1, "only errors of {range:?} were tried");
}
