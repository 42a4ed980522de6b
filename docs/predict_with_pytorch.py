"""Runs a 2D PeFNO of train-fno in plain PyTorch.

Usage: python predict_with_pytorch.py RUN/model.safetensors DATA.h5
"""

import json
import sys

import h5py
import torch
from safetensors import safe_open
from torch import Tensor


def fourier(hidden: Tensor, kernel: Tensor) -> Tensor:
    """The operator part of a layer, on a field [n1, n2, channels]."""
    modes = kernel.shape[1]
    rows = torch.cat([torch.arange(modes), torch.arange(-modes, 0)])
    spectrum = torch.fft.rfft2(hidden, dim=(0, 1))
    weights = torch.complex(kernel[:, :, 0], kernel[:, :, 1])
    mixed = torch.zeros_like(spectrum)
    mixed[rows, :modes] = torch.einsum("xyi,xyio->xyo", spectrum[rows, :modes], weights)
    return torch.fft.irfft2(mixed, s=hidden.shape[:2], dim=(0, 1))


def derivative(field: Tensor, axis: int) -> Tensor:
    """The continuous derivative in a square cell, with lengths in units of a 25th of its side."""
    n = field.shape[axis]
    k = 2 * torch.pi / 25 * torch.fft.fftfreq(n, 1 / n, dtype=field.dtype)
    # Taking the real part drops the Nyquist term.
    spectrum = torch.fft.fft(field.movedim(axis, -1))
    return torch.fft.ifft(1j * k * spectrum).real.movedim(-1, axis)


def predict(model_path: str, data_path: str, sample: int) -> Tensor:
    """P in Pa, as [3, 3, n1, n2]."""
    with safe_open(model_path, "pt") as model:
        about = json.loads(model.metadata()["description"])
        weights = {name: model.get_tensor(name).double() for name in model.offset_keys()}
    with h5py.File(data_path) as data:
        young, poisson, f_mean = (
            torch.tensor(data[name][sample]).double() for name in ("young", "poisson", "F_mean")
        )

    scales = about["normalisation"]
    materials = [
        (2 * field - low - high) / (high - low)
        for field, (low, high) in [(young, scales["young"]), (poisson, scales["poisson"])]
    ]
    load = (f_mean - torch.eye(3)).flatten() / torch.tensor(scales["load"]).abs().max()
    inputs = torch.cat([torch.stack(materials, -1), load.expand(*young.shape, 9)], -1)

    hidden = inputs @ weights["lift"]
    for layer in range(about["network"]["layers"]):
        kernel, pointwise, bias = (
            weights[f"layers.{layer}.{part}"] for part in ("kernel", "pointwise", "bias")
        )
        hidden = torch.nn.functional.gelu(hidden @ pointwise + bias + fourier(hidden, kernel))
    potential = (hidden @ weights["projection"]).movedim(-1, 0).unflatten(0, (3, 3))

    # P = mean(A) + curl(A), in plane deformation.
    stress = torch.zeros_like(potential)
    for i in range(2):
        stress[i, 0] = potential[i, 0].mean() + derivative(potential[i, 2], 1)
        stress[i, 1] = potential[i, 1].mean() - derivative(potential[i, 2], 0)
    stress[2, 2] = derivative(potential[2, 1], 0) - derivative(potential[2, 0], 1)
    stress[2, 2] += potential[2, 2].mean()
    return stress * float(scales["stress"])


if __name__ == "__main__":
    print("mean P of sample 0 in MPa:")
    print(predict(sys.argv[1], sys.argv[2], 0).mean(dim=(2, 3)).numpy() / 1e6)
