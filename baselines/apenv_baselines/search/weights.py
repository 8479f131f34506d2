"""The file that holds what a search policy has learned: its constants, and any network."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from apenv import InputError
from apenv.toolkit import (
    MOVE_FEATURES,
    Document,
    check_version,
    located,
    parse_json,
    read_text,
    validate,
    write_text,
)
from apenv_baselines.search.annealing import Temperatures
from apenv_baselines.search.network import LAYERS
from apenv_baselines.search.rule import Constants
from apenv_baselines.search.scorer import SCORER_LAYERS

VERSION = 1
_GUESSES: dict[str, Mapping[str, float]] = {
    "annealing": Temperatures()._asdict(),
    "tabu_rule": Constants()._asdict(),
    "learned": Constants()._asdict(),
    "ppo_search": {},
}


class Weights(NamedTuple):
    """`layers` is empty except for `learned` and `ppo_search`, which has no constants."""

    solver: str
    constants: Mapping[str, float]
    layers: Mapping[str, np.ndarray]


class _File(Document):
    version: int
    solver: str
    constants: dict[str, float]
    layers: dict[str, list[list[float]]]


def shipped(solver: str) -> Path:
    """The file that comes with a solver."""
    return Path(__file__).with_name(f"{solver}.json")


def write_weights(weights: Weights, path: str | Path) -> None:
    """Write a file, to the six digits that matter."""
    rounded = np.vectorize(lambda value: float(f"{value:.6g}"))
    file = _File(
        version=VERSION,
        solver=weights.solver,
        constants={name: rounded(value).item() for name, value in weights.constants.items()},
        layers={name: rounded(layer).tolist() for name, layer in weights.layers.items()},
    )
    write_text(path, file.model_dump_json() + "\n")


def read_weights(solver: str, path: str | Path) -> Weights:
    """Read a file that was written for this solver."""
    with located(path):
        document = parse_json(read_text(path))
        check_version(document.get("version") if isinstance(document, dict) else None, VERSION)
        file = validate(_File, document)
        if file.solver != solver:
            raise InputError(f"these are weights for {file.solver!r}, not for {solver!r}")
        _check_constants(file.constants, _GUESSES[solver])
        layers = {name: _layer(file, name, *shape) for name, shape in _shapes(file).items()}
    return Weights(solver, file.constants, layers)


def _check_constants(constants: dict[str, float], guess: Mapping[str, float]) -> None:
    if odd := constants.keys() ^ guess.keys():
        raise InputError(f"the constant {min(odd)!r} is missing or unknown")
    for name, usual in guess.items():
        if usual > 0 >= constants[name]:
            raise InputError(f"the constant {name!r} must be positive, got {constants[name]}")


def _shapes(file: _File) -> Mapping[str, tuple[int, int]]:
    """Each layer's inputs and outputs. Those of `ppo_search` may have any width."""
    if file.solver != "ppo_search":
        return LAYERS if file.solver == "learned" else {}
    first, second = (len((file.layers.get(name) or [[]])[0]) or 1 for name in SCORER_LAYERS[:2])
    shapes = (len(MOVE_FEATURES), first), (first, second), (second, 1), (len(MOVE_FEATURES), 1)
    return dict(zip(SCORER_LAYERS, shapes, strict=True))


def _layer(file: _File, name: str, inputs: int, outputs: int) -> np.ndarray:
    rows = file.layers.get(name, [])
    if len(rows) != inputs + 1 or any(len(row) != outputs for row in rows):
        raise InputError(f"the layer {name!r} must have {inputs + 1} rows of {outputs} numbers")
    return np.array(rows, np.float32)
