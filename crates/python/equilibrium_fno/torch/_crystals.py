"""Orientations as networks see them: as moments of the lattice's axes, or as frames."""

import functools
import math
from typing import Any

import torch
from torch import Tensor

SYSTEMS = {
    "face-centred": "cubic",
    "body-centred": "cubic",
    "hexagonal": "hexagonal",
    "tetragonal": "tetragonal",
}
MOMENTS = {"cubic": ["cube"], "hexagonal": ["axial", "basal"], "tetragonal": ["cube", "axial"]}
# A frame is chosen by nearness to the first; the second settles ties.
GENERIC = [[1.0, 0.2, 0.1], [0.2, 0.0, 0.05], [0.1, 0.05, -1.0]]
TIE_BREAKER = [[-0.9, 0.31, 0.17], [0.23, 0.1, 0.41], [0.07, 0.53, 1.0]]
TIE_WEIGHT = 1e-5
MODULUS = 1e10
FREE_WEIGHT = 0.05


def lattice_axes(quaternion: Tensor) -> Tensor:
    """From [..., 4] to the matrix whose rows are the lattice's axes."""
    w, x, y, z = torch.nn.functional.normalize(quaternion, dim=-1).unbind(-1)
    halves = [
        *(0.5 - y * y - z * z, x * y + w * z, x * z - w * y),
        *(x * y - w * z, 0.5 - x * x - z * z, y * z + w * x),
        *(x * z + w * y, y * z - w * x, 0.5 - x * x - y * y),
    ]
    return 2 * torch.stack(halves, -1).unflatten(-1, (3, 3))


def moment(kind: str, lattice: Tensor) -> dict[str, Tensor]:
    """The distinct entries of the sum of r r r r over a set of axes r, by their channels' names."""
    root = math.sqrt(0.75)
    axes = {
        "cube": [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
        "axial": [[0, 0, 1]],
        "basal": [[1, 0, 0], [0.5, root, 0], [0.5, -root, 0]],
    }[kind]
    x, y, z = (lattice.new_tensor(axes) @ lattice).unbind(-1)
    order = 6 if kind == "basal" else 4
    powers = [(a, b, order - a - b) for a in range(order, -1, -1) for b in range(order - a, -1, -1)]
    return {
        f"{kind} moment {'1' * a}{'2' * b}{'3' * c}": (x**a * y**b * z**c).sum(-1)
        for a, b, c in powers
    }


def is_isotropic(phase: dict[str, Any]) -> bool:
    """Whether its orientation has no bearing on its stress."""
    c = {key: values[0] for key, values in phase["constants"].items() if values}
    if "C_11" not in c or phase["plastic"] not in (None, "isotropic"):
        return False
    shear = (c["C_11"] - c["C_12"]) / 2
    implied = {"C_44": shear, "C_66": shear, "C_33": c["C_11"], "C_13": c["C_12"]}
    return all(abs(c.get(key, value) - value) <= 1e-3 * c["C_44"] for key, value in implied.items())


@functools.cache
def _symmetries(system: str) -> list[list[list[float]]]:
    fold, cycles = {"cubic": (4, 3), "hexagonal": (6, 1), "tetragonal": (4, 1)}[system]
    turns = []
    for angle in (2 * math.pi * n / fold for n in range(fold)):
        cos, sin = math.cos(angle), math.sin(angle)
        turns += [[[cos, sin, 0], [-sin * up, cos * up, 0], [0, 0, up]] for up in (1.0, -1.0)]
    return [turn[cycle:] + turn[:cycle] for turn in turns for cycle in range(cycles)]


def guide(load: Tensor, free: Tensor, stress: Tensor) -> Tensor:
    """The symmetric tensor by which frames are chosen."""

    def unit(tensor: Tensor) -> Tensor:
        symmetric = tensor + tensor.mT
        return symmetric / symmetric.norm(dim=(-2, -1), keepdim=True).clamp_min(1e-30)

    return unit(load + stress / MODULUS) + FREE_WEIGHT * unit(free)


def chosen_frame(lattice: Tensor, system: str, guiding: Tensor) -> Tensor:
    """Of the equivalent lattice frames, the one that the load picks."""
    group = lattice.new_tensor(_symmetries(system))
    with torch.no_grad():
        generic = group.mT @ lattice.new_tensor(GENERIC) @ group
        breaker = lattice.new_tensor(TIE_BREAKER) @ lattice.mT
        scores = (lattice @ guiding @ lattice.mT).flatten(-2) @ generic.flatten(-2).T
        scores += TIE_WEIGHT * breaker.flatten(-2) @ group.flatten(-2).T
    return group[scores.argmax(-1)] @ lattice


def principal_frame(guiding: Tensor) -> Tensor:
    nudge = torch.diag(guiding.new_tensor([-TIE_WEIGHT, 0, TIE_WEIGHT]))
    axes = torch.linalg.eigh(guiding + nudge).eigenvectors.mT
    sides = torch.where(axes @ guiding.new_tensor(TIE_BREAKER[2]) < 0, -1.0, 1.0)
    first, second, _ = (axes * sides[..., None]).unbind(-2)
    return torch.stack([first, second, torch.linalg.cross(first, second)], -2)
