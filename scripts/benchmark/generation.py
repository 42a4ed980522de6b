"""gen-data against the NumPy basic scheme."""

import time
from statistics import median

import h5py
import numpy as np
from common import ROUNDS, report, report_speedup, run, scratch
from numpy_solver import Cell, Symbols, basic_scheme
from threadpoolctl import threadpool_limits

SAMPLES = 1250
PEER_SAMPLES = 120


@threadpool_limits.wrap(1)
def main() -> None:
    print(f"gen-data --n {SAMPLES} --res 128, whole command, median of {ROUNDS} rounds")
    with scratch() as folder:
        data = folder / "data.h5"
        ours: dict[int, list[float]] = {2: [], 1: []}
        peer, peak = [], 0
        for _ in range(ROUNDS):
            for threads, times in ours.items():
                data.unlink(missing_ok=True)
                result = run("gen-data", "--n", SAMPLES, "--threads", threads, "--out", data)
                times.append(result.seconds / SAMPLES)
                peak = max(peak, result.peak_bytes)
            with h5py.File(data) as file:
                young, poisson, f_mean, stress = (
                    file[name][:PEER_SAMPLES].astype(float)
                    for name in ("young", "poisson", "F_mean", "P")
                )
            symbols = Symbols(128)
            started = time.perf_counter()
            solved = [
                basic_scheme(Cell(symbols, *inputs), 1e-5)
                for inputs in zip(young, poisson, f_mean, strict=True)
            ]
            peer.append((time.perf_counter() - started) / PEER_SAMPLES)
    difference = np.array([p for p, _ in solved]) - stress[:, :2, :2]
    report("NumPy basic scheme, solving only", 1e3 * median(peer), unit="ms a sample")
    report("ours, 1 thread", 1e3 * median(ours[1]), unit="ms a sample")
    report("ours, 2 threads", 1e3 * median(ours[2]), unit="ms a sample")
    report("difference in P", float(np.linalg.norm(difference) / np.linalg.norm(stress)))
    report_speedup("speed ratio to NumPy, 1 thread", peer, ours[1], "at least 8")
    report_speedup("2 threads over 1", ours[1], ours[2], "at least 1.7")
    report("peak memory", peak / 1e6, "under 200", "MB")
