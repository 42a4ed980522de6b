"""The machine's speed at matrix products, which our kernels are held against."""

import time

import torch
from threadpoolctl import threadpool_limits

SIDE = 2048


def sgemm_rate(threads: int) -> float:
    """Operations a second, in the fastest of NumPy's and PyTorch's products."""
    matrix, best = torch.rand(SIDE, SIDE), float("inf")
    with threadpool_limits(threads):
        for factor in (matrix, matrix.numpy()) * 4:
            started = time.perf_counter()
            factor @ factor
            best = min(best, time.perf_counter() - started)
    return 2 * SIDE**3 / best
