"""Rolling to 90 % on new grids, against the known texture of fcc metals."""

import damask
import numpy as np
import pytest
from outline import JOBS

import equilibrium_fno as ef

X = "x"
ROLLED = {"L": [[X, 0, 0], [0, 0, 0], [0, 0, -1e-3]], "P": [[0, X, X], [X, X, X], [X, X, X]]}
# Along the beta fibre: copper, S and brass. Rolling depletes cube and rotated cube.
BETA = [[90, 35, 45], [59, 37, 63], [35, 45, 0]]
DEPLETED = [[0, 0, 0], [45, 0, 0]]


def share_near(quaternions, components):
    lattices = damask.Orientation(rotation=quaternions.T[::7], family="cubic")
    near = np.zeros(len(lattices), bool)
    for angles in components:
        for turn in np.eye(4):
            ideal = damask.Rotation.from_Euler_angles(angles, True) * damask.Rotation(turn)
            between = lattices.disorientation(damask.Orientation(rotation=ideal, family="cubic"))
            near |= between.as_axis_angle(degrees=True)[:, 3] < 15
    return near.mean()


def test_rolling_gives_the_beta_fibre_and_the_curve_of_the_plain_grid():
    seeds = damask.seeds.from_random(np.ones(3), 200, rng_seed=0)
    grid = damask.GeomGrid.from_Voronoi_tessellation([16] * 3, np.ones(3), seeds)

    def roll(increments, **keywords):
        times = {"t": 10 * increments, "N": increments}
        step = {"boundary_conditions": {"mechanical": ROLLED}, "discretization": times, "f_out": 10}
        return ef.solve(grid, "aluminium", {"loadstep": [step]}, **keywords)

    rolled, plain = roll(230, regrid=True), roll(70)
    assert rolled.curve.F[-1, 2, 2] < 0.1
    assert any("regridded" in note for note in rolled.notes)
    assert (rolled.grain[-1] != rolled.grain[0]).mean() > 0.5
    assert len(np.unique(rolled.grain[-1])) > 180
    assert np.allclose(rolled.curve.P[:70, 2, 2], plain.curve.P[:, 2, 2], rtol=0.03)

    first, last = (rolled.O[at].reshape(4, -1).astype(float) for at in (0, -1))
    first, last = (q / np.linalg.norm(q, axis=0) for q in (first, last))
    assert share_near(first, BETA) < 0.25 < 0.6 < share_near(last, BETA)
    assert share_near(last, DEPLETED) < 0.03


@pytest.mark.parametrize(
    ("job", "states"),
    [
        ("small", "xi_sl gamma_sl"),
        ("magnesium_twins", "xi_sl xi_tw gamma_tw"),
        ("air_layer", "xi_sl xi"),
        ("kinematic_cycle", "xi chi gamma"),
        ("dislotwin_slip", "rho_mob rho_dip gamma_sl"),
        ("twip_trip", "rho_mob rho_dip f_tw"),
        ("tungsten", "rho_mob rho_dip gamma_sl"),
    ],
)
def test_each_laws_state_crosses_to_the_new_grid(job, states):
    times = {"t": 900, "N": 120}
    load = {"boundary_conditions": {"mechanical": ROLLED}, "discretization": times, "f_out": 1}
    count = ef.read_geometry(JOBS / job / "grid.vti").grain.max() + 1
    seeds = damask.seeds.from_random(np.ones(3), count, rng_seed=0)
    grains = damask.GeomGrid.from_Voronoi_tessellation([6] * 3, np.ones(3), seeds)
    files, names = (grains, JOBS / job / "material.yaml"), states.split()
    settings = {
        "outputs": names,
        "tol": 3e-3,
        "derivative": "willot" if job == "air_layer" else None,
    }
    rolled = ef.solve(*files, {"loadstep": [load]}, regrid=True, **settings)
    # On a new grid, F starts again from its mean.
    spread = rolled.F.reshape(120, 9, -1).std(2).sum(1)
    after = np.argmax(spread[1:] < 0.5 * spread[:-1]) + 1
    assert after > 1
    numbers = [rolled.grain[at].ravel() for at in (after - 1, after)]
    for name in names:
        # A new cell copies an old one of its grain, and then takes one increment as the others did.
        earlier, old, new = (
            rolled.outputs[name][after + n].reshape(-1, len(numbers[0])).T for n in (-2, -1, 0)
        )
        distances = np.linalg.norm(new[:, None] - old, axis=2)
        nearest = np.where(numbers[1][:, None] == numbers[0], distances, np.inf).min(1)
        assert nearest.mean() < 2 * np.linalg.norm(old - earlier, axis=1).mean(), name
