"""Sending a solver's files to a machine that may lack them."""

import ast
import atexit
import os
import shutil
import tempfile
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import apenv
from apenv.solving.programs import Program
from apenv_leaderboard.running.solver_code import SolverCode, program_files

_MOST_BYTES_IN_A_FILE = 2**27


class _File(NamedTuple):
    # Its path under the root.
    name: str
    content: bytes
    mode: int


@dataclass(frozen=True)
class ShippedCode:
    """Copies of a solver's files, which lie under `root` on the machine that sends them."""

    code: SolverCode
    root: Path
    files: tuple[_File, ...]

    @classmethod
    def of(cls, code: SolverCode, seen: list[str]) -> "ShippedCode":
        """The files that were `seen` as the solver loaded, and those that it names."""
        root, own = code.home
        paths: set[Path] = set()
        if isinstance(code.target, Program):
            named = program_files(code.target)
            paths = set(own)
            root = Path(os.path.commonpath([root, *own]))
            # The other machine has another working folder.
            command = tuple(str(named.get(word, word)) for word in code.target.command)
            code = replace(code, target=replace(code.target, command=command))
        elif code.origin.endswith(".py"):
            paths = {*_with_neighbours(own[0], root), *(root / name for name in seen)}
        files = (
            _File(path.relative_to(root).as_posix(), path.read_bytes(), path.stat().st_mode)
            for path in sorted(paths)
            if path.is_relative_to(root) and path.is_file()
            if path.stat().st_size <= _MOST_BYTES_IN_A_FILE
        )
        return cls(code, root, tuple(files))

    def unpack(self) -> SolverCode:
        """The solver on this machine: in place if it is there, and else from the copies."""
        here = ((self.root / file.name, file.content) for file in self.files)
        if all(path.is_file() and path.read_bytes() == content for path, content in here):
            return self.code
        return replace(self.code, target=_moved(self.code.target, self.root, _write(self.files)))


def _moved(target: str | Program, old: Path, new: Path) -> str | Program:
    def moved(word: str) -> str:
        return str(new / Path(word).relative_to(old)) if Path(word).is_relative_to(old) else word

    if isinstance(target, Program):
        return replace(target, command=tuple(map(moved, target.command)))
    return moved(target)


@cache
def _write(files: tuple[_File, ...]) -> Path:
    folder = Path(tempfile.mkdtemp(prefix="apenv-plugin-")).resolve()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for name, content, mode in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
        (folder / name).chmod(mode)
    return folder


def _with_neighbours(plugin: Path, root: Path) -> set[Path]:
    """A function may import a module only when it runs, so the names are read from the code."""
    found, pending = set(), [plugin]
    if root != plugin.parent:  # It is part of a package.
        pending += plugin.parent.rglob("*.py")
    while pending:
        if (path := pending.pop()) not in found and path.is_file():
            found.add(path)
            for module in _imports(path.read_bytes()) - {apenv.__name__}:
                pending += [root / f"{module}.py", *(root / module).rglob("*.py")]
    return found


def _imports(code: bytes) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(code)))
    except (SyntaxError, ValueError):
        return set()
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
    return {name.partition(".")[0] for name in names}
