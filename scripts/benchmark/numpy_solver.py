"""The peer of gen-data: plane-strain Saint-Venant-Kirchhoff equilibrium in NumPy and SciPy.

It is written to be fast: real FFTs, 2 x 2 tensors spelled out by component, symbols computed once.
Tensor fields have the shape [2, 2, n, n].
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Real = NDArray[np.float64]
Spectrum = NDArray[np.complex128]


class Symbols:
    """The continuous derivative on an n x n grid of side 1."""

    def __init__(self, n: int) -> None:
        self.n = n
        k1, k2 = 2 * np.pi * fft.fftfreq(n, 1 / n), 2 * np.pi * fft.rfftfreq(n, 1 / n)
        self.weight = np.full(k2.size, 2.0)
        self.weight[0] = 1
        if n % 2 == 0:
            k1[n // 2], k2[-1], self.weight[-1] = 0, 0, 1
        self.k = np.array(np.broadcast_arrays(k1[:, None], k2[None, :]))
        square = (self.k**2).sum(axis=0)
        self.inverse = np.divide(1, square, out=np.zeros_like(square), where=square > 0)


class Cell:
    """One polycrystal with its reference medium, by default midway between its extremes."""

    def __init__(
        self, symbols: Symbols, young: Real, poisson: Real, f_mean: Real, geometric: bool = False
    ) -> None:
        self.symbols = symbols
        self.mu = young / (2 * (1 + poisson))
        self.lam = 2 * self.mu * poisson / (1 - 2 * poisson)
        self.start = np.broadcast_to(f_mean[:2, :2, None, None], (2, 2, *young.shape)).copy()
        self.lam0, self.mu0 = (
            np.sqrt(m.min() * m.max()) if geometric else (m.min() + m.max()) / 2
            for m in (self.lam, self.mu)
        )
        k, inverse = symbols.k, symbols.inverse
        coupling = (self.lam0 + self.mu0) / (self.lam0 + 2 * self.mu0)
        outer = k[:, None] * k[None, :] * inverse
        self.compliance = (np.eye(2)[:, :, None, None] - coupling * outer) * (inverse / self.mu0)

    def stress(self, f: Real) -> tuple[Real, Real]:
        """The in-plane part of P, and P33."""
        (f11, f12), (f21, f22) = f
        twice_e11 = f11 * f11 + f21 * f21 - 1
        twice_e22 = f12 * f12 + f22 * f22 - 1
        p33 = 0.5 * self.lam * (twice_e11 + twice_e22)
        s11, s22 = p33 + self.mu * twice_e11, p33 + self.mu * twice_e22
        s12 = self.mu * (f11 * f12 + f21 * f22)
        p = np.empty_like(f)
        for i in range(2):
            np.add(f[i, 0] * s11, f[i, 1] * s12, out=p[i, 0])
            np.add(f[i, 0] * s12, f[i, 1] * s22, out=p[i, 1])
        return p, p33

    def force(self, p: Real) -> Spectrum:
        """The spectrum of div P, without its factor i."""
        spectrum, k = fft.rfft2(p), self.symbols.k
        return spectrum[:, 0] * k[0] + spectrum[:, 1] * k[1]

    def residual(self, force: Spectrum, p: Real, p33: Real) -> float:
        """RMS(div P) / RMS(P)."""
        divergence = np.vdot(force, force * self.symbols.weight).real / self.symbols.n**2
        return float(np.sqrt(divergence / (np.vdot(p, p) + np.vdot(p33, p33))))

    def green(self, force: Spectrum) -> Real:
        """Gamma P, given the force of P."""
        displacement = self.compliance[:, 0] * force[0] + self.compliance[:, 1] * force[1]
        gradient = displacement[:, None] * self.symbols.k
        return fft.irfft2(gradient, s=(self.symbols.n,) * 2, overwrite_x=True)


def basic_scheme(cell: Cell, tolerance: float) -> tuple[Real, int]:
    """The fixed point of Moulinec and Suquet. Returns the in-plane P and the iterations."""
    f = cell.start.copy()
    for iteration in range(10_000):
        p, p33 = cell.stress(f)
        force = cell.force(p)
        if cell.residual(force, p, p33) <= tolerance:
            return p, iteration
        f -= cell.green(force)
    raise RuntimeError("the basic scheme did not converge")
