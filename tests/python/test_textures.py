"""Textures from lists of orientations and from scans, and what a free surface does to a cell."""

import itertools
import json
from pathlib import Path

import damask
import numpy as np
import pytest
from test_make_cell import MAKE, degrees_from, made, write_ctf

import equilibrium_fno as ef

DRAW = f"{MAKE} copper --cells 16,16,16 --grains 1500 --texture"
BUNGE = np.array([[10, 20, 30], [70, 50, 5], [200, 80, 45]], float)
WEIGHTS = np.array([5, 3, 2])


def table(*columns, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in np.column_stack(columns))


def rodrigues():
    """Of the turn from the lattice to the sample, each as often as its weight says."""
    active = damask.Rotation.from_Euler_angles(BUNGE, True).as_matrix().transpose(0, 2, 1)
    axial = active[:, [2, 0, 1], [1, 2, 0]] - active[:, [1, 2, 0], [2, 0, 1]]
    return (axial / (1 + np.trace(active, axis1=1, axis2=2))[:, None]).repeat(WEIGHTS, axis=0)


VPSC = "rolled\n1.0 1.0 1.0\n0 0 0\n"
LISTS = {
    "Bunge": VPSC + "B 3\n" + table(BUNGE, WEIGHTS, WEIGHTS[::-1]),
    "Kocks": VPSC + "K  3   0\n" + table(BUNGE * [1, 1, -1] + [-90, 0, 90], WEIGHTS),
    "Roe": VPSC + "R 3\n" + table(BUNGE + [-90, 0, 90], WEIGHTS / 10),  # noqa: RUF005
    "MTEX": "phi1 Phi phi2 weights\n" + table(BUNGE, WEIGHTS),
    "Matthies": "% alpha beta gamma value\n" + table(BUNGE + [-90, 0, 90], WEIGHTS),  # noqa: RUF005
    "spreadsheet": "weight;phi1;Phi;phi2\n"
    + table(WEIGHTS, BUNGE, separator=";").replace(".", ","),
    "bare": table(BUNGE.repeat(WEIGHTS, axis=0), separator=","),
    "PRISMS": "**Grain ID, Rodrigues vector r_x, r_y, r_z\n" + table(np.arange(10), rodrigues()),
}


@pytest.mark.parametrize("form", LISTS)
def test_a_list_gives_each_orientation_its_weight(run, form):
    Path("list.txt").write_text(LISTS[form])
    run(f"{DRAW} list.txt")
    _, shares, _, lattices = made()
    found = [shares[degrees_from(lattices, angles) < 0.01].sum() for angles in BUNGE]
    assert found == pytest.approx(WEIGHTS / 10, abs=0.005)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (VPSC + "B 4\n" + table(BUNGE, WEIGHTS), "promises 4"),
        (table(np.radians(BUNGE), WEIGHTS), "--angles radians"),
        (table([1, 2, 3], BUNGE), "may count the grains"),
        (table(BUNGE, -WEIGHTS), "weights of 0 or more"),
        ("phi1 Phi phi2 size\n" + table(BUNGE, WEIGHTS), "may be a weight"),
    ],
)
def test_a_list_that_is_ambiguous_or_cut_is_refused(run, text, said):
    Path("list.txt").write_text(text)
    run(f"{DRAW} list.txt", refused=said)


@pytest.mark.parametrize("last", [355, 90])
def test_an_odf_of_even_density_gives_a_random_texture(run, last):
    angles = list(itertools.product(range(0, last + 1, 5), range(0, 91, 5), range(0, 90, 5)))
    Path("odf.txt").write_text(
        "% MTEX ODF\n% phi1 Phi phi2 value\n" + table(angles, np.ones(len(angles)))
    )
    run(f"{DRAW} odf.txt")
    _, shares, _, lattices = made()
    axes = lattices.as_matrix()[:, 2]
    assert np.einsum("n,ni,nj->ij", shares, axes, axes) == pytest.approx(np.eye(3) / 3, abs=0.03)


def test_unindexed_points_are_no_part_of_a_texture(run):
    angles = np.zeros((20, 20, 3))
    angles[9] = BUNGE[0]
    angles[:9] = BUNGE[1]
    write_ctf("scan.ctf", damask.Rotation.from_Euler_angles(angles, True))
    lines = [line.split("\t") for line in Path("scan.ctf").read_text().splitlines()]
    for line in lines[-400:]:
        line[0] = "1" if int(line[1]) < 10 else "0"
    Path("scan.ctf").write_text("\n".join(map("\t".join, lines)))
    run(f"{DRAW} scan.ctf")
    _, shares, _, lattices = made()
    assert shares[degrees_from(lattices, BUNGE[0]) < 0.01].sum() == pytest.approx(0.1, abs=0.03)


def test_a_scan_has_its_micrometres_and_size_is_that_of_the_box_that_comes_out(run):
    write_ctf("scan.ctf", damask.Rotation.from_random((12, 8), 0))
    for flags, size in [
        ("", [12e-6, 8e-6, 1e-6]),
        ("--crop 2:8,0:4 --size 3e-5,1e-5", [3e-5, 1e-5, 5e-6]),
        ("--coarsen 2 --extrude 3 --size 1e-4,2e-4,3e-4", [1e-4, 2e-4, 3e-4]),
    ]:
        run(f"{MAKE} copper scan.ctf {flags}")
        assert made()[0].size == pytest.approx(size)


def locus(run, flags):
    run(f"{MAKE} aluminium --cells 8,8,8 --grains 200 {flags}")
    log = run("yield-locus cell/grid.vti --materials cell/material.yaml --out l.json --force")
    return json.loads(Path("l.json").read_text()), log


def test_a_sheet_that_does_not_thin_has_no_r(run):
    found, log = locus(run, "--texture goss=1 --scatter 0")
    assert found["tension"][0]["r"] == pytest.approx(1, abs=0.01)
    assert found["tension"][-1]["r"] is None
    assert "unbounded" in log
    assert "poor fit" in log


def test_a_texture_without_its_mirror_images_is_doubted(run):
    assert "not orthotropic" in locus(run, "--texture euler:20:30:10=1")[1]
    assert "not orthotropic" not in locus(run, "--texture euler:20:30:10=1 --mirror")[1]


def test_air_around_a_crystal_does_not_dilute_its_stress(run, root):
    crystal, found = "--texture cube=1 --scatter 0", []
    for flags in (crystal, f"{crystal} --free-surface"):
        points, log = locus(run, flags)
        assert ("air around the specimen" in log) == (flags != crystal)
        solved = ef.solve("cell/grid.vti", "cell/material.yaml", root / "data/example/tension.yaml")
        found.append([points["tension"][0]["yield_stress"], solved.curve.P[-1, 0, 0]])
    assert found[1] == pytest.approx(found[0], rel=0.01)
