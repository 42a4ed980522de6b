"""The FNO and the projection network, from [samples, grid, inputs] to [samples, grid, outputs]."""

from collections.abc import Mapping

import torch
from torch import Tensor

from ._spectral import Waves

Weights = Mapping[str, Tensor]
FIRST_FACTORS = [1.0, -0.5, 0.5]
LARGEST_SIZE = 0.7


def _fourier(hidden: Tensor, kernel: Tensor, basis: Waves) -> Tensor:
    """The lowest modes, each times its own matrix. Those that a coarse grid lacks are left out."""
    modes, last = kernel.shape[-4], len(basis.grid) - 1
    kept, places = [], []
    for axis, side in enumerate(basis.grid):
        frequencies = [*range(modes), *range(-modes, 0 if axis < last else -modes)]
        present = [(n, k % side) for n, k in enumerate(frequencies) if -side <= 2 * k < side]
        shape = [-1 if other == axis else 1 for other in range(last + 1)]
        own, place = torch.tensor(present, device=hidden.device).unbind(1)
        kept.append(own.view(shape))
        places.append(place.view(shape))
    spectrum, at = basis.spectrum(hidden), (slice(None), *places)
    matrices = torch.complex(*kernel[tuple(kept)].unbind(-3))
    mixed = spectrum.new_zeros(*spectrum.shape[:-1], kernel.shape[-1])
    mixed[at] = torch.einsum("n...i,...io->n...o", spectrum[at], matrices)
    # The half spectrum is not Hermitian, and CPU and GPU would invert it differently.
    lines = torch.fft.ifftn(mixed, dim=basis.axes[:-1])
    lines = torch.cat([lines[..., :1, :].real.to(lines.dtype), lines[..., 1:, :]], -2)
    return torch.fft.irfft(lines, basis.grid[-1], dim=-2)


def fno(weights: Weights, layers: int, inputs: Tensor, basis: Waves) -> Tensor:
    """Also without any kernel, and with one in the output."""

    def mixed(hidden: Tensor, matrix: str, kernel: str) -> Tensor:
        product = hidden @ weights[matrix]
        return product + _fourier(hidden, weights[kernel], basis) if kernel in weights else product

    hidden = inputs @ weights["lift"]
    for name in (f"layers.{layer}" for layer in range(layers)):
        argument = mixed(hidden, f"{name}.pointwise", f"{name}.kernel") + weights[f"{name}.bias"]
        hidden = torch.nn.functional.gelu(argument)
    return mixed(hidden, "projection", "output_kernel")


def _affine(inputs: Tensor, matrix: Tensor) -> Tensor:
    """The last row is the bias."""
    return torch.nn.functional.linear(inputs, matrix[:-1].T, matrix[-1])


def _yielding(mean: Tensor, free: Tensor) -> Tensor:
    """The part of a mean stress that the free components give way to, at constant volume."""
    normal = free * torch.eye(3, dtype=free.dtype, device=free.device)
    count = normal.sum((-2, -1), keepdim=True).clamp_min(1)
    pressure = (normal * mean).sum((-2, -1), keepdim=True) / count
    return (free - normal) * mean + normal * (mean - pressure) / 2


def _turned(tensor: Tensor, rotation: Tensor) -> Tensor:
    """R T R^T in each cell."""
    if tensor.is_cuda:
        return _turned_by_sums(tensor, rotation)
    return rotation @ tensor @ rotation.mT.contiguous()


def _turned_by_sums(tensor: Tensor, rotation: Tensor) -> Tensor:
    """cuBLAS would spend a whole tile on each 3 x 3 product. On the CPU this is the slower form."""
    half = (rotation.unsqueeze(-1) * tensor.unsqueeze(-3)).sum(-2)
    return (half.unsqueeze(-2) * rotation.unsqueeze(-3)).sum(-1)


def projection(weights: Weights, inputs: Tensor, basis: Waves, free: Tensor | None) -> Tensor:
    """The first nine inputs are each cell's frame. It emits all nine components."""
    frames, n = inputs[..., :9].unflatten(-1, (3, 3)).contiguous(), basis.direction
    inverse = frames.mT.contiguous()
    emit, bias, take, value, gate, back = (
        weights[name].unbind() for name in ("emit", "emit_bias", "take", "value", "gate", "back")
    )

    def emitted(hidden: Tensor, layer: int) -> Tensor:
        own = torch.nn.functional.linear(hidden, emit[layer], bias[layer])
        return _turned(own.unflatten(-1, (3, 3)), inverse)

    hidden = _affine(inputs[..., 9:], weights["lift"])
    for layer, (a, b, c) in enumerate(weights["factors"] + inputs.new_tensor(FIRST_FACTORS)):
        tensor = emitted(hidden, layer)
        traction = basis.traction(tensor)
        force = a * traction + b * (traction * n).sum(-1, keepdim=True) * n
        coupled = basis.dyad(force) + c * basis.mean(tensor)
        if free is not None:
            coupled = coupled + a * _yielding(basis.mean(tensor), free)
        hidden = hidden + _turned(coupled, frames).flatten(-2) @ take[layer]
        inverse_size = torch.rsqrt(hidden.square().mean(-1, keepdim=True) + 1e-6)
        opening = torch.sigmoid(4 * _affine(hidden * inverse_size, gate[layer]))
        hidden = hidden * (LARGEST_SIZE * inverse_size).clamp(max=1)
        hidden = hidden + _affine(_affine(hidden, value[layer]) * opening, back[layer])
    return emitted(hidden, len(take)).flatten(-2)
