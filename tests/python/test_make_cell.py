"""`make-cell` and the views of `solve-cell`, against the damask package."""

import json
from pathlib import Path

import damask
import matplotlib.image
import numpy as np
import pytest
from outline import installed_damask, run_damask

import equilibrium_fno as ef

MAKE = "make-cell --out cell --force --materials"


def made(family="cubic"):
    """The grid, and each grain's share, phase and orientation."""
    grid = damask.GeomGrid.load("cell/grid.vti")
    entries = [
        own["constituents"][0]
        for own in damask.ConfigMaterial.load("cell/material.yaml")["material"]
    ]
    lattices = damask.Orientation(rotation=np.array([own["O"] for own in entries]), family=family)
    shares = np.bincount(grid.material.ravel()) / grid.material.size
    return grid, shares, np.array([own["phase"] for own in entries]), lattices


def write_ctf(name, rotations):
    angles, (n1, n2) = rotations.as_Euler_angles(degrees=True), rotations.shape
    head = f"Channel Text File\nJobMode\tGrid\nXCells\t{n1}\nYCells\t{n2}\nXStep\t1\nYStep\t1\n"
    head += "Phases\t1\n4;4;4\t90;90;90\tAl\t11\t225\nPhase\tX\tY\tEuler1\tEuler2\tEuler3\n"
    rows = ([1, i, j, *angles[i, j]] for j in range(n2) for i in range(n1))
    Path(name).write_text(head + "".join("\t".join(map(str, row)) + "\n" for row in rows))


def degrees_from(lattices, angles):
    ideal = damask.Orientation.from_Euler_angles(phi=angles, degrees=True, family="cubic")
    return lattices.disorientation(ideal).as_axis_angle(degrees=True)[..., 3]


def test_shape_sizes_and_shares_are_as_asked_and_as_printed(run):
    flags = "--cells 64,48,40 --grains 400 --aspect 3,2,1 --size-spread 0.35 --json"
    report = json.loads(run(f"{MAKE} ferrite {flags} --phases ferrite=0.7,austenite=0.3"))
    grid, shares, phases, _ = made()
    walls = np.array([(np.roll(grid.material, 1, a) != grid.material).sum() for a in range(3)])
    assert walls[2] / walls == pytest.approx([3, 2, 1], rel=0.07)
    assert np.log(shares).std() / 3 == pytest.approx(0.35, abs=0.02)
    assert np.log(shares).std() / 3 == pytest.approx(report["size_spread"]["achieved"])
    assert shares[phases == "austenite"].sum() == pytest.approx(0.3, abs=0.002)
    assert len(shares) == report["grains"]["achieved"] > 395
    # Periodic grains cross the box's faces as often as any other plane.
    assert (grid.material[0] == grid.material[-1]).mean() > 0.8


def test_components_fibres_and_scatter_are_damasks(run):
    texture = "--texture goss=0.3,euler:20:35:70=0.2 --scatter 4"
    run(f"{MAKE} copper --cells 32,32,32 --grains 2000 {texture}")
    _, shares, _, lattices = made()
    for angles, share in [([0, 45, 0], 0.3), ([20, 35, 70], 0.2)]:
        miss = degrees_from(lattices, angles)
        assert shares[miss < 10].sum() == pytest.approx(share, abs=0.012)
        assert np.sqrt((miss[miss < 10] ** 2).mean()) == pytest.approx(4, abs=0.4)
    for name, along, direction in [
        ("gamma", [0, 0, 1], [1, 1, 1]),
        ("fibre:123:x2", [0, 1, 0], [1, 2, 3]),
        ("copper", [1, 0, 0], [1, 1, 1]),
        ("copper", [0, 0, 1], [1, 1, 2]),
        ("brass", [1, 0, 0], [1, 1, 2]),
        ("s", [1, 0, 0], [3, 4, 6]),
    ]:
        run(f"{MAKE} ferrite --cells 8,8 --grains 30 --texture {name} --scatter 0")
        found = np.sort(np.abs(made()[3] @ np.array(along, float)), axis=1)
        assert np.abs(found - direction / np.linalg.norm(direction)).max() < 1e-4, name


def test_a_seed_gives_one_cell_at_any_thread_count_and_from_python(run):
    def files(folder):
        return [Path(folder, name).read_bytes() for name in ("grid.vti", "material.yaml")]

    flags = "copper --cells 20,20,9 --grains 50 --size-spread 0.3 --texture cube=0.5"
    run(f"{MAKE} {flags} --seed 3 --threads 1")
    keywords = {"cells": (20, 20, 9), "grains": 50, "size_spread": 0.3, "texture": {"cube": 0.5}}
    ef.make_cell(materials="copper", out="same", seed=3, threads=3, **keywords)
    assert files("cell") == files("same")
    run(f"{MAKE} {flags} --seed 4")
    assert all(a != b for a, b in zip(files("cell"), files("same"), strict=True))


