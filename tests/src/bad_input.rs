//! Mistakes get a message that names them, and leave nothing behind.

use crate::sandbox::{Sandbox, TINY, TINY_DATA};

#[test]
fn every_command_explains_itself() {
    let sandbox = Sandbox::new();
    for name in [
        "gen-data",
        "solve-cell",
        "merge-data",
        "import-damask",
        "train-fno",
        "eval-fno",
        "predict-fno",
    ] {
        assert!(sandbox.run(&format!("{name} --help")).0.contains("Example"));
        assert_eq!(
            sandbox.run(&format!("{name} --version")).0.trim(),
            format!("{name} {}", env!("CARGO_PKG_VERSION"))
        );
        assert!(sandbox.run(&format!("{name} --completions bash")).0.contains("--force"));
    }
}

#[test]
fn gen_data_refuses_bad_flags_and_unconverged_samples() {
    let sandbox = Sandbox::new();
    for (flags, expected) in [
        ("--poisson 0.3:0.5", "below 0.5"),
        ("--n 0", "--n"),
        ("--res 0", "--res"),
        ("--res 100000", "memory"),
        ("--res 640 --dim 3 --threads 1024", "memory"),
        ("--young 200:50", "LOW at most HIGH"),
        ("--grain-size 0", "--grain-size"),
        ("--dim 3 --res 8 --lloyd 1", "2D"),
        ("--tol -1", "--tol"),
        ("--shard 4/4", "from 0"),
        ("--n 9999999 --res 1024 --tol 1e9 --threads 1", "disk"),
        ("--res 16 --max-iterations 2", "sample 0: no convergence"),
        (
            "--res 16 --stretch 1.002,1.002,0.5",
            "sample 2: the Saint-Venant-Kirchhoff law loses stability",
        ),
    ] {
        sandbox.refuse(&format!("gen-data {flags} --out out/a.h5"), expected);
        assert_eq!(sandbox.path("out").read_dir().map_or(0, Iterator::count), 0, "{flags}");
    }
    sandbox.write("kept.h5", "precious");
    sandbox.refuse(&format!("{TINY_DATA} --out kept.h5"), "--force");
    assert_eq!(sandbox.text("kept.h5"), "precious");
}

#[test]
fn solve_cell_refuses_what_it_cannot_solve() {
    let sandbox = Sandbox::new();
    sandbox.write("short.csv", "grain,E [GPa],nu\n0,70,0.3\n");
    let (grains, table) =
        ("tests/reference/tension_32/grains.vti", "tests/reference/tension_32/materials.csv");
    for (geometry, materials, stretch, out, expected) in [
        ("absent.vti", table, 1.01, "a.h5", "cannot read absent.vti"),
        (table, table, 1.01, "a.h5", "neither VTK"),
        (grains, "short.csv", 1.01, "a.h5", "no row for grain 1, 2"),
        (grains, table, 1.01, "a.txt", ".h5 or .vti"),
        (grains, table, 0.5, "a.h5", "loses stability"),
    ] {
        sandbox.refuse(&format!("solve-cell {geometry} --materials {materials} --f-mean 1,0,0;0,{stretch},0;0,0,1 --out {out}"), expected);
        assert!(!sandbox.path(out).exists() && !sandbox.path(&format!("{out}.partial")).exists());
    }
    sandbox.write("own.vti", sandbox.read(grains));
    sandbox.refuse(&format!("solve-cell own.vti --materials {table} --f-mean 1,0,0;0,1,0;0,0,1 --out own.vti --force"), "also an input");
}

