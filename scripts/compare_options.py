#!/usr/bin/env python3
"""Trains short runs and prints the tables of docs/options.md, and the remedies of docs/paper.md.

Usage: scripts/compare_options.py [options] [symmetries] [3d] [green] [remedies] [c-div]
Data and runs go to runs/options. Run it again and it goes on where it stopped.
"""

import json
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
WORK = ROOT / "runs/options"
SCHEDULE = "--epochs 8 --batch-size 10 --schedule cosine --lr 5e-3"

DATA = {
    "finite": "--n 750 --res 64 --with-f",
    "small": "--n 750 --res 64 --law linear",
    "stiffer": "--n 150 --res 64 --young 100:400 --seed 1",
    "stretched": "--n 150 --res 64 --stretch 1.001,1.008 --seed 1",
    "cube": "--n 300 --res 32 --dim 3 --grain-size 1/2",
    "paper": "--n 1250 --res 128",
    "solved-at-64": "--n 1250 --res 64",
    "fine-grains": "--n 100 --res 128 --grain-size 1/6 --seed 1",
    "fine-grid": "--n 100 --res 256 --seed 2",
}

OPTIONS = [
    ("finite", "--variant pe"),
    ("finite", "--variant pe --seed 1"),
    ("finite", "--variant pe --seed 2"),
    ("finite", "--variant pg"),
    ("finite", "--variant pi"),
    ("finite", "--variant pe --potential coulomb"),
    ("finite", "--variant pe --potential riemann"),
    ("finite", "--variant pe --output-kernel"),
    ("finite", "--variant pg --arch nn"),
    ("finite", "--variant pi --arch nn"),
    ("finite", "--variant pe --arch nn"),
    ("finite", "--variant pe --gradient-weight 0.5"),
    ("finite", "--variant pe --gradient-weight 1"),
    ("finite", "--variant pe --c-grad 0.1"),
    ("finite", "--variant pe --c-moment 1"),
    ("finite", "--variant pe --local-f"),
    ("finite", "--variant pe --local-f --c-moment 1"),
    ("finite", "--variant pe --divide-out stiffness"),
    ("finite", "--variant pe --divide-out load"),
    ("finite", "--variant pe --augment"),
    ("finite", "--variant pe --potential coulomb --divide-out stiffness,load --augment"),
    ("finite", "--variant pe --arch green"),
    ("small", "--variant pe"),
    ("small", "--variant pe --potential beltrami"),
    ("small", "--variant pe --potential riemann-symmetric"),
]

Result = dict[str, Any]


def run(command: str, flags: str, *paths: object) -> str:
    words = [str(ROOT / "target/release" / command), *flags.split(), *map(str, paths)]
    finished = subprocess.run(words, stdout=subprocess.PIPE, text=True, check=False)
    if finished.returncode != 0:
        raise SystemExit(f"{' '.join(words)} failed")
    return finished.stdout


def data(name: str) -> Path:
    path = WORK / f"{name}.h5"
    run("gen-data", f"{DATA[name]} --resume --out", path)
    return path


def train(data_name: str, flags: str, schedule: str = "") -> Path:
    folder = WORK / "-".join([data_name, *flags.replace("--", "").replace(",", " ").split()])
    run("train-fno", f"{flags} {schedule} --resume --data", data(data_name), "--out", folder)
    return folder


def evaluate(*arguments: object) -> list[Result]:
    results: list[Result] = json.loads(run("eval-fno", "--json", *arguments))
    return results


def percent(fraction: float) -> str:
    return f"{100 * fraction:#.3g} %"


def table(header: list[str], rows: list[list[str]]) -> None:
    for row in [header, ["---"] * len(header), *rows]:
        print(f"| {' | '.join(row)} |")
    print(flush=True)


def options() -> None:
    rows = []
    for data_name, flags in OPTIONS:
        result = evaluate(train(data_name, flags, SCHEDULE))[0]
        rows.append(
            [
                f"{data_name} strain",
                f"`{flags}`",
                percent(result["error"]),
                f"{result['boundary_error_mpa']:#.3g}",
                f"{result['residual']:.1e}",
                f"{result['angular_momentum_residual']:.1e}",
            ]
        )
    table(["data", "flags", "error", "boundary [MPa]", "residual", "angular momentum"], rows)


