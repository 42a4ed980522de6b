"""Both backends of train-fno against neuraloperator, at the defaults on two threads."""

import json
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import torch
from blas import sgemm_rate
from common import epoch_seconds, ratio, report, run, scratch
from neuralop.models import FNO

ROUNDS = 3
THREADS = 2
BATCH = 20
SAMPLES = 200
PEERS: dict[str, dict[str, Any]] = {
    "neuraloperator, default lift and projection": {},
    "neuraloperator": {
        "lifting_channel_ratio": 0,
        "projection_channel_ratio": 1,
        "positional_embedding": None,
    },
}


def seconds_of(action: Callable[[], object], repeats: int) -> float:
    """The median time of a call, after two that warm up."""
    times = []
    for _ in range(2 + repeats):
        started = time.perf_counter()
        action()
        times.append(time.perf_counter() - started)
    return median(times[2:])


def peer_times(options: dict[str, Any]) -> tuple[float, float]:
    """Seconds a sample for a training step and for prediction."""
    model = FNO(
        n_modes=(24, 24),
        in_channels=11,
        out_channels=5,
        hidden_channels=32,
        n_layers=4,
        use_channel_mlp=False,
        **options,
    )
    optimiser = torch.optim.Adam(model.parameters())
    inputs, target = torch.randn(BATCH, 11, 64, 64), torch.randn(BATCH, 5, 64, 64)

    def step() -> None:
        optimiser.zero_grad()
        ((model(inputs) - target).norm() / target.norm()).backward()
        optimiser.step()

    training = seconds_of(step, 6)
    with torch.inference_mode():
        return training / BATCH, seconds_of(lambda: model(inputs), 8) / BATCH


def our_times(
    data: Path, backend: str, res: int = 64, samples: int = SAMPLES
) -> tuple[float, float, int]:
    """The same for our PeFNO, potential and loss included, and the peak memory of training."""
    folder, machine = (
        data.with_suffix(""),
        ("--backend", backend, "--threads", THREADS, "--device", "cpu"),
    )
    sizes = ("--res", res, "--n-train", samples, "--n-test", 1, "--epochs", 3)
    trained = run(
        "train-fno", "--variant", "pe", "--data", data, "--out", folder, "--force", *sizes, *machine
    )
    evaluated = json.loads(run("eval-fno", folder, "--data", data, "--json", *machine).output)
    return (
        epoch_seconds(trained.log) / samples,
        evaluated[0]["seconds_per_sample"],
        trained.peak_bytes,
    )


def operations(n: int = 64, width: int = 32, modes: int = 12, layers: int = 4) -> float:
    """The matrix-product operations that the fused kernels execute to train on one sample."""
    along_rows, across_rows = n * n * modes * width, n * (2 * modes + 1) * 2 * modes * width
    pointwise, mixing = n * n * width**2, 8 * modes**2 * width**2
    edges = n * n * (11 * (2 * width + 32) + width * (16 + 2 * 9)) + 2 * n * 11 * 2 * modes * width
    transforms = (4 * layers - 2) * along_rows + 4 * layers * across_rows
    return 2 * (transforms + 3 * (layers - 1) * pointwise + 3 * layers * mixing + edges)


def main() -> None:
    print(f"FNO at the defaults, {THREADS} threads, median of {ROUNDS} rounds")
    torch.set_num_threads(THREADS)
    training, prediction = defaultdict(list), defaultdict(list)
    rates = []
    with scratch() as folder:
        data = folder / "data.h5"
        run("gen-data", "--n", SAMPLES + BATCH, "--res", 64, "--out", data)
        for _ in range(ROUNDS):
            times = {name: peer_times(options) for name, options in PEERS.items()}
            times |= {backend: our_times(data, backend)[:2] for backend in ("libtorch", "fused")}
            rates.append(sgemm_rate(THREADS))
            for name, (step, predicted) in times.items():
                training[name].append(step)
                prediction[name].append(predicted)
    targets = {("training", "libtorch"): 2.5, ("training", "fused"): 5, ("prediction", "fused"): 5}
    for task, measured in (("training", training), ("prediction", prediction)):
        for name, seconds in measured.items():
            report(f"{task}, {name}", 1e3 * median(seconds), unit="ms a sample")
        for backend in ("libtorch", "fused"):
            target = f"at least {targets[task, backend]}" if (task, backend) in targets else ""
            speed = ratio(measured["neuraloperator"], measured[backend])
            report(f"{task} speed ratio to neuraloperator, {backend}", speed, target)
    report("sgemm", median(rates) / 1e9, unit="GFLOP/s")
    report(
        "fused training, share of that rate",
        100 * ratio([operations() / r for r in rates], training["fused"]),
        unit="%",
    )


def growth() -> None:
    print(f"fused backend on finer grids, batches of {BATCH}, {THREADS} threads")
    with scratch() as folder:
        data = folder / "data.h5"
        run("gen-data", "--n", 2 * BATCH + 1, "--res", 256, "--out", data)
        for res in (64, 128, 256):
            step, predicted, peak = our_times(data, "fused", res, 2 * BATCH)
            report(f"{res} x {res}, training", 1e3 * step, unit="ms a sample")
            report(f"{res} x {res}, prediction", 1e3 * predicted, unit="ms a sample")
            report(f"{res} x {res}, peak memory of training", peak / 1e6, unit="MB")