#[test]
fn train_fno_refuses_bad_files() {
    let sandbox = Sandbox::with_tiny_data();
    let good = sandbox.read("data/polycrystals.h5");
    sandbox.write("truncated.h5", &good[..good.len() / 2]);
    sandbox.write("text.h5", "grain,E,nu");
    let mut with_nan = good.clone();
    let value = (sandbox.array("data/polycrystals.h5", "P")[7 * 9 * 256] as f32).to_le_bytes();
    let at = good.windows(4).position(|window| window == value).unwrap();
    with_nan[at..at + 4].copy_from_slice(&f32::NAN.to_le_bytes());
    sandbox.write("nan.h5", with_nan);
    for (file, expected) in [
        ("absent.h5", "gen-data"),
        ("text.h5", "not an HDF5 file"),
        ("truncated.h5", "truncated"),
        ("tests/reference/tension_32/expected.h5", "no data file"),
        ("tests/reference/damask_result/result.hdf5", "import-damask"),
        ("nan.h5", "'P' of sample 7 holds NaN"),
    ] {
        sandbox.refuse(&format!("train-fno --variant pe --data {file}"), expected);
    }
    assert!(!sandbox.path("runs").exists());
}

#[test]
fn train_fno_refuses_bad_and_meaningless_settings() {
    let sandbox = Sandbox::with_tiny_data();
    sandbox.write("typo.toml", "widht = 8");
    for (flags, expected) in [
        ("", "--variant"),
        ("--variant pe --modes 9", "has 8 modes"),
        ("--variant pe --epochs 0", "--epochs"),
        ("--variant pe --n-train 30", "together at most 30"),
        ("--variant pe --width 8000 --layers 200", "memory"),
        ("--variant pe --device cuda:99", "cuda:99 is not available"),
        ("--variant pe --config typo.toml", "widht"),
        ("--variant pg --potential coulomb", "--variant pe"),
        ("--variant pe --c-div 1", "--variant pi"),
        ("--variant pe --potential beltrami", "--law linear"),
        ("--variant pe --local-f", "--with-f"),
        ("--variant pe --arch nn --output-kernel", "no learned Fourier kernels"),
        ("--variant pe --arch green --potential curl", "coulomb"),
        ("--variant pe --arch nn --backend fused", "--arch fno"),
    ] {
        sandbox.refuse(&format!("train-fno {flags}"), expected);
    }
    assert!(!sandbox.path("runs").exists());
}

#[test]
fn prediction_warns_beyond_the_training_ranges_and_refuses_what_it_cannot_do() {
    let sandbox = Sandbox::with_tiny_data();
    sandbox.run(&format!("train-fno --variant pe {TINY} --epochs 1"));
    sandbox.run("gen-data --n 2 --res 21 --young 300:400 --stretch 1.02 --out stiff.h5");
    let (_, log) = sandbox.run("predict-fno runs/pe --data stiff.h5 --res 5 --out a.h5");
    assert!(
        log.contains("E in GPa is 3")
            && log.contains("(F - I)22 is 0.02, outside the training range 0.002 to 0.004"),
        "{log}"
    );
    assert_eq!(sandbox.array("a.h5", "P").len(), 2 * 9 * 25);

    let model = sandbox.read("runs/pe/model.safetensors");
    sandbox.write("cut.safetensors", &model[..model.len() - 9]);
    let at = model.windows(18).position(|window| window == b"format_version\\\":1").unwrap() + 17;
    sandbox.write("newer.safetensors", [&model[..at], b"9", &model[at + 1..]].concat());
    let cell = |case: &str| {
        format!(
            "runs/pe tests/reference/{case}/grains.vti --materials tests/reference/{case}/materials.csv --f-mean"
        )
    };
    for (arguments, expected) in [
        ("absent --data stiff.h5".into(), "cannot read absent"),
        ("cut.safetensors --data stiff.h5".into(), "truncated"),
        ("newer.safetensors --data stiff.h5".into(), "newer release"),
        ("runs/pe --data stiff.h5".into(), "holds one sample"),
        (cell("cube_12") + " 1,0,0;0,1.004,0;0,0,1", "is 2D"),
        (cell("tension_32") + " 1,0,0.01;0,1.004,0;0,0,1", "out of the plane"),
        (cell("tension_32") + " x,0,0;0,1.004,0;0,0,1", "solve-cell"),
    ] {
        sandbox.refuse(&format!("predict-fno {arguments} --out b.vti"), expected);
    }
}
