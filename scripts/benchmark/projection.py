"""The projection network against itself in plain PyTorch, and the Python package's overhead."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from statistics import median

import numpy as np
import torch
from blas import sgemm_rate
from common import ROOT, ROUNDS, epoch_seconds, ratio, report, report_speedup, run, scratch

import equilibrium_fno as ef
import equilibrium_fno.torch

LOAD = ROOT / "data/example/one-percent.yaml"
SLIP = ("--materials", "aluminium", "--load", LOAD, "--random-direction")
BATCH, STEPS = 10, 4


def network() -> None:
    print(f"the projection network on two threads, median of {ROUNDS} rounds")
    torch.set_num_threads(2)
    with scratch() as folder:
        data, test, out = folder / "data.h5", folder / "test.h5", folder / "run"
        run("gen-data", "--n", 201, "--res", 16, *SLIP, "--out", data)
        run("gen-data", "--n", 100, "--res", 32, *SLIP, "--out", test)
        flags = ("--variant", "pe", "--arch", "projection", "--n-test", 1, "--epochs", 3)
        batch = next(iter(torch.utils.data.DataLoader(ef.torch.Dataset(data), BATCH)))
        ours, theirs, shares = [], [], []
        for _ in range(ROUNDS):
            log = run("train-fno", *flags, "--data", data, "--out", out, "--threads", 2, "--force")
            ours.append(epoch_seconds(log.log) / 200)
            model, steps = ef.torch.load(out), []
            # The peer has only Adam's step to take, where we take SOAP's.
            optimiser = torch.optim.Adam(model.parameters(), fused=True)
            for _ in range(STEPS):
                started = time.perf_counter()
                optimiser.zero_grad()
                ((model(**batch) - batch["P"]).norm() / batch["P"].norm()).backward()
                optimiser.step()
                steps.append((time.perf_counter() - started) / BATCH)
            theirs.append(median(steps[1:]))
            judged = run("eval-fno", out, "--data", test, "--threads", 2, "--json").output
            operations = 2 * sum(weight.numel() for weight in model.parameters()) * 32**2
            shares.append(operations / json.loads(judged)[0]["seconds_per_sample"] / sgemm_rate(2))
        report("training, plain PyTorch", 1e3 * median(theirs), unit="ms a sample")
        report("training, ours", 1e3 * median(ours), unit="ms a sample")
        report_speedup("training, speed ratio", theirs, ours, "at least 4")
        report("prediction at 32^2, share of sgemm", 100 * median(shares), "at least 30", "%")

        cube = folder / "cube.npy"
        np.save(cube, np.kron(np.arange(64).reshape(4, 4, 4), np.ones((32, 32, 32), int)))
        large = run(
            *("predict-fno", out, cube, "--materials", "aluminium", "--load", LOAD),
            *("--out", test, "--threads", 2, "--force"),
        )
        report("128^3, from start to a file", large.seconds, unit="s")
        report("128^3, peak memory", large.peak_bytes / 1e9, "at most 4", "GB")


def package() -> None:
    print(f"the benchmark job from Python, median of {ROUNDS} rounds")
    job = [ROOT / "tests/jobs/benchmark" / n for n in ("grid.vti", "material.yaml", "load.yaml")]

    def seconds(jobs: int) -> float:
        started = time.perf_counter()
        with ThreadPoolExecutor(jobs) as pool:
            list(pool.map(lambda _: len(ef.solve(job[0], job[1], job[2], threads=1)), range(jobs)))
        return time.perf_counter() - started

    with scratch() as folder:
        words = (job[0], "--materials", job[1], "--load", job[2], "--out", folder / "a.h5")
        rounds = [
            (run("solve-cell", *words, "--threads", 1, "--force").seconds, seconds(1), seconds(2))
            for _ in range(ROUNDS)
        ]
    command, one, two = ([times[n] for times in rounds] for n in range(3))
    report("Python over the command", ratio(one, command), "at most 1.05")
    report("two at once in two threads, over one", ratio(two, one), "near 1")
