//! The paper's experiment in small, twice.

use crate::sandbox::{Sandbox, TINY, number, relative_difference};

/// Test error and residual as recorded with AVX-512.
const RECORDED: [(&str, f64, f64); 3] =
    [("pg", 0.04923, 1.135), ("pi", 0.06253, 0.03889), ("pe", 0.06124, 1.5e-6)];

/// Another processor rounds differently, and training amplifies that. The two backends differ in the
/// same way, and both must meet these relative tolerances. The PeFNO's residual is rounding itself.
const ERROR_TOLERANCE: f64 = 0.03;
const RESIDUAL_TOLERANCE: f64 = 0.2;

#[test]
fn two_passes_agree_bit_for_bit_and_with_the_recorded_metrics() {
    let sandbox = Sandbox::new();
    let train = |pass: &str, variant: &str, flags: &str| {
        let weight = if variant == "pi" { "--c-div 0.1" } else { "" };
        sandbox.run(&format!(
            "train-fno --variant {variant} {weight} --data {pass}.h5 --out {pass}/{variant} --width 12 --modes 6 --layers 3 \
             --batch-size 8 --epochs 20 --schedule cosine --lr 1e-2 --device cpu {flags}"
        ));
    };
    for (pass, flags) in [
        ("first", "--threads 1"),
        ("second", "--threads 3"),
        ("libtorch", "--threads 1 --backend libtorch"),
    ] {
        sandbox.run(&format!("gen-data --n 120 --res 24 --out {pass}.h5"));
        RECORDED.iter().for_each(|(variant, ..)| train(pass, variant, flags));
    }
    sandbox.assert_same_files("first.h5", "second.h5");
    RECORDED.iter().for_each(|(variant, ..)| {
        sandbox.assert_same_runs(&format!("first/{variant}"), &format!("second/{variant}"))
    });

    for pass in ["first", "libtorch"] {
        let results = sandbox.json(&format!("eval-fno {pass}/pg {pass}/pi {pass}/pe --device cpu"));
        let measured = |key: &str| [0, 1, 2].map(|run| number(&results[run], key));
        let (errors, residuals) = (measured("error"), measured("residual"));
        println!("{pass}: errors {errors:?}, residuals {residuals:?}");
        for (run, (variant, error, residual)) in RECORDED.into_iter().enumerate() {
            assert!((errors[run] / error - 1.0).abs() < ERROR_TOLERANCE, "{variant}");
            assert!(
                (residuals[run] / residual - 1.0).abs() < RESIDUAL_TOLERANCE || variant == "pe",
                "{variant}"
            );
            assert!(errors[run] < measured("mean_field_error")[run] / 2.0, "{variant}");
        }
        assert!(residuals[2] < residuals[1] / 1000.0 && residuals[1] < residuals[0]);
    }
}

#[test]
fn streaming_from_the_file_changes_nothing() {
    let sandbox = Sandbox::with_tiny_data();
    let train = |flags: &str| {
        sandbox.run(&format!("train-fno --variant pe {TINY} --res 8 --sampling spectral --augment --epochs 3 {flags}")).1
    };
    assert!(
        !train("--out held").contains("streamed")
            && train("--out streamed --data-memory 0").contains("streamed")
    );
    sandbox.assert_same_runs("held", "streamed");
}

#[test]
fn the_error_is_the_same_in_training_evaluation_and_the_predicted_file() {
    let sandbox = Sandbox::with_tiny_data();
    sandbox.run(&format!("train-fno --variant pe {TINY} --epochs 5 --backend libtorch"));
    sandbox
        .run("predict-fno runs/pe --data data/polycrystals.h5 --out predicted.h5 --backend fused");
    let [predicted, data] = ["predicted.h5", "data/polycrystals.h5"]
        .map(|file| sandbox.array(file, "P").split_off(24 * 9 * 256));
    let in_training: f64 = sandbox
        .text("runs/pe/metrics.csv")
        .lines()
        .last()
        .unwrap()
        .split(',')
        .nth(5)
        .unwrap()
        .parse()
        .unwrap();
    for error in [in_training, number(&sandbox.json("eval-fno runs/pe")[0], "error")] {
        assert!((error / relative_difference(&predicted, &data) - 1.0).abs() < 1e-4);
    }
}
