"""The Green network: steps of a polarisation scheme for E and nu, with learned gains."""

from typing import Any

import torch
from torch import Tensor

from ._networks import Weights
from ._spectral import Waves


def _trace(tensor: Tensor) -> Tensor:
    return tensor.diagonal(dim1=-2, dim2=-1).sum(-1)[..., None, None]


def _medium_and_gains(
    weights: Weights, moduli: list[Tensor], follows_extremes: bool, basis: Waves
) -> tuple[list[Tensor], Tensor]:
    """From the shear and the bulk modulus: those of the reference medium, and all layers' gains."""
    logarithms = [torch.maximum(m, 1e-3 * basis.mean(m) + 1e-30).log() for m in moduli]
    if follows_extremes:
        middles = [(x.amax(basis.axes, True) + x.amin(basis.axes, True)) / 2 for x in logarithms]
    else:
        middles = [basis.mean(x) for x in logarithms]
    shear, bulk = (x - middle for x, middle in zip(logarithms, middles, strict=True))
    if follows_extremes:
        spread = torch.maximum(shear, bulk).amax(basis.axes, True)
    else:
        spread = basis.mean(shear.square()).clamp_min(1e-30).sqrt()

    features = torch.stack([shear, bulk, spread.expand_as(shear)], -1)
    hidden = features @ weights["gains.input"] + weights["gains.input_bias"]
    learned = torch.nn.functional.gelu(hidden) @ weights["gains.output"]
    learned = (learned + weights["gains.output_bias"]).unflatten(-1, (-1, 3))
    if follows_extremes:
        contrasts = torch.stack([bulk, shear, torch.zeros_like(shear)], -1)[..., None, :]
        gains = 2 * torch.sigmoid(torch.tanh(2 * learned) - contrasts)
    else:
        gains = learned + 2 * torch.sigmoid(-shear)[..., None, None]
    return [middle.exp() for middle in middles], gains


def green(
    weights: Weights,
    about: dict[str, Any],
    constants: list[Tensor],
    load: Tensor,
    basis: Waves,
) -> Tensor:
    """`constants` are E and nu. The stress is [samples, grid, 3, 3], in the model's unit."""
    size, is_finite = (2 if about["components"] == "plane" else 3), about["law"] != "linear"
    young, poisson = (field.expand(len(load), *basis.grid)[..., None, None] for field in constants)
    mu = young / about["normalisation"]["stress"] / (2 + 2 * poisson)
    lame = mu * poisson / (0.5 - poisson)
    follows_extremes = about["network"].get("reference") == "extremes"
    moduli = [mu, lame + 2 * mu / size]
    (mu0, bulk0), gains = _medium_and_gains(weights, moduli, follows_extremes, basis)
    lame0, identity = bulk0 - 2 * mu0 / size, torch.eye(3).to(load)
    # In plane deformation, F33 is a constant.
    within = identity * identity.new_tensor([1, 1, size - 2])

    def first_piola(h: Tensor) -> Tensor:
        strain = (h + h.mT + h.mT @ h if is_finite else h + h.mT) / 2
        second = lame * _trace(strain) * identity + 2 * mu * strain
        return second + h @ second if is_finite else second

    h = compatible = load.expand(-1, *basis.grid, 3, 3)
    n, coupling = basis.direction, ((lame0 + mu0) / (lame0 + 2 * mu0))[..., 0]
    for gain in gains.unbind(-2):
        volumetric, deviatoric, skew = gain.unbind(-1)
        gap = h - compatible
        excess = lame0 * _trace(gap) * within + mu0 * (gap + gap.mT)
        force = basis.traction(first_piola(h) - excess)
        displacement = force - coupling * (force * n).sum(-1, keepdim=True) * n
        compatible = compatible - basis.dyad(displacement) / mu0
        gap = compatible - h
        h = h + (deviatoric * (gap + gap.mT) + skew * (gap - gap.mT)) / 2
        h = h + (volumetric - deviatoric) * _trace(gap) / size * within
    return first_piola(h)
