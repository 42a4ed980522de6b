"""Holds the device against the CPU, a resumed run against a whole one, and the twins against Rust.

Each check returns relative distances, each with its limit.
"""

import torch
from workbench import SLIP, Findings, Workbench

import equilibrium_fno as ef
import equilibrium_fno.torch

DATA = {
    "plane": "--res 16",
    "cubes": "--res 8 --dim 3 --derivative willot",
    "slip": f"--res 8 {SLIP}",
}
FNO = "--width 8 --modes 3 --layers 2"
# For each run, its data and its flags.
NETWORKS = {
    "fno-pg": ("plane", f"--variant pg {FNO}"),
    "fno-pi": ("plane", f"--variant pi {FNO}"),
    "fno-pe": ("plane", f"--variant pe {FNO}"),
    "fno-pe-3d": ("cubes", f"--variant pe {FNO} --potential riemann"),
    "nn": ("plane", "--variant pe --arch nn --width 8 --potential coulomb"),
    "green": ("plane", "--variant pe --arch green --layers 2"),
    "projection": ("slip", "--variant pe --arch projection --width 16 --layers 2"),
}
LIMITS = {"f32": 1e-4, "f64": 1e-9}
# A gradient sums more terms than a prediction, and training magnifies rounding further.
GRADIENT_LIMITS = {"f32": 1e-3, "f64": 1e-9}
TRAINING_LIMIT = 1e-2


def _held(distance: float, limit: float) -> Findings:
    return {"distance": distance, "limit": limit, "passed": distance < limit}


def _training(name: str, epochs: int) -> str:
    data, flags = NETWORKS[name]
    return f"train-fno {flags} --data {data}.h5 --batch-size 4 --schedule step --epochs {epochs}"


def _predicted(bench: Workbench, run: str, data: str) -> torch.Tensor:
    """On the CPU, so that two results differ only by their weights."""
    bench.run(f"predict-fno {run} --data {data}.h5 --out {run}.h5 --device cpu --force")
    return torch.tensor(ef.read(bench.folder / f"{run}.h5").P)


def _distance(found: torch.Tensor, expected: torch.Tensor) -> float:
    return float((found.cpu().double() - expected).norm() / expected.norm())


def networks(bench: Workbench) -> Findings:
    """Trains each network on the device, and compares its prediction and gradient there."""
    for name, flags in DATA.items():
        bench.run(f"gen-data --n 20 {flags} --out {name}.h5")
    for name in NETWORKS:
        bench.on_device(f"{_training(name, 3)} --out {name}")
    findings = {}
    for row in bench.evaluate(f"{' '.join(NETWORKS)} --against-cpu"):
        name, precision = row["run"], row["precision"]
        findings[f"{name}, prediction, {precision}"] = _held(row["prediction"], LIMITS[precision])
        findings[f"{name}, gradient, {precision}"] = _held(
            row["gradient"], GRADIENT_LIMITS[precision]
        )
    return findings


def resuming(bench: Workbench) -> Findings:
    """For both optimisers, against the whole run on the device and that of libtorch on the CPU."""
    findings = {}
    for name in ("fno-pe", "projection"):
        bench.on_device(f"{_training(name, 2)} --out resumed --force")
        bench.on_device("train-fno --out resumed --resume --epochs 3")
        bench.run(f"{_training(name, 3)} --out on-cpu --force --device cpu --backend libtorch")
        whole, resumed, on_cpu = (
            _predicted(bench, run, NETWORKS[name][0]) for run in (name, "resumed", "on-cpu")
        )
        findings[f"{name}, resumed"] = _held(_distance(resumed, whole), LIMITS["f32"])
        findings[f"{name}, trained on the CPU"] = _held(_distance(whole, on_cpu), TRAINING_LIMIT)
    return findings


def twins(bench: Workbench) -> Findings:
    """Each model in plain PyTorch on the device, against predict-fno, which works in f32."""
    findings = {}
    for name, (data, _) in NETWORKS.items():
        expected = _predicted(bench, name, data)
        dataset = ef.torch.Dataset(bench.folder / f"{data}.h5", torch.float64)
        (batch,) = torch.utils.data.DataLoader(dataset, len(dataset))
        batch = {key: value.to(bench.device) for key, value in batch.items()}
        for precision, dtype in (("f32", torch.float32), ("f64", torch.float64)):
            model = ef.torch.load(bench.folder / name, bench.device).to(dtype)
            with torch.no_grad():
                found = model(**batch, size=dataset.size)
            findings[f"{name}, {precision}"] = _held(_distance(found, expected), LIMITS["f32"])
    return findings
