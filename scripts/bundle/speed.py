"""Times data generation, training and prediction, beside plain PyTorch and beside the solver."""

import re
import time
from collections.abc import Callable
from statistics import median

import torch
from workbench import SLIP, Findings, Workbench

import equilibrium_fno as ef
import equilibrium_fno.torch

Batch = dict[str, torch.Tensor]
# How long plain PyTorch is timed for each figure.
PEER_SECONDS = 3.0


def _epoch_seconds(log: str) -> float:
    """The first epoch also pays for plans and pages, and is left out."""
    return median(map(float, re.findall(r"^epoch .*, ([\d.]+) s, .* left$", log, re.M)[1:]))


def _seconds_of(action: Callable[[], object], device: str) -> float:
    """The mean time of a call, after one that warms up. The device is awaited only at the end."""

    def wait() -> None:
        torch.zeros(1, device=device).item()

    action()
    wait()
    started, calls = time.perf_counter(), 0
    while calls < 2 or time.perf_counter() - started < PEER_SECONDS:
        action()
        calls += 1
    wait()
    return (time.perf_counter() - started) / calls


def _batch(bench: Workbench, data: str, samples: int, stride: int = 1) -> Batch:
    """The first samples of a file, on the device."""
    batch = next(iter(torch.utils.data.DataLoader(ef.torch.Dataset(bench.folder / data), samples)))
    grid = batch["P"].shape[3:]
    thinned = (..., *[slice(None, None, stride)] * len(grid))
    return {
        key: (value[thinned] if value.shape[-len(grid) :] == grid else value).to(bench.device)
        for key, value in batch.items()
    }


def _peer_training(bench: Workbench, run: str, batch: Batch) -> float:
    """Seconds a sample. The peer always takes Adam's step, also where we take SOAP's dearer one."""
    model = ef.torch.load(bench.folder / run, bench.device)
    optimiser = torch.optim.Adam(model.parameters(), fused=True)

    def step() -> None:
        optimiser.zero_grad()
        ((model(**batch) - batch["P"]).norm() / batch["P"].norm()).backward()
        optimiser.step()

    return _seconds_of(step, bench.device) / len(batch["P"])


def _peer_prediction(bench: Workbench, run: str, batch: Batch) -> float:
    model = ef.torch.load(bench.folder / run, bench.device)
    with torch.no_grad():
        return _seconds_of(lambda: model(**batch), bench.device) / len(batch["P"])


def paper(bench: Workbench) -> Findings:
    """The paper's two commands, with three of its epochs."""
    generated = bench.run("gen-data --n 1250 --res 128")
    trained = bench.on_device("train-fno --variant pe --epochs 3")
    (judged,) = bench.evaluate("runs/pe")
    batch = _batch(bench, "data/polycrystals.h5", 20, stride=2)
    return {
        "computed_on": judged["computed_on"],
        "gen_data_seconds": generated.seconds,
        "epoch_seconds": _epoch_seconds(trained.log),
        "pytorch_epoch_seconds": 1000 * _peer_training(bench, "runs/pe", batch),
        "test_error": judged["error"],
        "prediction_seconds_a_sample": judged["seconds_per_sample"],
        "pytorch_prediction_seconds_a_sample": _peer_prediction(bench, "runs/pe", batch),
    }


def projection(bench: Workbench) -> Findings:
    """The projection network at its default size, on cells that slip."""
    bench.run(f"gen-data --n 201 --res 16 {SLIP} --out learned.h5")
    flags = "--variant pe --arch projection --n-test 1 --epochs 3 --data learned.h5"
    trained = bench.on_device(f"train-fno {flags} --out runs/projection")
    findings = {
        "training_seconds_a_sample": _epoch_seconds(trained.log) / 200,
        "pytorch_training_seconds_a_sample": _peer_training(
            bench, "runs/projection", _batch(bench, "learned.h5", 10)
        ),
    }
    for grid, flags, samples in (("32x32", "", 200), ("32x32x32", "--dim 3", 4)):
        solved = bench.run(f"gen-data --n {samples} --res 32 {flags} {SLIP} --out {grid}.h5")
        (judged,) = bench.evaluate(f"runs/projection --data {grid}.h5")
        batch = _batch(bench, f"{grid}.h5", min(samples // 4, 20))
        findings |= {
            f"{grid}, prediction_seconds_a_sample": judged["seconds_per_sample"],
            f"{grid}, pytorch_seconds_a_sample": _peer_prediction(bench, "runs/projection", batch),
            f"{grid}, solver_seconds_a_sample": solved.seconds / samples,
        }
    return findings
