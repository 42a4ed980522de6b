"""From the channels that a network emits to a stress, [samples, grid, 3, 3]."""

import torch
from torch import Tensor

from ._spectral import Waves

FULL = [(i, j) for i in range(3) for j in range(3)]
COMPONENTS = {"full": FULL, "plane": [(0, 0), (0, 1), (1, 0), (1, 1), (2, 2)]}
# Potentials are measured in this share of the box's side.
LENGTH = 1 / 25


def _tensor(channels: Tensor, entries: list[tuple[int, int]], is_symmetric: bool) -> Tensor:
    given = dict(zip(entries, channels.unbind(-1), strict=True))
    if is_symmetric:
        given |= {(j, i): value for (i, j), value in given.items()}
    zero = torch.zeros_like(channels[..., 0])
    return torch.stack([given.get(entry, zero) for entry in FULL], -1).unflatten(-1, (3, 3))


def _cross_rows(vector: Tensor, spectrum: Tensor) -> Tensor:
    rows = vector.to(spectrum.dtype)[..., None, :].expand_as(spectrum)
    return torch.linalg.cross(rows, spectrum)


def stress(emitted: Tensor, potential: str | None, components: str, basis: Waves) -> Tensor:
    is_symmetric = potential in ("beltrami", "riemann-symmetric")
    entries = FULL if potential == "curl" else COMPONENTS[components]
    field = _tensor(
        emitted, [(i, j) for i, j in entries if i <= j or not is_symmetric], is_symmetric
    )
    if potential == "coulomb":
        field = field - basis.dyad(basis.traction(field))
    elif potential == "curl":
        curl = _cross_rows(basis.nabla, basis.spectrum(field))
        field = basis.mean(field) + LENGTH * basis.field(curl)
    elif potential is not None:
        twice = _cross_rows(basis.k, _cross_rows(basis.k, basis.spectrum(field)).mT).mT
        field = basis.mean(field) - LENGTH**2 * basis.field(twice)
    kept = [entry in COMPONENTS[components] for entry in FULL]
    return field if all(kept) else field * field.new_tensor(kept).view(3, 3)
