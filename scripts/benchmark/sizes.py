"""Time and memory of the plastic solver for three laws, from the smallest cells to large ones."""

import os
import re
import shutil
import time
from collections.abc import Mapping
from pathlib import Path
from statistics import median
from typing import Any

import yaml
from against_damask import JOBS, distance, draw_grid, ours
from common import ROUNDS, ratio, scratch

import equilibrium_fno as ef

LAWS = ["benchmark", "magnesium_twins", "dislotwin_slip"]
PRECISION = "EQUILIBRIUM_FNO_PRECISION"


def lay_out(job: str, folder: Path, side: int) -> None:
    """The job on 20 grains, with a result only at the end of each load step."""
    shutil.copytree(JOBS / job, folder, dirs_exist_ok=True)
    draw_grid(job, folder, side)
    load = (folder / "load.yaml").read_text()
    (folder / "load.yaml").write_text(re.sub(r"(N: (\d+)}?\s+f_out:) \d+", r"\1 \2", load))


def large() -> None:
    print("solve-job on one thread. On 32³ it runs in turn with itself in f64")
    print("| job | 32³ | f64 over that | P from that in f64 | 64³ | bytes a voxel there |")
    for job in LAWS:
        with scratch() as folder:
            lay_out(job, folder, 32)
            own, double = [], []
            for _ in range(3):
                own.append(ours(folder, "own").seconds)
                os.environ[PRECISION] = "double"
                double.append(ours(folder, "double").seconds)
                del os.environ[PRECISION]
            apart = distance(folder, "own", "double")
            lay_out(job, folder, 64)
            run = ours(folder, "own")
        usual = f"{median(own):.1f} s | {ratio(double, own):.1f} | {apart:.0e}"
        size = run.peak_bytes / 64**3
        print(f"| `{job}` | {usual} | {run.seconds:.0f} s | {size:.0f} |", flush=True)


def seconds(folder: Path, load: Mapping[str, Any], count: int) -> float:
    started = time.perf_counter()
    for _ in range(count):
        ef.solve(folder / "grid.vti", folder / "material.yaml", load, threads=1)
    return (time.perf_counter() - started) / count


def voxel_seconds(folder: Path, side: int) -> float:
    """The job's time less that of one short increment, which is that of reading and setting up."""
    load, count = yaml.safe_load((folder / "load.yaml").read_text()), (16 // side) ** 2
    short = load["loadstep"][0] | {"discretization": {"t": 0.01, "N": 1}, "f_out": 1}
    start = seconds(folder, load | {"loadstep": [short]}, count)
    return (seconds(folder, load, count) - start) / side**3


def small() -> None:
    print("ef.solve on one thread, without its start: a voxel's time on 4³ over that on 16³")
    for job in LAWS:
        with scratch() as folder:
            for side in (4, 16):
                lay_out(job, folder / str(side), side)
            rounds = [[voxel_seconds(folder / str(n), n) for n in (4, 16)] for _ in range(ROUNDS)]
        print(f"  {job:<20}{median(tiny / usual for tiny, usual in rounds):.2f}", flush=True)
