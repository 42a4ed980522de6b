import itertools
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkFiltersGeneral import vtkWarpVector
from vtkmodules.vtkIOXML import vtkXMLImageDataReader, vtkXMLImageDataWriter

GRAINS = np.random.default_rng(0).choice([3, 40, 117], size=(7, 6, 5))
SOLVE = "solve-cell --materials m.csv --f-mean 1,0.02,0;0,1.03,0;0,0,1 --force --out"
TYPES = ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"]


@pytest.fixture(autouse=True)
def materials(run):
    Path("m.csv").write_text("grain,E [GPa],nu\n3,70,0.33\n40,210,0.3\n117,110,0.25\n")


def write_image(dtype="i8", *settings):
    image = vtkImageData()
    image.SetDimensions(*(side + 1 for side in GRAINS.shape))
    image.SetSpacing(1e-6, 2e-6, 1.5e-6)
    image.SetOrigin(1e-6, 0, -2e-6)
    for name, values in [("other", GRAINS + 1), ("material", GRAINS), ("last", GRAINS - 1)]:
        array = numpy_to_vtk(values.ravel(order="F").astype(dtype), deep=True)
        array.SetName(name)
        image.GetCellData().AddArray(array)
    writer = vtkXMLImageDataWriter()
    writer.SetFileName("grains.vti")
    writer.SetInputData(image)
    writer.SetBlockSize(64)
    for setting in settings:
        getattr(writer, setting)()
    assert writer.Write()


def solved_grains(run, geometry):
    run(f"{SOLVE} out.h5 {geometry}")
    with h5py.File("out.h5") as file:
        return file["grain"][0]


def test_we_read_whatever_vtk_writes(run):
    modes = [
        ["SetDataModeToAscii"],
        ["SetDataModeToBinary"],
        ["SetDataModeToAppended", "EncodeAppendedDataOn"],
        ["SetDataModeToAppended", "EncodeAppendedDataOff"],
    ]
    compressors = [f"SetCompressorTypeTo{name}" for name in ("None", "ZLib", "LZ4")]
    headers = ["SetHeaderTypeToUInt32", "SetHeaderTypeToUInt64"]
    orders = ["SetByteOrderToLittleEndian", "SetByteOrderToBigEndian"]
    combinations = itertools.product(modes, compressors, headers, orders)
    for (mode, *settings), dtype in zip(combinations, itertools.cycle(TYPES)):
        write_image(dtype, *mode, *settings)
        assert (solved_grains(run, "grains.vti") == GRAINS).all(), (mode, settings, dtype)
    write_image("i4", "SetCompressorTypeToLZMA")
    run(f"{SOLVE} out.h5 grains.vti", refused="zlib, LZ4 or none")


def test_we_read_whatever_numpy_saves(run):
    for dtype, order in zip([*TYPES, ">i4"], itertools.cycle("CF")):
        for grains in (GRAINS, GRAINS[:, :, 0]):
            np.save("grains.npy", np.array(grains, dtype=dtype, order=order))
            assert (solved_grains(run, "grains.npy") == grains).all()
    np.save("grains.npy", GRAINS / 7)
    run(f"{SOLVE} out.h5 grains.npy", refused="no grain number")


def test_vtk_reads_what_we_write(run):
    write_image()
    run(f"{SOLVE} out.h5 grains.vti")
    run(f"{SOLVE} out.vti grains.vti")
    reader = vtkXMLImageDataReader()
    reader.SetFileName("out.vti")
    reader.Update()
    image = reader.GetOutput()
    assert np.allclose(image.GetBounds(), np.array([1, 8, 0, 12, -2, 5.5]) * 1e-6, atol=1e-15)
    assert "Pa" in image.GetFieldData().GetAbstractArray("comments").GetValue(0)

    def cells(name):
        return vtk_to_numpy(image.GetCellData().GetArray(name))

    with h5py.File("out.h5") as file:
        p, f = (file[name][0].transpose(4, 3, 2, 0, 1).reshape(-1, 3, 3) for name in "PF")
    cauchy = p @ f.transpose(0, 2, 1) / np.linalg.det(f)[:, None, None]
    principal = np.linalg.eigvalsh(cauchy)
    von_mises = np.sqrt(((principal - np.roll(principal, 1, axis=1)) ** 2).sum(axis=1) / 2)
    assert (cells("P") == p.reshape(-1, 9)).all()
    assert (cells("F") == f.reshape(-1, 9)).all()
    assert (cells("material") == GRAINS.ravel(order="F")).all()
    assert np.allclose(cells("cauchy"), cauchy.reshape(-1, 9), rtol=1e-10)
    assert np.allclose(cells("von_mises"), von_mises, rtol=1e-10)
    assert (solved_grains(run, "out.vti") == GRAINS).all()


def test_a_series_lists_frames_that_vtk_reads_and_warps(run, root):
    example = root / "data/example"
    run(
        f"solve-cell {example}/grains.vti --materials aluminium --load {example}/tension.yaml "
        "--out a&b.pvd --plot a.png"
    )
    entries = ElementTree.parse("a&b.pvd").findall("Collection/DataSet")
    assert len(entries) == 10
    assert float(entries[-1].get("timestep")) == 50
    reader = vtkXMLImageDataReader()
    reader.SetFileName(entries[-1].get("file"))
    warp = vtkWarpVector()
    warp.SetInputConnection(reader.GetOutputPort())
    warp.Update()
    lengths = [
        np.linalg.norm(np.subtract(image.GetPoint(96), image.GetPoint(0)))
        for image in (reader.GetOutput(), warp.GetOutput())
    ]
    assert lengths[1] / lengths[0] == pytest.approx(1.05)
    assert (
        reader.GetOutput().GetCellData().GetArray("slip_resistance").GetNumberOfComponents() == 12
    )
