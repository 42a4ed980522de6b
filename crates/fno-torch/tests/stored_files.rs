//! Files of every released format version must keep opening, and keep their meaning.

use std::fs;
use std::path::Path;
use std::process::Command;

use fno_torch::{Compute, Model, Predictor};
use stress_fields::data_file::DataReader;

const STORED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/format-1");

#[test]
fn a_format_1_model_predicts_what_it_did() {
    let model = Model::load(STORED.as_ref()).unwrap();
    let then = DataReader::open(&Path::new(STORED).join("predicted.h5")).unwrap();
    let mut predictor =
        Predictor::new(&model, then.header().grid, model.derivative(), &Compute::default())
            .unwrap();
    for sample in (0..then.header().samples).map(|index| then.sample(index).unwrap()) {
        let now = predictor.predict(&sample.microstructure, &sample.f_mean).unwrap();
        assert!(
            now.minus(&sample.first_piola).mean_square() < 1e-10 * sample.first_piola.mean_square()
        );
    }
}

#[test]
fn a_format_1_run_resumes_on_its_format_1_data() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["config.toml", "checkpoint.safetensors", "data.h5"] {
        fs::copy(Path::new(STORED).join(name), folder.path().join(name)).unwrap();
    }
    let mut command = Command::new(env!("CARGO_BIN_EXE_train-fno"));
    let output = command
        .current_dir(&folder)
        .args(["--out", ".", "--resume", "--epochs", "21"])
        .output()
        .unwrap();
    let log = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && log.contains("resuming after epoch 20"), "{log}");
    let stored = fs::read_to_string(Path::new(STORED).join("metrics.csv")).unwrap();
    assert!(fs::read_to_string(folder.path().join("metrics.csv")).unwrap().starts_with(&stored));
}
