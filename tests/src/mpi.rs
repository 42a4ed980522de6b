//! Data-parallel training. `scripts/test.sh` builds `train-fno-mpi` where MPI is installed.

use std::process::{Command, Stdio};

use crate::crystals::CRYSTAL_DATA;
use crate::projection::SMALL;
use crate::sandbox::{
    Sandbox, TINY, TINY_DATA, binary, refused, relative_difference, signal, succeeded, wait_until,
};

fn is_built(test: &str) -> bool {
    let built = binary("train-fno-mpi").exists();
    if !built {
        assert!(std::env::var_os("EQUILIBRIUM_FNO_NO_SKIPS").is_none(), "there is no MPI build");
        command_kit::note(format!(
            "SKIPPED {test}: there is no MPI build; install Open MPI and libclang, and run scripts/test.sh"
        ));
    }
    built
}

/// Ranks talk through shared memory only.
fn mpirun(sandbox: &Sandbox, ranks: usize, flags: &str) -> Command {
    let mut command = sandbox.command(&format!(
        "/usr/bin/env mpirun --allow-run-as-root --oversubscribe --bind-to none -n {ranks}"
    ));
    command.envs(std::env::vars_os()).env("OMPI_MCA_btl", "self,vader").env("OMPI_MCA_pml", "ob1");
    command
        .arg(binary("train-fno-mpi"))
        .args(format!("--variant pi --threads 1 {flags}").split_whitespace());
    command
}

fn predictions(sandbox: &Sandbox, run: &str) -> Vec<f64> {
    sandbox.run(&format!("predict-fno {run} --data data/polycrystals.h5 --out {run}.h5"));
    sandbox.array(&format!("{run}.h5"), "P")
}

#[test]
fn ranks_end_within_rounding_of_one_process() {
    if !is_built("ranks_end_within_rounding_of_one_process") {
        return;
    }
    for (data, network) in [
        (TINY_DATA, TINY),
        (CRYSTAL_DATA, TINY),
        (CRYSTAL_DATA, &format!("{SMALL} --batch-size 5 --optimiser adam")),
    ] {
        ranks_agree_on(data, network);
    }
}

fn ranks_agree_on(data: &str, network: &str) {
    let sandbox = Sandbox::new();
    sandbox.run(data);
    // The last batch has one sample, so a rank goes empty-handed.
    let flags = format!("{network} --n-train 21 --epochs 4 --augment");
    sandbox.run(&format!("train-fno --variant pi {flags} --out alone"));
    let expected = predictions(&sandbox, "alone");
    for backend in ["fused", "libtorch"] {
        let (results, log) =
            succeeded(mpirun(&sandbox, 2, &format!("{flags} --backend {backend} --out {backend}")));
        assert!(results.lines().count() == 1 && log.contains("2 MPI ranks"), "{results}{log}");
        assert!(relative_difference(&predictions(&sandbox, backend), &expected) < 1e-5);
    }
}

#[test]
fn a_dead_rank_ends_the_job_and_another_number_of_ranks_resumes_it() {
    if !is_built("a_dead_rank_ends_the_job") {
        return;
    }
    let sandbox = Sandbox::with_tiny_data();
    let mut job = mpirun(&sandbox, 2, &format!("{TINY} --epochs 1000000 --out run"))
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    wait_until(|| sandbox.epochs("run") > 0);
    let children =
        std::fs::read_to_string(format!("/proc/{0}/task/{0}/children", job.id())).unwrap();
    signal(children.split_whitespace().last().unwrap().parse().unwrap(), "KILL");
    assert!(!job.wait().unwrap().success());

    let epochs = sandbox.epochs("run") + 3;
    assert!(
        succeeded(mpirun(&sandbox, 3, &format!("--epochs {epochs} --out run --resume")))
            .1
            .contains("resuming")
    );
    sandbox.run(&format!("train-fno --variant pi {TINY} --epochs {epochs} --out alone"));
    assert!(
        relative_difference(&predictions(&sandbox, "run"), &predictions(&sandbox, "alone")) < 1e-3
    );
}

#[test]
fn a_rank_that_fails_aborts_the_job() {
    if !is_built("a_rank_that_fails_aborts_the_job") {
        return;
    }
    let sandbox = Sandbox::with_tiny_data();
    // Only the leader meets a folder that cannot be made.
    sandbox.write("file", "");
    let mut job = mpirun(&sandbox, 2, &format!("{TINY} --out file/run"));
    // mpirun often garbles its notice of an MPI_Abort, but a delayed one is announced by the rank.
    let output = job.env("OMPI_MCA_opal_abort_delay", "1").output().unwrap();
    refused(&output, "on rank 0, cannot write");
    let log = String::from_utf8_lossy(&output.stderr);
    assert!(log.contains("before aborting"), "{log}");
}
