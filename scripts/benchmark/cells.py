"""solve-cell against muspectre, and on large grids."""

import json
import time
from collections import defaultdict
from pathlib import Path
from statistics import median

import h5py
import muSpectre
import numpy as np
from common import ROUNDS, ratio, report, report_speedup, run, scratch
from numpy_solver import Real

STRETCH = 1.004
PEER_ERROR = 1e-6


class Problem:
    """A polycrystal from gen-data, as the files that solve-cell takes."""

    def __init__(self, folder: Path, res: int, dim: int) -> None:
        self.name = folder / f"{res}-{dim}"
        data = self.name.with_suffix(".h5")
        run("gen-data", "--n", 1, "--res", res, "--dim", dim, "--tol", 1e3, "--out", data)
        with h5py.File(data) as file:
            self.grain, young, poisson = (file[name][0] for name in ("grain", "young", "poisson"))
        numbers, first = np.unique(self.grain, return_index=True)
        self.materials = [
            (int(number), float(young.flat[cell]), float(poisson.flat[cell]))
            for number, cell in zip(numbers, first, strict=True)
        ]
        np.save(self.name, self.grain)
        rows = "".join(f"{number},{young},{nu}\n" for number, young, nu in self.materials)
        self.name.with_suffix(".csv").write_text(f"grain,E [Pa],nu\n{rows}")

    def solve(self, tolerance: float = 1e-5, threads: int = 1) -> tuple[float, int, int]:
        """Our seconds (plans and buffers included), iterations, and the command's peak memory."""
        result = run(
            "solve-cell",
            self.name.with_suffix(".npy"),
            *("--materials", self.name.with_suffix(".csv"), "--out", self.name.with_suffix(".h5")),
            *("--f-mean", f"1,0,0;0,{STRETCH},0;0,0,1", "--tol", tolerance),
            *("--threads", threads, "--json", "--force"),
        )
        summary = json.loads(result.output)
        return summary["seconds"], summary["iterations"], result.peak_bytes

    def stress(self, tolerance: float) -> Real:
        self.solve(tolerance)
        with h5py.File(self.name.with_suffix(".h5")) as file:
            return np.asarray(file["P"][0, : self.grain.ndim, : self.grain.ndim])

    def peer(self, newton_tolerance: float, cg_tolerance: float) -> tuple[float, Real]:
        """The seconds of muspectre's Newton-CG, plans and buffers included, and its P."""
        dim, shape = self.grain.ndim, self.grain.shape
        started = time.perf_counter()
        cell = muSpectre.Cell(list(shape), [1.0] * dim, muSpectre.Formulation.finite_strain)
        planning = time.perf_counter() - started
        law = getattr(muSpectre.material, f"MaterialLinearElastic1_{dim}d")
        grains = self.grain.ravel(order="F")
        for number, young, poisson in self.materials:
            material = law.make(cell, str(number), young / 1e9, poisson)
            for pixel in np.flatnonzero(grains == number):
                material.add_pixel(int(pixel))
        # Filling in the materials is a Python loop, so it does not count.
        started = time.perf_counter()
        cell.initialise()
        silent, load = muSpectre.Verbosity.Silent, np.zeros((dim, dim))
        load[1, 1] = STRETCH - 1
        krylov = muSpectre.solvers.KrylovSolverCG(cell, cg_tolerance, 1000, silent)
        result = muSpectre.solvers.newton_cg(cell, load, krylov, newton_tolerance, 1e-12, silent)
        seconds = planning + time.perf_counter() - started
        return seconds, 1e9 * result.stress.reshape((dim, dim, *shape), order="F")


def compare(problem: Problem) -> None:
    exact = problem.stress(1e-11)

    def error(stress: Real) -> float:
        return float(np.linalg.norm(stress - exact) / np.linalg.norm(exact))

    # The peer gets the fastest of its settings that is accurate enough.
    tried = {
        pair: problem.peer(*pair)
        for pair in [(1e-2, 1e-2), (1e-2, 1e-3), (1e-2, 1e-4), (1e-4, 1e-2), (1e-4, 1e-3)]
    }
    accurate = [pair for pair, (_, stress) in tried.items() if error(stress) <= PEER_ERROR]
    settings = min(accurate, key=lambda pair: tried[pair][0])
    peer_error = error(tried[settings][1])
    tolerance = next(
        t for t in 1e-3 * 0.5 ** np.arange(30) if error(problem.stress(t)) <= peer_error
    )
    rounds = [
        (problem.peer(*settings)[0], problem.solve(tolerance)[0]) for _ in range(2 * ROUNDS + 1)
    ]
    peer, ours = ([times[side] for times in rounds] for side in (0, 1))
    name = " x ".join(map(str, problem.grain.shape))
    report(f"{name}, muspectre, error {peer_error:.1e}", 1e3 * median(peer), unit="ms")
    report(
        f"{name}, ours, error {error(problem.stress(tolerance)):.1e}", 1e3 * median(ours), unit="ms"
    )
    report_speedup(f"{name}, speed ratio to muspectre", peer, ours, "at least 10")


def main() -> None:
    print(f"solve-cell on one thread at equal error in P, median of {2 * ROUNDS + 1} rounds")
    with scratch() as folder:
        compare(Problem(folder, 125, 2))
        compare(Problem(folder, 45, 3))


def large() -> None:
    print(f"solve-cell in 3D, median of {ROUNDS} rounds")
    with scratch() as folder:
        problems = {res: Problem(folder, res, 3) for res in (64, 128)}
        seconds, peak = defaultdict(list), 0
        for _ in range(ROUNDS):
            for res, threads in [(64, 1), (128, 1), (128, 2)]:
                taken, _, memory = problems[res].solve(threads=threads)
                seconds[res, threads].append(taken)
                peak = max(peak, memory)
    for (res, threads), times in seconds.items():
        report(f"{res}^3, threads {threads}", median(times), unit="s")
    report("128^3, peak memory", peak / 128**3, "at most 500", "bytes a voxel")
    report_speedup("128^3, 2 threads over 1", seconds[128, 1], seconds[128, 2], "at least 1.6")
    report("time a voxel, 128^3 over 64^3", ratio(seconds[128, 1], seconds[64, 1]) / 8, "at most 2")
