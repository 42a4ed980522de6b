"""Why conjugate gradients: applications of the Green operator that each acceleration needs.

Ours are counted by gen-data. The other three are written out here, on the same polycrystals.
"""

from collections.abc import Callable
from itertools import count

import h5py
import numpy as np
from common import report, run, scratch
from numpy_solver import Cell, Real, Symbols

SAMPLES = 10
TOLERANCE = 1e-5
ANDERSON_DEPTH = 4


def correction(cell: Cell, f: Real) -> Real | None:
    """Gamma P(F), or None once F is in equilibrium."""
    p, p33 = cell.stress(f)
    force = cell.force(p)
    return None if cell.residual(force, p, p33) <= TOLERANCE else cell.green(force)


def reference_stress(cell: Cell, h: Real) -> Real:
    identity = np.eye(2)[:, :, None, None]
    return cell.lam0 * (h[0, 0] + h[1, 1]) * identity + cell.mu0 * (h + h.swapaxes(0, 1))


def barzilai_borwein(cell: Cell) -> int:
    f, step, last = cell.start, 1.0, None
    for iteration in count():
        if (z := correction(cell, f)) is None:
            return iteration
        if last is not None:
            weighted = reference_stress(cell, last)
            step /= 1 - np.vdot(weighted, z) / np.vdot(weighted, last)
        f, last = f - step * z, z
    raise AssertionError


def anderson(cell: Cell) -> int:
    f = cell.start
    history: list[tuple[Real, Real]] = []
    for iteration in count():
        if (z := correction(cell, f)) is None:
            return iteration
        history = [*history[-ANDERSON_DEPTH:], (f - z, z)]
        f = f - z
        if len(history) > 1:
            steps, changes = (np.diff([pair[n] for pair in history], axis=0) for n in (0, 1))
            weights = np.linalg.lstsq(changes.reshape(len(changes), -1).T, z.ravel())[0]
            f = f - np.tensordot(weights, steps, 1)
    raise AssertionError


def eyre_milton(cell: Cell) -> int:
    """Its iterate is not compatible, so testing the residual is an extra, and is not counted."""
    identity = np.eye(2)[:, :, None, None]
    shear_gain = 2 * cell.mu0 / (cell.mu0 + cell.mu)
    bulk_gain = 2 * (cell.lam0 + cell.mu0) / (cell.lam0 + cell.mu0 + cell.lam + cell.mu)
    f = compatible = cell.start
    for iteration in count():
        if correction(cell, compatible) is None:
            return iteration
        polarisation = cell.stress(f)[0] - reference_stress(cell, f - compatible)
        compatible = compatible - cell.green(cell.force(polarisation))
        gap = compatible - f
        volumetric = (gap[0, 0] + gap[1, 1]) / 2 * identity
        deviatoric = (gap + gap.swapaxes(0, 1)) / 2 - volumetric
        f = compatible + (bulk_gain - 1) * volumetric + (shear_gain - 1) * deviatoric
    raise AssertionError


def main() -> None:
    print(f"iterations to a residual of {TOLERANCE:g}, mean of {SAMPLES} samples at 128 x 128")
    with scratch() as folder:
        for scheme in ("basic", "cg"):
            data = folder / f"{scheme}.h5"
            run("gen-data", "--n", SAMPLES, "--scheme", scheme, "--out", data)
            with h5py.File(data) as file:
                report(f"gen-data --scheme {scheme}", file["iterations"][:].mean())
                inputs = [file[name][:].astype(float) for name in ("young", "poisson", "F_mean")]
    others: dict[str, Callable[[Cell], int]] = {
        "Barzilai-Borwein": barzilai_borwein,
        f"Anderson, depth {ANDERSON_DEPTH}": anderson,
        "Eyre-Milton": eyre_milton,
    }
    symbols = Symbols(128)
    for name, method in others.items():
        cells = (
            Cell(symbols, young, poisson, f_mean, geometric=method is eyre_milton)
            for young, poisson, f_mean in zip(*inputs, strict=True)
        )
        report(name, float(np.mean([method(cell) for cell in cells])))
