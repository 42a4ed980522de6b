"""The files that instruments save, against DefDAP and orix."""

from pathlib import Path

import damask
import h5py
import numpy as np
import orix.io
import pytest
from defdap import file_readers
from test_orientations import EULER, SOLVE, assert_same_rotations, ours

import equilibrium_fno as ef

ANGLES = EULER.astype("f4")
PHASE = 1 + np.arange(20, dtype="u1") % 3 // 2
ONES = np.ones(20, "u1")
MATERIALS = """phase:
  Hard: {lattice: cI, mechanical: {elastic: {C_11: 23e10, C_12: 13e10, C_44: 12e10}}}
  Soft: {lattice: cF, mechanical: {elastic: {C_11: 11e10, C_12: 6e10, C_44: 3e10}}}
"""
NAMES = {1: "Soft", 2: "Hard"}


def assert_read_as(run, name, euler, phase):
    Path("m.yaml").write_text(MATERIALS)
    assert "14 of phase 1 ('Soft'), 6 of phase 2" in run(f"{SOLVE} {name} --materials m.yaml")
    assert_same_rotations(ours(), damask.Rotation.from_Euler_angles(euler).as_quaternion())
    assert (ours("phase") == 2 - phase.ravel()).all()


def assert_as_in_defdap(run, name, loader):
    loader.load(Path(name))
    data = loader.loaded_data
    assert_read_as(run, name, data.euler_angle.reshape(3, -1).T.astype(float), data.phase)


def test_oxfords_pair(run):
    lattice = "a=3.6\nb=3.6\nc=3.6\nalpha=90\nbeta=90\ngamma=90\nLaueGroup=11\nSpaceGroup=225\n"
    Path("map.cpr").write_text(
        "[General]\nJobMode=RegularGrid\n[Job]\nxCells=5\nyCells=4\nGridDistX=0.5\nGridDistY=0.5\n"
        "[Acquisition Surface]\nEuler1=0\nEuler2=0\nEuler3=0\n[Fields]\nCount=6\n"
        + "".join(f"Field{n}={field}\n" for n, field in enumerate([7, 3, 4, 5, 6, 8], 1))
        + "[Phases]\nCount=2\n"
        + "".join(f"[Phase{n}]\nStructureName={name}\n{lattice}" for n, name in NAMES.items())
    )
    np.rec.fromarrays([PHASE, ONES, *ANGLES.T, ONES.astype("f4"), ONES]).tofile("map.crc")
    assert_as_in_defdap(run, "map.cpr", file_readers.OxfordBinaryLoader())


def test_oxfords_hdf5(run):
    with h5py.File("map.h5oina", "w") as file:
        file.create_group("1/Data Processing")
        header, data = (file.create_group(f"1/EBSD/{part}") for part in ("Header", "Data"))
        header.update({"X Cells": [5], "Y Cells": [4], "X Step": [0.5], "Y Step": [0.5]})
        header["Specimen Orientation Euler"] = np.zeros((1, 3))
        for number, name in NAMES.items():
            phase = header.create_group(f"Phases/{number}")
            phase.update({"Phase Name": [name], "Laue Group": [11], "Space Group": [225]})
            phase["Lattice Dimensions"], phase["Lattice Angles"] = [[3.6] * 3], [[np.pi / 2] * 3]
        data.update({"Euler": ANGLES, "Phase": PHASE})
        for name in ("Band Contrast", "Band Slope", "Mean Angular Deviation", "Pattern Quality"):
            data[name] = ONES
    assert_as_in_defdap(run, "map.h5oina", file_readers.Oxfordh5Loader())


def test_brukers_hdf5_with_its_points_in_another_order(run):
    order = np.random.default_rng(0).permutation(20)
    with h5py.File("map.h5", "w") as file:
        file["Manufacturer"], file["Version"] = np.bytes_("Bruker Nano"), np.bytes_("Esprit 2.X")
        header, data = (file.create_group(f"Scan 0/EBSD/{part}") for part in ("Header", "Data"))
        header.update({"NCOLS": 5, "NROWS": 4, "XSTEP": 0.5, "YSTEP": 0.5})
        header["Grid Type"] = np.bytes_("isometric")
        for number, name in NAMES.items():
            phase = header.create_group(f"Phases/{number}")
            phase.update({"Name": np.bytes_(name), "IT": 225})
            phase["LatticeConstants"] = [3.6, 3.6, 3.6, 90, 90, 90]
            phase["AtomPositions/1"] = np.bytes_("Fe,0,0,0,1,0")
        x, y = order % 5, order // 5
        file["Scan 0/SEM/IX"], file["Scan 0/SEM/IY"] = x, y
        data.update(zip(["phi1", "PHI", "phi2"], np.degrees(EULER[order]).T, strict=True))
        data.update({"Phase": PHASE[order], "X SAMPLE": -0.5 * x, "Y SAMPLE": 0.5 * y})
        for name in "PCX,PCY,DD,MAD,MADPhase,NIndexedBands,RadonBandCount,RadonQuality".split(","):  # noqa: SIM905
            data[name] = ONES
        data.update({"X BEAM": x, "Y BEAM": y, "Z SAMPLE": ONES})
    theirs = orix.io.load("map.h5")
    assert_read_as(run, "map.h5", theirs.rotations.to_euler(), theirs.phase_id)


def write_edax(setting, **storage):
    with h5py.File("map.h5", "w") as file:
        file["Scan/EBSD/Header/Coordinate System/ID"] = [setting]
        columns = dict(zip(["Phi1", "Phi", "Phi2"], ANGLES.T, strict=True))
        columns |= {"X Position": np.arange(20) % 5, "Y Position": np.arange(20) // 5}
        for name, values in (columns | {"Phase": ONES, "CI": ONES}).items():
            file.create_dataset(f"Scan/EBSD/Data/{name}", data=values, **storage)


@pytest.mark.usefixtures("run")
def test_the_frame_that_a_file_states_is_followed_unless_the_user_gives_one():
    for setting in (1, 2, 3, 4):
        write_edax(setting)
        stated, named, same = (
            ef.read_geometry("map.h5", sample_frame=frame).orientation
            for frame in (None, f"edax-{setting}", "same")
        )
        assert np.array_equal(stated, named)
        assert not np.allclose(stated, same)
    write_edax(9)
    with pytest.warns(match="coordinate system 9"):
        assert np.allclose(ef.read_geometry("map.h5").orientation, same, rtol=0, atol=1e-12)


def test_lzf_is_read_and_another_filter_is_named(run):
    write_edax(2)
    plain = ef.read_geometry("map.h5").orientation
    write_edax(2, compression="lzf", chunks=(2000,), maxshape=(None,))
    assert np.array_equal(ef.read_geometry("map.h5").orientation, plain)
    with h5py.File("map.h5", "a") as file:
        del file["Scan/EBSD/Data/Phi"]
        flags = {"compression": 32015, "allow_unknown_filter": True, "chunks": (20,)}
        array = file.create_dataset("Scan/EBSD/Data/Phi", (20,), "f4", **flags)
        array.id.write_direct_chunk((0,), bytes(30))
    run(f"{SOLVE} map.h5 --materials copper", refused="Zstandard")
