"""From what users pass to what the native code takes."""

import json
from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np

from ._results import Real, Whole

Path = str | PathLike[str]


def plain(value: Any) -> Any:
    """Nested dicts, lists and scalars. What is masked becomes DAMASK's x."""
    if hasattr(value, "as_quaternion"):
        return plain(value.as_quaternion())
    if isinstance(value, np.ma.MaskedArray):
        return plain(np.where(np.ma.getmaskarray(value), "x", value.data.astype(object)))
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if value is None or isinstance(value, str | int | float):
        return value
    raise ValueError(f"a {type(value).__name__} is no number, word, list or dict")


def document(name: str, value: Path | Mapping[str, Any] | None) -> Path | tuple[str] | None:
    """A path as it is, and a mapping as YAML."""
    if isinstance(value, Mapping):
        return (json.dumps(plain(value), ensure_ascii=False),)
    if value is None or isinstance(value, str | PathLike):
        return value
    raise ValueError(f"`{name}` is a {type(value).__name__}; give a path or a dict")


def real(name: str, values: Any) -> Real:
    array = np.asarray(values)
    if array.dtype.kind not in "biuf" or np.ma.is_masked(values):
        raise ValueError(f"`{name}` must hold real numbers, with none masked")
    return array.astype(np.float64, copy=False)


def grains(values: Any) -> Whole:
    """With three axes."""
    array = np.asarray(values)
    numbers = real("geometry", values)
    if array.ndim not in (2, 3):
        raise ValueError(f"`geometry` has shape {array.shape}; give 2 or 3 axes")
    if not (abs(numbers) < 2**53).all() or (numbers % 1).any():
        raise ValueError("`geometry` must hold whole numbers, one for each grain")
    return np.ascontiguousarray(np.atleast_3d(array), dtype=np.int64)


def cell_field(name: str, values: Any, grain: Whole) -> Real:
    """A constant in every cell, from one for all, one for each grain, or one for each cell."""
    if isinstance(values, Mapping):
        numbers, places = np.unique(grain, return_inverse=True)
        if missing := [int(number) for number in numbers if number not in values]:
            raise ValueError(f"`{name}` has no value for grain {missing[0]}; add one")
        return real(name, [values[number] for number in numbers])[places].ravel()
    array = real(name, values)
    if array.ndim == 1:
        if ((grain < 0) | (grain >= len(array))).any():
            raise ValueError(
                f"`{name}` is for the grains 0 to {len(array) - 1}, and the geometry has "
                f"{grain.min()} to {grain.max()}; give a value for each"
            )
        return array[grain].ravel()
    if array.ndim > 0 and np.atleast_3d(array).shape != grain.shape:
        raise ValueError(f"`{name}` has shape {array.shape}; give a value for each grain or cell")
    return np.broadcast_to(np.atleast_3d(array), grain.shape).ravel()


def mean(name: str, values: Any) -> list[list[float]]:
    """Nine numbers, with NaN where there is None, x or a mask."""
    if values is None:
        return [[np.nan] * 3] * 3
    try:
        rows = [[np.nan if v in (None, "x") else float(v) for v in row] for row in plain(values)]
    except (TypeError, ValueError):
        rows = []
    if [len(row) for row in rows] != [3] * 3:
        raise ValueError(f"`{name}` must be three rows of three entries, each a number or None")
    return rows


def count(name: str, value: int | None, bits: int) -> int | None:
    if value is not None and not 0 <= value < 2**bits:
        raise ValueError(f"`{name}` is {value}; give a whole number from 0 to {2**bits - 1}")
    return value
