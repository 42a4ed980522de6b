//! Signals, divergence and full disks: nothing is lost, and a resumed run ends where it would have.

use std::os::unix::process::ExitStatusExt;

use crate::sandbox::{Sandbox, TINY, TINY_DATA, binary, refused, signal, wait_until};

#[test]
fn training_resumes_to_the_same_bits_after_any_signal() {
    let sandbox = Sandbox::with_tiny_data();
    for backend in ["fused", "libtorch"] {
        let train = format!(
            "train-fno --variant pi {TINY} --augment --threads 1 --backend {backend} --resume"
        );
        let run = format!("{backend}-disturbed");
        // These runs cannot finish before their signal comes.
        for (name, number) in [("INT", 2), ("TERM", 15), ("KILL", 9)] {
            let before = sandbox.epochs(&run);
            let mut child = sandbox.start(&format!("{train} --epochs 1000000 --out {run}"));
            wait_until(|| sandbox.epochs(&run) > before);
            signal(child.id(), name);
            let status = child.wait().unwrap();
            assert!(
                status.code() == Some(128 + number) && sandbox.text("log").contains("--resume")
                    || status.signal() == Some(9)
            );
        }
        let epochs = sandbox.epochs(&run) + 40;
        assert!(
            sandbox
                .run(&format!("train-fno --out {run} --resume --epochs {epochs}"))
                .1
                .contains("resuming after epoch")
        );
        sandbox.run(&format!("{train} --epochs {epochs} --out {backend}-calm"));
        sandbox.assert_same_runs(&run, &format!("{backend}-calm"));
    }
}

#[test]
fn resuming_refuses_other_data_or_another_model_but_takes_the_other_backend() {
    let sandbox = Sandbox::with_tiny_data();
    sandbox.run(&format!("train-fno --variant pe {TINY} --epochs 2 --backend fused"));
    sandbox.run(&format!("{TINY_DATA} --seed 1 --out other.h5"));
    let files = || {
        ["checkpoint.safetensors", "config.toml"]
            .map(|name| sandbox.read(&format!("runs/pe/{name}")))
    };
    let before = files();
    for (flags, expected) in [
        ("--resume --data other.h5", "other data"),
        ("--resume --width 9", "--width 8 (now 9)"),
        ("--resume --variant pg", "--variant \"pe\""),
        ("--resume --epochs 1", "already done 2"),
        ("--variant pe", "--resume"),
        ("--variant pe --force --lr 1e20 --epochs 2", "not finite"),
    ] {
        sandbox.refuse(&format!("train-fno --out runs/pe {flags}"), expected);
    }
    assert!(before == files());
    sandbox.run("train-fno --variant pe --resume --epochs 3 --backend libtorch");
    assert_eq!(sandbox.epochs("runs/pe"), 3);

    sandbox.run(&format!("{TINY_DATA} --seed 1 --force"));
    sandbox.refuse("eval-fno runs/pe", "no longer holds the run's test samples");
}

#[test]
fn a_loss_that_turns_non_finite_keeps_the_last_good_checkpoint() {
    let sandbox = Sandbox::with_tiny_data();
    // The warm-up takes the rate slowly to where training breaks down.
    let train = "train-fno --variant pg --width 8 --modes 4 --layers 6 --batch-size 24 --schedule cosine --epochs 1000000 --lr 1e5";
    sandbox.refuse(train, "holds the checkpoint of epoch");
    assert!(!sandbox.text("runs/pg/metrics.csv").contains("NaN"));
    sandbox.run("eval-fno runs/pg");
}

#[test]
fn a_run_that_diverges_within_finite_numbers_is_warned_of() {
    let sandbox = Sandbox::with_tiny_data();
    for (rate, diverges) in [("10", true), ("1e-2", false)] {
        let (_, log) = sandbox.run(&format!(
            "train-fno --variant pg --width 8 --modes 4 --layers 2 --epochs 3 --lr {rate} --force"
        ));
        assert_eq!(log.contains("worse than a stress of zero"), diverges, "{log}");
    }
}

#[test]
fn generation_resumes_to_the_same_file_after_any_signal() {
    let sandbox = Sandbox::new();
    let generate = "gen-data --n 3000 --res 24 --threads 1";
    sandbox.run(&format!("{generate} --out calm.h5"));
    let size = || sandbox.path("a.h5.partial").metadata().map_or(0, |metadata| metadata.len());
    for (name, megabytes) in [("INT", 5), ("KILL", 12)] {
        let mut child = sandbox.start(&format!("{generate} --out a.h5 --resume"));
        wait_until(|| size() > megabytes << 20);
        signal(child.id(), name);
        assert!(!child.wait().unwrap().success() && !sandbox.path("a.h5").exists());
    }
    sandbox.refuse(&format!("{generate} --out a.h5"), "--resume");
    sandbox.refuse(&format!("{generate} --out a.h5 --resume --seed 1"), "seed is 0, not 1");
    // As after a power cut: a stretch of what was written never reached the disk.
    let mut bytes = sandbox.read("a.h5.partial");
    bytes[3 << 20..(3 << 20) + 4096].fill(0);
    sandbox.write("a.h5.partial", bytes);
    assert!(sandbox.run(&format!("{generate} --out a.h5 --resume")).1.contains("resuming after"));
    sandbox.assert_same_files("a.h5", "calm.h5");
    assert!(sandbox.run(&format!("{generate} --out a.h5 --resume")).0.contains("already complete"));
}

/// A limit on the size of files makes writes fail as on a full disk, and needs no root.
#[test]
fn a_full_disk_is_a_clear_error_and_spares_the_old_output() {
    let sandbox = Sandbox::with_tiny_data();
    let cell = "solve-cell shipped/example/grains.vti --materials shipped/example/materials.csv --f-mean 1,0,0;0,1.004,0;0,0,1";
    sandbox.run(&format!("train-fno --variant pe {TINY} --epochs 1"));
    for (line, output) in [
        (format!("{TINY_DATA} --out a.h5 --force"), "a.h5"),
        (format!("{cell} --out a.vti --force"), "a.vti"),
        (format!("{cell} --out b.h5 --force"), "b.h5"),
        ("predict-fno runs/pe --data data/polycrystals.h5 --out c.h5 --force".into(), "c.h5"),
        ("train-fno --variant pe --resume --epochs 2".into(), "runs/pe/checkpoint.safetensors"),
    ] {
        sandbox.run(&line);
        let (before, (name, arguments)) = (sandbox.read(output), line.split_once(' ').unwrap());
        let mut limited = sandbox.command("/bin/sh -c");
        limited
            .arg("ulimit -f 60; exec \"$0\" \"$@\"")
            .arg(binary(name))
            .args(arguments.split(' '));
        refused(&limited.output().unwrap(), "free some disk space");
        assert!(sandbox.read(output) == before);
    }
}
