//! A second device on a machine without one (`tests/stand-in`), and a driver that is too old.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use crate::sandbox::{
    Sandbox, TINY, binary, number, refused, relative_difference, repository, succeeded,
};

/// Compiles a file of `tests/stand-in` into a library beside the commands, unless it is there already.
fn library(source: &str, name: &str, flags: &[String]) -> PathBuf {
    let (source, library) =
        (repository().join("tests/stand-in").join(source), binary("stand-in").join(name));
    let modified = |path: &Path| path.metadata().and_then(|file| file.modified()).ok();
    if modified(&library) < modified(&source) {
        std::fs::create_dir_all(binary("stand-in")).unwrap();
        let mut compiler = Command::new(std::env::var("CXX").unwrap_or("c++".into()));
        compiler
            .args(["-std=c++20", "-shared", "-fPIC", "-o"])
            .arg(&library)
            .arg(&source)
            .args(flags);
        succeeded(compiler);
    }
    library
}

static STAND_IN: LazyLock<PathBuf> = LazyLock::new(|| {
    let libtorch =
        std::env::var("LIBTORCH").expect("scripts/setup.sh tells cargo where libtorch is");
    let flags = ["-I{}/include", "-L{}/lib", "-Wl,-rpath,{}/lib", "-ltorch_cpu", "-lc10"];
    library("stand_in.cpp", "stand_in.so", &flags.map(|flag| flag.replace("{}", &libtorch)))
});

fn on_stand_in(sandbox: &Sandbox, line: &str) -> Command {
    let mut command = sandbox.command(&format!("{line} --device mps --threads 1"));
    command.env("LD_PRELOAD", &*STAND_IN);
    command
}

#[test]
fn every_architecture_does_on_another_device_what_it_does_on_the_cpu() {
    let sandbox = Sandbox::new();
    for (data, flags) in [
        (
            "--res 8 --with-f",
            "--variant pe --width 4 --augment --c-moment 0.1 --c-grad 0.1 --gradient-weight 0.5",
        ),
        ("--res 8", "--variant pi --arch nn --width 4 --data-memory 0 --divide-out stiffness,load"),
        ("--res 4 --dim 3 --derivative willot", "--variant pg --width 4 --output-kernel"),
        ("--res 8", "--variant pe --arch green --layers 2 --schedule step"),
        (
            "--res 6 --materials titanium",
            "--variant pe --arch projection --width 4 --layers 2 --schedule step --augment",
        ),
    ] {
        sandbox.run(&format!("gen-data --n 10 {data} --force"));
        let train = format!("train-fno {flags} --batch-size 3");
        // With as many threads on both sides, since SOAP magnifies the rounding of libtorch's sums.
        sandbox.run(&format!(
            "{train} --epochs 3 --device cpu --backend libtorch --threads 1 --out cpu --force"
        ));
        succeeded(on_stand_in(&sandbox, &format!("{train} --epochs 2 --out device --force")));
        let (_, log) =
            succeeded(on_stand_in(&sandbox, "train-fno --out device --resume --epochs 3"));
        assert!(log.contains("device mps") && log.contains("resuming after epoch 2"), "{log}");

        let predict = "--data data/polycrystals.h5 --force --out";
        sandbox.run(&format!("predict-fno cpu --device cpu {predict} cpu.h5"));
        succeeded(on_stand_in(&sandbox, &format!("predict-fno device {predict} device.h5")));
        assert!(
            relative_difference(&sandbox.array("device.h5", "P"), &sandbox.array("cpu.h5", "P"))
                < 1e-5,
            "{flags}"
        );
        let (results, _) = succeeded(on_stand_in(&sandbox, "eval-fno device --json"));
        let [there, here] =
            [serde_json::from_str(&results).unwrap(), sandbox.json("eval-fno cpu --device cpu")];
        assert!(
            (number(&there[0], "error") / number(&here[0], "error") - 1.0).abs() < 1e-3,
            "{flags}"
        );
        let (compared, _) = succeeded(on_stand_in(&sandbox, "eval-fno device --against-cpu"));
        let compared: serde_json::Value = serde_json::from_str(&compared).unwrap();
        for key in ["prediction", "gradient"] {
            let [single, double] = [0, 1].map(|row| number(&compared[row], key));
            assert!(single > 0.0 && single < 1e-3 && double < 1e-9, "{flags}: {compared}");
        }
    }
}

