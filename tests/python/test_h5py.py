import re
from pathlib import Path

import h5py
import numpy as np

TRAIN = "train-fno --variant pe --width 6 --modes 3 --layers 2 --epochs 3 --lr 1e-2 --force"


def documented(root):
    return re.findall(r"```python\n(.*?)```", (root / "docs/formats.md").read_text(), re.S)


def test_h5py_finds_the_documented_layout(run):
    run("gen-data --n 3 --res 64 --with-f --out a.h5")
    with h5py.File("a.h5") as file:
        assert {name: array.shape for name, array in file.items()} == {
            **dict.fromkeys(["young", "poisson", "grain"], (3, 64, 64)),
            **dict.fromkeys(["P", "F"], (3, 3, 3, 64, 64)),
            **dict.fromkeys(["iterations", "residual"], (3,)),
            "F_mean": (3, 3, 3),
        }
        assert all(array.attrs["unit"] and array.attrs["description"] for array in file.values())
        assert (file.attrs["format_version"], file.attrs["derivative"]) == (1, "continuous")
        assert file["P"].id.get_storage_size() == 3 * 5 * 64 * 64 * 4
        assert not file["P"][:, 2, :2].any()


def test_a_file_written_from_the_docs_trains_like_ours(run, root):
    run("gen-data --n 10 --res 12 --out ours.h5")
    run(f"{TRAIN} --data ours.h5")
    expected = Path("runs/pe/metrics.csv").read_text()
    with h5py.File("ours.h5") as file:
        arrays = {name: file[name][:] for name in ("young", "poisson", "F_mean", "P")}

    exec(documented(root)[0], dict(arrays))
    for name, dtype, storage, text in [
        ("wide.h5", "f8", {"chunks": True}, np.bytes_),
        ("packed.h5", "f4", {"compression": "gzip", "shuffle": True}, str),
        ("swapped.h5", ">f8", {}, str),
    ]:
        with h5py.File(name, "w") as file:
            for key, values in arrays.items():
                file.create_dataset(
                    key, data=values.astype("f8" if key == "F_mean" else dtype), **storage
                )
            file.attrs.update(
                format_version=np.int32(1), size=(1, 1, 1), derivative=text("continuous")
            )
    for name in ("mine.h5", "wide.h5", "packed.h5", "swapped.h5"):
        run(f"{TRAIN} --data {name}")
        assert Path("runs/pe/metrics.csv").read_text() == expected

    with h5py.File("wide.h5", "r+") as file:
        file["P"].attrs["unit"] = "MPa"
    run(f"{TRAIN} --data wide.h5", refused="convert it to Pa")


def test_crystals_with_inputs_of_the_users_own_train(run, root):
    run("gen-data --n 10 --res 12 --materials copper --out ours.h5")
    with h5py.File("ours.h5") as file:
        arrays = {name: file[name][:] for name in ("orientation", "F_mean", "P")}
    random = np.random.default_rng(0)
    own = {"dose": random.random((10, 12, 12)), "temperature": 300 + random.random(10)}
    exec(documented(root)[1], arrays | own)
    run(f"{TRAIN} --data crystals.h5")
    run("eval-fno runs/pe --report report")
    run("predict-fno runs/pe --data crystals.h5 --out predicted.h5")
    run("predict-fno runs/pe --data ours.h5 --out other.h5", refused="dose")