def test_a_scan_is_cropped_segmented_extruded_and_opened_and_damask_runs_it(run):
    grains = np.add.outer(np.arange(24) // 8, np.arange(20) // 10 * 3)
    true = damask.Orientation.from_random(shape=6, family="cubic", rng_seed=1)
    noisy = damask.Rotation.from_spherical_component(damask.Rotation(), 0.5, grains.shape, True, 2)
    equivalent = true.equivalent[np.random.default_rng(3).integers(0, 24, grains.shape), grains]
    write_ctf("scan.ctf", noisy * damask.Rotation(equivalent.as_quaternion()))
    flags = "--crop 0:16,: --segment 5 --coarsen 2 --extrude 4 --free-surface"
    run(f"{MAKE} aluminium scan.ctf {flags}")
    grid, _, phases, lattices = made()
    assert grid.cells.tolist() == [8, 10, 6]
    assert phases.tolist() == ["aluminium"] * 4 + ["air"]
    assert (grid.material[..., 4:] == 4).all()
    between = lattices[grid.material[..., 3]].disorientation(true[grains[1:16:2, 1::2]])
    assert between.as_axis_angle(degrees=True)[..., 3].max() < 0.3

    run("make-cell --materials aluminium --cells 16,16 --grains 100 --texture scan.ctf --out drawn")
    drawn = [
        own["constituents"][0]["O"]
        for own in damask.ConfigMaterial.load("drawn/material.yaml")["material"]
    ]
    drawn = damask.Orientation(rotation=np.array(drawn), family="cubic")
    misses = [drawn.disorientation(own).as_axis_angle(degrees=True)[:, 3] for own in true]
    assert np.min(misses, axis=0).max() < 3
    assert len(set(np.argmin(misses, axis=0))) == 6

    pull = "{dot_F: [[1.0e-3, 0, 0], [0, 0, 0], [0, 0, 0]]}"
    steps = f"[{{boundary_conditions: {{mechanical: {pull}}}, discretization: {{t: 0.4, N: 2}}}}]"
    Path("cell/load.yaml").write_text(
        f"solver: {{mechanical: spectral_basic}}\nloadstep: {steps}\n"
    )
    Path("cell/numerics.yaml").write_text("solver: {grid: {N_cutback_max: 3}}\n")
    theirs = damask.Result(run_damask(installed_damask(), "cell")).view(increments=-1).place("P")
    ours = ef.solve("cell/grid.vti", "cell/material.yaml", "cell/load.yaml").P[-1]
    assert ours[0, 0].mean() == pytest.approx(theirs.mean(0)[0, 0], rel=5e-3)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--texture cubic=0.3", "no component"),
        ("--texture cube=0.7,goss=0.4", "above 1"),
        ("--phases copper=0.8,nickel=0.3", "above 1"),
        ("--phases copper=0.8", "add up to 0.8"),
        ("--phases steel=1", "no phase of the materials"),
        ("--phases titanium=1 --texture goss", "component of cubic metals"),
        ("--aspect 1,2,3,4", "each axis"),
    ],
)
def test_what_makes_no_sense_is_refused_and_nothing_is_written(run, flags, said):
    run(f"{MAKE} copper --cells 8,8,8 --grains 9 {flags}", refused=said)
    assert not Path("cell").exists()


def test_the_pole_figures_and_the_table_of_grains_are_damasks(run, root):
    run(f"{MAKE} aluminium --cells 6,6,6 --grains 3 --texture euler:20:35:70 --scatter 0")
    run(
        "solve-cell cell/grid.vti --materials cell/material.yaml --out a.h5 "
        f"--load {root}/data/example/tension.yaml --pole-figures a.png --grain-table a.csv"
    )
    first, solved = made()[3][0], ef.read("a.h5")
    quaternion = solved.O[-1, :, 0, 0, 0].astype(float)
    last = damask.Orientation(rotation=quaternion / np.linalg.norm(quaternion), family="cubic")
    picture = matplotlib.image.imread("a.png")
    for row, lattice in enumerate((first, last)):
        poles = ~damask.Rotation(lattice.as_quaternion()).broadcast_to(3) @ np.eye(3)
        poles *= np.sign(poles[:, 2:])
        # The green of the colours rises with the density.
        green = picture[676 * row + 100 :, 56:, 1][:512, :512][::-1].T
        x, y = (256 * (1 + poles[:, :2] / np.sqrt(1 + poles[:, 2:]))).astype(int).T
        assert green[x, y].min() > 0.85
        assert np.median(green[100:412, 100:412]) < 0.05

    table = np.genfromtxt("a.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    assert table["share"] == pytest.approx(made()[1])
    cauchy = damask.mechanics.stress_Cauchy(solved.P[-1, ..., 0, 0, 0], solved.F[-1, ..., 0, 0, 0])
    assert table["stress11"] == pytest.approx(cauchy[0, 0], rel=1e-3)
    assert table["strain11"] == pytest.approx(np.log(1.05), rel=1e-3)
    assert table["slip"] == pytest.approx(solved.accumulated_slip[-1].mean(), rel=1e-3)
    turn = damask.Rotation.from_axis_angle(
        [*(table[f"axis{n}"][0] for n in "123"), table["rotation"][0]], True, True
    )
    turned = damask.Rotation(first.as_quaternion()) * turn
    miss = turned.misorientation(damask.Rotation(last.as_quaternion())).as_axis_angle(True)[3]
    assert miss < 0.01 < table["rotation"][0]
