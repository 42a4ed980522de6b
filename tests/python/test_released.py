"""The functions, keywords and attributes of the releases. None may be changed or removed."""

import dataclasses
import importlib
import inspect

import pytest
from outline import ROOT

import equilibrium_fno as ef

CONVENTIONS = "array angles rotation sample_frame"


def assert_takes(function, positional, keywords=""):
    parameters = inspect.signature(function).parameters
    assert list(parameters)[: len(positional.split())] == positional.split()
    assert set(keywords.split()) <= set(parameters)
    later = [own for name, own in parameters.items() if name not in positional.split()]
    assert all(own.default is not own.empty or own.kind is own.VAR_KEYWORD for own in later)


def test_the_solver_and_the_readers():
    assert_takes(
        ef.solve,
        "geometry materials load",
        "F_mean P_mean tol derivative numerics law scheme max_iterations size elastic_only seed "
        f"young_unit {CONVENTIONS} hexagonal_x threads progress",
    )
    assert_takes(ef.generate, "n res", "threads progress settings")
    assert_takes(ef.read, "path")
    assert_takes(ef.read_geometry, "path", CONVENTIONS)
    assert "aluminium" in ef.metals()
    assert ef.__version__


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        (ef.Curve, "time F P strain stress cutbacks"),
        (ef.Geometry, "grain size origin orientation phase notes"),
        (
            ef.Samples,
            "P F_mean P_mean size derivative F strain displacement young poisson orientation O "
            "phase grain inputs accumulated_slip slip_resistance time prescribed iterations "
            "residual estimated_error curve notes",
        ),
    ],
)
def test_the_results(kind, names):
    assert set(names.split()) <= {field.name for field in dataclasses.fields(kind)}
    assert kind(**dict.fromkeys(names.split())) is not None


def test_the_models():
    pytest.importorskip("torch", reason="PyTorch is not installed beside your own libtorch")
    models = importlib.import_module("equilibrium_fno.torch")
    assert_takes(models.load, "run device")
    assert_takes(models.Dataset, "path dtype")
    assert_takes(models.Model, "description weights")
    assert_takes(models.Model.forward, "self", "size derivative inputs")
    assert_takes(models.project, "Q", "size derivative")
    assert_takes(models.divergence, "P", "size derivative")


def test_what_08e455d_added(tmp_path):
    assert_takes(ef.solve, "geometry materials load", "outputs regrid")
    assert_takes(ef.read_geometry, "path", CONVENTIONS)
    for kind, names in ((ef.Curve, "plastic_strain plastic_work"), (ef.Samples, "outputs")):
        assert set(names.split()) <= {field.name for field in dataclasses.fields(kind)}
    usual = {"threads": 1, "progress": False, "force": True}
    shape = {"cells": (6, 6, 6), "grains": 20, "aspect": [2, 1, 1], "size_spread": 0.1}
    texture = {"texture": {"cube": 0.3}, "scatter": 5, "phases": {"aluminium": 1}}
    cell = ef.make_cell(
        materials="aluminium",
        out=tmp_path / "a",
        seed=1,
        size=(1, 1, 1),
        **shape,
        **texture,
        **usual,
    )
    assert {"geometry", "materials", "cells", "size", "grains", "summary", "notes"} <= set(cell)
    changes = {
        "crop": [(0, 20), (0, 16)],
        "coarsen": 2,
        "segment": 5,
        "extrude": 2,
        "free_surface": True,
    }
    frame = {
        "angles": "degrees",
        "rotation": "passive",
        "hexagonal_x": "a-star",
        "sample_frame": "oxford",
    }
    slab = ef.make_cell(
        ROOT / "data/example/scan.ctf",
        materials="aluminium",
        out=tmp_path / "b",
        **changes,
        **frame,
    )
    assert slab["cells"] == [10, 8, 4]

    test = {
        "file": ROOT / "data/example/pull.csv",
        "rate": 1e-3,
        "angle": 0,
        "measure": "engineering",
        "strain_unit": "percent",
    }
    files = {"out": tmp_path / "f.yaml", "plot": tmp_path / "f.png"}
    for tests, fit in (
        (test, {"xi_0_sl": (1e7, 1e8)}),
        ([f"{test['file']},rate=1e-3"], ["xi_0_sl"]),
        (test["file"], "xi_0_sl,h_0_sl-sl"),
    ):
        fitted = ef.fit_material(
            cell["materials"], tests, fit, geometry=cell["geometry"], **files, **usual
        )
        assert {"constants", "misfit", "tests", "unique", "yaml", "summary", "notes"} <= set(fitted)
        assert fitted["yaml"] == files["out"].read_text()
    settings = {
        "offset": 0.002,
        "directions": (0, 90),
        "rate": 1e-3,
        "exponent": 8,
        "tol": 1e-2,
        "derivative": "willot",
    }
    locus = ef.yield_locus(
        cell["geometry"], cell["materials"], out=tmp_path / "l.json", **settings, **usual
    )
    assert {"tension", "compression", "biaxial", "shear", "locus", "hill48", "yld2000"} <= set(
        locus
    )
    with pytest.raises(ValueError, match="offset"):
        ef.yield_locus(cell["geometry"], cell["materials"], offset=5)
    with pytest.raises(ValueError, match="force"):
        ef.make_cell(materials="aluminium", out=tmp_path / "a", **shape)
