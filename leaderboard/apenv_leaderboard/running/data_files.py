"""The files that a solver reads beside its code, such as weights. They count by their contents."""

import ast
import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from apenv.harness.runs import Child, Emit, load_solver
from apenv_leaderboard.running.solver_code import SolverCode

_MODEL_SUFFIXES = (
    ".zip .pt .pth .ckpt .safetensors .onnx .npz .npy .pkl .joblib .h5 .keras .msgpack".split()
)
_DECLARATION = re.compile(rb"weighted_by\(|policy_solver\(.*\bweights\s*=", re.DOTALL)
_IMPORT_SECONDS = 600
# Their weights are among their own files, which count already.
_OUR_PACKAGES = ("apenv_solvers", "apenv_baselines")


def data_digests(source: SolverCode, parameters: dict[str, Any]) -> dict[str, str]:
    """A hash of each file that a parameter names, the solver declares, or its code spells out."""
    names = [text for text in parameters.values() if isinstance(text, str)]
    if source.home not in _OUR_PACKAGES:
        code = source.code()
        names += _declared(source) if any(map(_DECLARATION.search, code)) else []
        names += _models_named(code, Path(source.home).parent) if source.files else []
    files = filter(os.path.isfile, names)
    return {file: hashlib.sha256(Path(file).read_bytes()).hexdigest() for file in files}


def _declared(source: SolverCode) -> list[str]:
    """Ask a process of its own, since importing a solver may crash. Its runs will say so."""
    child = Child()
    try:
        child.call(_weights_of, source.address)
        message = child.receive(_IMPORT_SECONDS)
    finally:
        child.kill()
    return message.value if message and message.kind == "returned" else []


def _weights_of(_: Emit, address: str) -> list[str]:
    return list(vars(load_solver(address)).get("weights", []))


def _models_named(code: list[bytes], folder: Path) -> Iterator[str]:
    """Where a string in the code could name a model: from here, or from the plug-in's folder."""
    for text in _strings(code):
        # Stable-Baselines3 adds the suffix by itself.
        name = text if text.lower().endswith(tuple(_MODEL_SUFFIXES)) else f"{text}.zip"
        yield from (str(Path(name).absolute()), str(folder / name))


def _strings(code: list[bytes]) -> Iterator[str]:
    for text in code:
        with suppress(SyntaxError, ValueError):
            for node in ast.walk(ast.parse(text)):
                if isinstance(node, ast.Constant) and isinstance(node.value, str):
                    yield node.value
