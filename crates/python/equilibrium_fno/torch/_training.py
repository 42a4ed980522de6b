"""Whether a problem is like those that a model was trained on."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import torch

from .. import _native
from .._arguments import Path, document
from ._problem import Problem

Document = Path | Mapping[str, Any] | None


def check_materials(about: dict[str, Any], materials: Document) -> None:
    if materials is None:
        return
    known = next((entry for entry in about.get("inputs", []) if entry["kind"] == "phase"), None)
    if known is None:
        raise ValueError("the model knows no phases; give `young` and `poisson`, not `materials`")
    given = document("materials", materials)
    _native.check_materials(json.dumps(known["phases"]), known.get("varied", []), given)


def load_warnings(about: dict[str, Any], problem: Problem, load: Document) -> Iterator[str]:
    """Without the load itself, only the present state can be held against the family."""
    loads = about["training"].get("loads")
    if not loads:
        return
    family = (loads["load"], loads["any_direction"], loads.get("is_drawn", False))
    if load is not None and (departure := _native.load_departure(family, document("load", load))):
        yield departure
    elif problem.has("time"):
        identity = torch.eye(3, device=problem.device)
        times = problem.field("time").flatten().expand(problem.samples).tolist()
        means = [problem.load + identity, problem.stress, problem.prescribed == 1]
        states = list(zip(times, *(mean.reshape(-1, 3, 3).tolist() for mean in means), strict=True))
        if (stray := _native.stray_state(family, states)) is not None:
            yield (
                f"the means of sample {stray}, at its time, are outside the family of loads "
                "that the model was trained on"
            )


def grid_warnings(
    about: dict[str, Any], grid: Sequence[int], size: Sequence[float] | None, derivative: str
) -> Iterator[str]:
    training = about["training"]
    sides = [float(side) for side in (grid if size is None else size)][: len(grid)]
    given = ([*grid, 1][:3], [*sides, sides[0] / grid[0]][:3])
    proportions = [side / known for side, known in zip(sides, training["size"], strict=False)]
    is_stretched = any(abs(math.log(own / proportions[0])) > 0.02 for own in proportions)
    if elongation := _native.elongation([given, (training["shape"], training["size"])]):
        yield elongation
    elif is_stretched and about["network"]["arch"] not in ("green", "projection"):
        yield "the box has other proportions than those the model was trained on"
    if derivative != about["derivative"]:
        yield f"the model was trained with the {about['derivative']} derivative, not {derivative}"
