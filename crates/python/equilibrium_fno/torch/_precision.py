"""Keeps a container's choice of TF32 out of our models."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import torch


@contextmanager
def without_forced_tf32() -> Iterator[None]:
    """NVIDIA's containers turn TF32 on, which moves a prediction by more than a good model's error.

    Outside them the setting is the program's own, and stays.
    """
    is_forced = os.environ.get("TORCH_ALLOW_TF32_CUBLAS_OVERRIDE") == "1"
    if not is_forced or os.environ.get("EQUILIBRIUM_FNO_TF32") == "1":
        yield
        return
    before = torch.get_float32_matmul_precision()
    torch.set_float32_matmul_precision("highest")
    try:
        yield
    finally:
        torch.set_float32_matmul_precision(before)
