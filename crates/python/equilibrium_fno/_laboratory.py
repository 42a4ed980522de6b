"""Make a cell, fit a material, find its yield locus. The keywords are the commands' flags."""

import json
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from . import _arguments, _native
from ._arguments import Path, count, plain
from ._results import raise_warnings

Materials = Path | Mapping[str, Any]


def _word(value: Any) -> str:
    """A flag's value: mappings become NAME=VALUE,... and pairs within them LOW:HIGH."""
    if isinstance(value, os.PathLike):
        return str(os.fspath(value))
    value = plain(value)
    if isinstance(value, dict):
        entries = {k: ":".join(map(str, v)) if isinstance(v, list) else v for k, v in value.items()}
        return ",".join(key if v is None else f"{key}={v}" for key, v in entries.items())
    if isinstance(value, list):
        return ",".join(":".join(map(str, v)) if isinstance(v, list) else str(v) for v in value)
    return str(value)


@contextmanager
def _scratch() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        yield folder + os.sep


def _materials(materials: Materials, folder: str) -> str:
    document = _arguments.document("materials", materials)
    if not isinstance(document, tuple):
        return _word(document)
    with open(folder + "material.yaml", "w", encoding="utf-8") as file:
        file.write(document[0])
    return file.name


def _geometry(geometry: Any, folder: str) -> str:
    if isinstance(geometry, str | os.PathLike):
        return _word(geometry)
    if hasattr(geometry, "material"):
        geometry.save(folder + "grid.vti")
        return folder + "grid.vti"
    np.save(folder + "grains.npy", _arguments.grains(geometry))
    return folder + "grains.npy"


def _run(words: list[str], keywords: dict[str, Any]) -> dict[str, Any]:
    threads, progress = keywords.pop("threads", None), bool(keywords.pop("progress", False))
    flags = [
        f"--{key.replace('_', '-')}" + ("" if value is True else f"={_word(value)}")
        for key, value in keywords.items()
        if value is not None and value is not False
    ]
    command = [words[0], *flags, *words[1:]]
    report, text, notes = _native.laboratory(command, count("threads", threads, 32), progress)
    raise_warnings(notes, stacklevel=3)
    return {**json.loads(report), "summary": text, "notes": notes}


def make_cell(
    scan: Any = None, *, materials: Materials, out: Path, **keywords: Any
) -> dict[str, Any]:
    """Writes a periodic cell into the folder `out`, at random or of a `scan`.

    Args:
        keywords: The flags of make-cell, such as cells=(32, 32, 32), grains=200,
            texture={"cube": 0.3}, crop=[(0, 100), (0, 80)] or free_surface=True.

    Returns:
        What was asked and achieved, and under "geometry" and "materials" the paths for `solve`.
    """
    with _scratch() as folder:
        words = ["make-cell"] + ([] if scan is None else ["--", _geometry(scan, folder)])
        return _run(words, {"materials": _materials(materials, folder), "out": out, **keywords})


def fit_material(
    materials: Materials,
    tests: Path | Mapping[str, Any] | Sequence[Path | Mapping[str, Any]],
    fit: str | Sequence[str] | Mapping[str, tuple[float, float] | None] | None = None,
    *,
    geometry: Any = None,
    out: Path | None = None,
    **keywords: Any,
) -> dict[str, Any]:
    """Fits constants of the `materials` to mechanical tests.

    Args:
        tests: One or several. Each is a file, as for fit-material's --test, or a dict of that
            flag's keys with "file". In place of a file it may have the arrays "strain", as a
            fraction, "stress" in Pa, and "time" in s.
        fit: The constants' keys, or a dict of keys and their bounds.
        keywords: The further flags of fit-material, such as plot="fit.png". With preview=True
            it only draws how the tests are read.

    Returns:
        The "constants" with their uncertainties, the "misfit" in Pa, whether the fit is "unique",
        and under "yaml" the text of the fitted materials.
    """
    with _scratch() as folder:
        words = ["fit-material"]
        listed = [tests] if isinstance(tests, str | os.PathLike | Mapping) else tests
        for number, test in enumerate(listed):
            words.append(f"--test={_test(test, f'{folder}test {number}')}")
        target = _word(out or folder + "fitted.yaml")
        grains = None if geometry is None else _geometry(geometry, folder)
        given = {"materials": _materials(materials, folder), "geometry": grains, "fit": fit}
        report = _run(words, {**given, "out": target, **keywords})
        if keywords.get("preview"):
            return report
        with open(target, encoding="utf-8") as file:
            return report | {"yaml": file.read()}


def _test(test: Path | Mapping[str, Any], stem: str) -> str:
    if not isinstance(test, Mapping):
        return _word(test)
    keys = dict(test)
    if "file" not in keys:
        units = {"time": "s", "strain": "-", "stress": "Pa"}
        columns = {
            f"{k} [{u}]": _arguments.real(k, keys.pop(k)) for k, u in units.items() if k in keys
        }
        keys["file"] = stem + ".csv"
        table = np.column_stack(list(columns.values()))
        np.savetxt(keys["file"], table, delimiter=",", header=",".join(columns), comments="")
    if isinstance(keys.get("load"), Mapping):
        with open(stem + ".yaml", "w", encoding="utf-8") as file:
            json.dump(plain(keys["load"]), file)
        keys["load"] = file.name
    words = [
        k if v is True else f"{k}={_word(v)}"
        for k, v in keys.items()
        if k != "file" and v is not False
    ]
    return ",".join([_word(keys["file"]), *words])


def yield_locus(
    geometry: Any, materials: Materials, *, out: Path | None = None, **keywords: Any
) -> dict[str, Any]:
    """Finds a sheet's yield stresses, r-values and locus, and fits Hill48 and Yld2000-2d.

    Args:
        keywords: The flags of yield-locus, such as offset=0.002 or directions=(0, 45, 90).

    Returns:
        What yield-locus writes as JSON, in SI units.
    """
    with _scratch() as folder:
        given = {"materials": _materials(materials, folder), "out": out or folder + "locus.json"}
        return _run(["yield-locus", "--", _geometry(geometry, folder)], given | keywords)
