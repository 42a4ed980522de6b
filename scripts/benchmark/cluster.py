"""Ten times the usual data, and the cost of MPI's exchange."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor

from common import ROOT, epoch_seconds, report, run, scratch

BATCH = 20


def many_samples() -> None:
    print("12,500 samples against 1,250 (7 GB of disk)")
    with scratch() as folder:
        usual, many = (
            run("gen-data", "--n", n, "--out", folder / f"{n}.h5") for n in (1250, 12500)
        )
        report("gen-data, 1,250 samples, peak memory", usual.peak_bytes / 1e6, unit="MB")
        report("gen-data, 12,500 samples, peak memory", many.peak_bytes / 1e6, "no more", "MB")
        report("gen-data, ratio of the times", many.seconds / usual.seconds, "at most 11")
        for n in (1250, 12500):
            flags = ("--variant", "pe", "--epochs", 2, "--data", folder / f"{n}.h5")
            trained = run("train-fno", *flags, "--out", folder / str(n))
            report(
                f"train-fno, {n:,} samples, peak memory",
                trained.peak_bytes / 1e6,
                "under 2000",
                "MB",
            )
            report(f"train-fno, {n:,} samples, an epoch", epoch_seconds(trained.log), unit="s")


def exchange() -> None:
    """Two ranks compute what two lone processes with half the batch do; the rest is exchange."""
    print("two MPI ranks of one thread, at the defaults")
    if not shutil.which("mpirun") or not (ROOT / "target/release/train-fno-mpi").exists():
        print("  skipped: it needs Open MPI, and scripts/test.sh to have built train-fno-mpi")
        return
    launcher = ["mpirun", "-n", "2", *(["--allow-run-as-root"] if os.geteuid() == 0 else [])]
    steps = 20
    with scratch() as folder:
        data = folder / "data.h5"
        run("gen-data", "--n", steps * BATCH + 2, "--res", 64, "--out", data)

        def step_seconds(name: str, batch: int, ranks: int) -> float:
            flags = ("--variant", "pe", "--epochs", 5, "--threads", 1, "--data", data)
            sizes = ("--batch-size", batch, "--n-train", steps * batch, "--n-test", ranks)
            start = launcher if ranks > 1 else []
            result = run("train-fno-mpi", *flags, *sizes, "--out", folder / name, launcher=start)
            return epoch_seconds(result.log) / steps

        whole, shared = step_seconds("whole", BATCH, 1), step_seconds("shared", BATCH, 2)
        with ThreadPoolExecutor() as pool:
            apart = max(pool.map(lambda name: step_seconds(name, BATCH // 2, 1), "ab"))
    report("a step of one process", 1e3 * whole, unit="ms")
    report("a step of two ranks", 1e3 * shared, unit="ms")
    report("a step of two lone processes with half the batch", 1e3 * apart, unit="ms")
    report("the exchange, with waiting", 1e3 * (shared - apart), unit="ms")