def symmetries() -> None:
    """Each where it should matter: beyond the training range, or with few samples."""
    few = "--n-train 60 --n-test 150 --epochs 80 --batch-size 10 --schedule cosine --lr 5e-3"
    cases: list[tuple[str, str, str, str, list[object]]] = [
        (
            "E from 100 to 400 GPa",
            "",
            "--divide-out stiffness",
            SCHEDULE,
            ["--data", data("stiffer")],
        ),
        (
            "F22 of 1.001 and 1.008",
            "",
            "--divide-out load",
            SCHEDULE,
            ["--data", data("stretched")],
        ),
        ("60 training samples, 80 epochs", few, "--augment", "", []),
    ]
    rows = []
    for name, common, flag, schedule, arguments in cases:
        runs = [train("finite", f"--variant pe {common} {own}", schedule) for own in ("", flag)]
        errors = [percent(result["error"]) for result in evaluate(*runs, *arguments)]
        rows.append([name, f"`{flag}`", *errors])
    table(["case", "flag", "error without", "error with"], rows)


def three_dimensions() -> None:
    flags = "--variant pe --width 16 --modes 6"
    result = evaluate(
        train("cube", flags, "--epochs 8 --batch-size 4 --schedule cosine --lr 1e-2")
    )[0]
    errors = [percent(result[key]) for key in ("error", "mean_field_error")]
    table(["PeFNO", "mean field", "residual"], [[*errors, f"{result['residual']:.1e}"]])


def green() -> None:
    folder = train("paper", "--variant pe --arch green")
    sets: dict[str, list[object]] = {
        "test set": [],
        "grain size 1/6": ["--data", data("fine-grains")],
        "256 x 256": ["--data", data("fine-grid")],
    }
    rows = [
        [
            name,
            result["model"],
            percent(result["error"]),
            f"{result['residual']:.1e}",
            f"{1e3 * result['seconds_per_sample']:.1f}",
        ]
        for name, arguments in sets.items()
        for result in evaluate(folder, *arguments)
    ]
    table(["data", "method", "error", "residual", "ms a sample"], rows)


def remedies() -> None:
    """What keeps the error inside grains above the paper's 1 MPa."""
    schedule = "--epochs 15 --batch-size 10 --schedule cosine --lr 5e-3"
    changes = [
        ("none", "paper", ""),
        ("`--modes 24`", "paper", "--modes 24"),
        ("`--sampling spectral`", "paper", "--sampling spectral"),
        ("data solved at 64 x 64", "solved-at-64", ""),
    ]
    results = [
        (name, evaluate(train(data_name, f"--variant pe {potential} {flags}", schedule))[0])
        for potential in ("", "--potential coulomb")
        for name, data_name, flags in changes
    ]
    # The Green network is so accurate that it stands for an exact solve of the strided grains.
    results.append(("none", evaluate(train("paper", "--variant pe --arch green"), "--res", 64)[0]))
    rows = [
        [
            result["model"],
            name,
            percent(result["data_distance_from_equilibrium"]),
            percent(result["error"]),
            *(f"{result[f'{place}_error_mpa']:#.3g}" for place in ("interior", "boundary")),
        ]
        for name, result in results
    ]
    header = ["model", "change", "data's distance", "error", "interior [MPa]", "boundary [MPa]"]
    table(header, rows)


def cost_of_c_div() -> None:
    """What raising c_div from 0.01 to 0.1 costs on data in equilibrium, and with more modes."""
    rows = []
    for modes, flags in [("12", ""), ("24", "--modes 24")]:
        runs = [train("finite", f"--variant pi {c} {flags}", SCHEDULE) for c in ("", "--c-div 0.1")]
        rows.append([modes, *(percent(result["error"]) for result in evaluate(*runs))])
    table(["modes", "error at c_div 0.01", "error at c_div 0.1"], rows)


def main() -> None:
    parts: dict[str, Callable[[], None]] = {
        "options": options,
        "symmetries": symmetries,
        "3d": three_dimensions,
        "green": green,
        "remedies": remedies,
        "c-div": cost_of_c_div,
    }
    names = sys.argv[1:] or list(parts)
    if any(name not in parts for name in names):
        raise SystemExit(__doc__)
    for name in names:
        parts[name]()


if __name__ == "__main__":
    main()
