from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Arrays = dict[str, NDArray[Any]]
VERSION: str

class DataFile:
    samples: int
    size: list[float]
    derivative: str
    def __init__(self, path: str | PathLike[str]) -> None: ...
    def read(self, start: int, end: int) -> _Arrays: ...

def metals() -> dict[str, str]: ...
def models() -> dict[str, bytes]: ...
def read_geometry(path: str | PathLike[str], reading: dict[str, str | None]) -> dict[str, Any]: ...
def generate(
    flags: list[str], threads: int | None, progress: bool
) -> tuple[_Arrays, str, list[str]]: ...
def solve(
    grains: NDArray[np.int64] | str | PathLike[str],
    isotropic: list[NDArray[np.float64]] | None,
    job: dict[str, Any],
) -> tuple[_Arrays, _Arrays, list[float], str, list[str]]: ...
def run_command(words: list[str]) -> int: ...