#[test]
fn tf32_is_off_in_nvidias_containers_too_unless_it_is_asked_for() {
    let sandbox = Sandbox::with_tiny_data();
    let uses_tf32 = |variable: &str| {
        let mut command = on_stand_in(&sandbox, "eval-fno green-2d --data data/polycrystals.h5");
        command.env(variable, "1");
        succeeded(command).1.contains("with TF32")
    };
    assert!(!uses_tf32("TORCH_ALLOW_TF32_CUBLAS_OVERRIDE") && uses_tf32("EQUILIBRIUM_FNO_TF32"));
}

#[test]
fn the_hosts_reads_do_not_grow_with_the_number_of_batches() {
    let sandbox = Sandbox::with_tiny_data();
    for flags in [
        "--width 4",
        "--width 4 --data-memory 0",
        "--arch nn --width 4",
        "--arch green --layers 2",
        "--arch projection --width 4 --layers 1",
    ] {
        let [few, many] = [12, 1].map(|batch_size| {
            let line = format!(
                "train-fno --variant pe {flags} --epochs 1 --batch-size {batch_size} --force"
            );
            let (_, log) = succeeded(on_stand_in(&sandbox, &line));
            let (before, _) = log.split_once(" reads by the host").unwrap();
            before.rsplit(' ').next().unwrap().parse::<u32>().unwrap()
        });
        assert!(few > 0 && few == many, "{flags}: {few} and {many}");
    }
}

#[test]
fn work_that_a_device_cannot_hold_is_refused_with_flags_that_the_command_has() {
    let sandbox = Sandbox::with_tiny_data();
    let huge =
        "train-fno --variant pg --arch nn --width 1024 --layers 20 --res 1024 --data large.h5";
    sandbox.run("gen-data --n 2 --res 1024 --tol 1 --out large.h5");
    // The stand-in's memory is the host's, which a limit on the address space makes small.
    let mut limited = sandbox.command("/bin/sh -c");
    limited.arg("ulimit -v 30000000; exec \"$0\" \"$@\" --device mps").arg(binary("train-fno"));
    limited.args(huge.split(' ').skip(1)).env("LD_PRELOAD", &*STAND_IN);
    refused(&limited.output().unwrap(), "mps has less memory free; lower --batch-size");

    sandbox.run("train-fno --variant pg --arch nn --width 2048 --layers 1 --epochs 1 --res 2");
    let line = "predict-fno runs/pg --data data/polycrystals.h5 --res 2400 --out a.h5 --device cpu";
    let output = sandbox.command(line).output().unwrap();
    refused(&output, "lower --res");
    assert!(!String::from_utf8_lossy(&output.stderr).contains("--batch-size"));
}

#[test]
fn under_an_old_driver_the_cpu_is_used_without_a_word_of_cuda() {
    let sandbox = Sandbox::with_tiny_data();
    let driver = library("old_driver.cpp", "libcuda.so.1", &[]);
    let run = |device: &str| {
        let flags = TINY.replace("cpu", device);
        let mut command =
            sandbox.command(&format!("train-fno --variant pe {flags} --epochs 1 --force"));
        command.env("LD_LIBRARY_PATH", driver.parent().unwrap());
        command
    };
    let (_, log) = succeeded(run("cpu"));
    assert!(!log.to_lowercase().contains("cuda"), "{log}");
    assert!(succeeded(run("auto")).1.contains("device cpu"));
    refused(&run("cuda").output().unwrap(), "cuda is not available");
}
