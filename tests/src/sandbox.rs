//! A scratch folder to run commands in.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

/// A network and data set small enough to train in a second.
pub const TINY_DATA: &str = "gen-data --n 30 --res 16";
pub const TINY: &str = "--width 8 --modes 4 --layers 2 --batch-size 5 --lr 1e-2 --device cpu";

pub struct Sandbox(tempfile::TempDir);

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// Test programs are built into `deps`, one level below the commands.
pub fn binary(name: &str) -> PathBuf {
    std::env::current_exe().unwrap().ancestors().nth(2).unwrap().join(name)
}

impl Sandbox {
    /// A folder with links to the repository's `tests`, its `shipped` data and its `stored` models.
    pub fn new() -> Self {
        let sandbox = Self(tempfile::tempdir().unwrap());
        for (link, target) in
            [("tests", "tests"), ("shipped", "data"), ("stored", "crates/fno-torch/tests")]
        {
            std::os::unix::fs::symlink(repository().join(target), sandbox.path(link)).unwrap();
        }
        sandbox
    }

    pub fn with_tiny_data() -> Self {
        let sandbox = Self::new();
        sandbox.run(TINY_DATA);
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn write_npy(&self, name: &str, shape: &[usize], values: impl Iterator<Item = u8>) {
        let shape: String = shape.iter().map(|side| format!("{side},")).collect();
        let header = format!("{{'descr': '|u1', 'fortran_order': False, 'shape': ({shape})}}\n");
        let start =
            [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes()];
        self.write(name, start.concat().into_iter().chain(values).collect::<Vec<u8>>());
    }

    pub fn array(&self, file: &str, name: &str) -> Vec<f64> {
        let file = hdf5::File::with_options()
            .with_fapl(|access| access.file_locking(false))
            .open(self.path(file))
            .unwrap();
        file.dataset(name).unwrap().read_raw().unwrap()
    }

    /// `line` is split at spaces. Its first word names one of our commands, or is an absolute path.
    pub fn command(&self, line: &str) -> Command {
        let mut words = line.split_whitespace();
        let mut command = Command::new(binary(words.next().unwrap()));
        command.args(words).current_dir(self.0.path()).env_clear().env("RUST_BACKTRACE", "1");
        // On a shared machine these say which GPUs are ours.
        command.envs(
            std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("CUDA_")),
        );
        command
    }

    /// Runs a command that must succeed, and returns its standard output and error.
    #[track_caller]
    pub fn run(&self, line: &str) -> (String, String) {
        succeeded(self.command(line))
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{line} --json")).0).unwrap()
    }

    /// Runs a command that must fail with a plain message that contains `expected`.
    #[track_caller]
    pub fn refuse(&self, line: &str, expected: &str) {
        refused(&self.command(line).output().unwrap(), expected);
    }

    pub fn start(&self, line: &str) -> Child {
        self.command(line)
            .stdout(Stdio::piped())
            .stderr(fs::File::create(self.path("log")).unwrap())
            .spawn()
            .unwrap()
    }

    #[track_caller]
    pub fn assert_same_files(&self, first: &str, second: &str) {
        assert!(self.read(first) == self.read(second), "{first} and {second} differ");
    }

    #[track_caller]
    pub fn assert_same_runs(&self, first: &str, second: &str) {
        for file in ["model.safetensors", "checkpoint.safetensors", "metrics.csv"] {
            self.assert_same_files(&format!("{first}/{file}"), &format!("{second}/{file}"));
        }
    }

    /// The epochs that a run has saved.
    pub fn epochs(&self, run: &str) -> usize {
        fs::read_to_string(self.path(run).join("metrics.csv"))
            .map_or(0, |text| text.lines().count() - 1)
    }
}

#[track_caller]
pub fn succeeded(mut command: Command) -> (String, String) {
    let output = command
        .output()
        .unwrap_or_else(|error| panic!("{command:?}: {error}; run cargo build --release first"));
    let [results, log] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(output.status.success(), "{command:?} failed:\n{log}");
    (results, log)
}

#[track_caller]
pub fn refused(output: &Output, expected: &str) {
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(
        matches!(output.status.code(), Some(1 | 2)),
        "{:?} instead of '{expected}':\n{message}",
        output.status
    );
    assert!(
        message.contains("error") && message.contains(expected),
        "'{expected}' is not in:\n{message}"
    );
    assert!(
        !["panicked", "backtrace", "internal failure", "HDF5-DIAG"]
            .iter()
            .any(|word| message.contains(word)),
        "{message}"
    );
    assert!(output.stdout.is_empty());
}

#[track_caller]
pub fn wait_until(condition: impl Fn() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < Duration::from_secs(120), "waited in vain");
        std::thread::sleep(Duration::from_millis(2));
    }
}

pub fn signal(process: u32, name: &str) {
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -{name} {process}")])
            .status()
            .unwrap()
            .success()
    );
}

pub fn relative_difference(found: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(found.len(), expected.len());
    let squares = found
        .iter()
        .zip(expected)
        .fold((0.0, 0.0), |(error, size), (f, e)| (error + (f - e) * (f - e), size + e * e));
    (squares.0 / squares.1).sqrt()
}

pub fn number(value: &Value, key: &str) -> f64 {
    value[key].as_f64().unwrap_or_else(|| panic!("no number '{key}' in {value}"))
}
