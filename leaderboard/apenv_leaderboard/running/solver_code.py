"""Where a solver's code is, found without running any of it."""

import hashlib
import os
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path

from apenv.records.files import SHIPPED
from apenv.solving.plugin_files import root_and_name
from apenv.solving.programs import Program, program_solver
from apenv.solving.registry import SOLVERS, Kind, Solver, address, load_solver
from apenv_leaderboard.running.command_lines import named_paths, own_program
from apenv_leaderboard.running.dependencies import Home, file_digest
from apenv_leaderboard.running.places import OUR_PACKAGES, is_a_tool, is_ours_or_pythons
from apenv_leaderboard.suite import SolverEntry


@dataclass(frozen=True)
class SolverCode:
    """A function at `module:function` or `file.py:function`, or a program.

    `digest` stands for what must be the same on any machine that runs it: apenv, and a function's
    name and file. A program may be built anew on each.
    """

    target: str | Program
    digest: str

    @classmethod
    def of(cls, entry: SolverEntry, kind: Kind = SOLVERS) -> "SolverCode":
        """Find a solver, without running any of it."""
        if entry.command is not None:
            return cls.at(program_solver(entry.command, entry.format))
        place, _, function = address(entry.name, kind).rpartition(":")
        return cls.at(f"{Path(place).resolve() if place.endswith('.py') else place}:{function}")

    @classmethod
    def at(cls, target: str | Program) -> "SolverCode":
        """The same from its address."""
        if isinstance(target, Program):
            identity = [target.format]
        else:
            place, _, function = target.rpartition(":")
            identity = [function, file_digest(Path(place)) if place.endswith(".py") else place]
            identity += [_our_digest(name) for name in OUR_PACKAGES if name == place.split(".")[0]]
        return cls(
            target, hashlib.sha256(repr([_our_digest("apenv"), identity]).encode()).hexdigest()
        )

    @property
    def origin(self) -> str:
        """The file, the package or the command. Solvers from different origins share no worker."""
        if isinstance(self.target, Program):
            return " ".join(self.target.command)
        place = self.target.rpartition(":")[0]
        return place if place.endswith(".py") else place.partition(".")[0]

    @property
    def is_ours(self) -> bool:
        """Whether it is a built-in solver, for whose code `digest` says it all."""
        return isinstance(self.target, str) and self.origin in OUR_PACKAGES

    @property
    def home(self) -> Home:
        """The folder from which its rows name files, and its own files."""
        if isinstance(self.target, Program):
            files = tuple(program_files(self.target).values())
            main = own_program(self.target.command) or next(iter(files), None)
            return Home(main.parent if main else Path.cwd(), files)
        if self.origin.endswith(".py"):
            return Home(root_and_name(Path(self.origin))[0], (Path(self.origin),))
        package = _package_path(self.origin) or Path(self.origin).absolute()
        return Home(package.parent, (package,))

    @cached_property
    def portable_command(self) -> list[str]:
        """A program's words, with its files named as they would be on any machine."""
        if not isinstance(self.target, Program):
            return []
        files, root = program_files(self.target), self.home.root
        first, *others = self.target.command
        # A tool such as Python is in another place on each machine.
        words = [first if first in files else Path(first).name, *others]
        return [os.path.relpath(files[word], root) if word in files else word for word in words]

    def load(self) -> Solver:
        """The solver itself."""
        return load_solver(self.target)


def program_files(program: Program) -> dict[str, Path]:
    """The user's files in a command, each under the word or part of a word that names it."""
    return {
        word: path
        for word, path in named_paths(program.command).items()
        if path.is_file() and not is_a_tool(path) and not is_ours_or_pythons(path)
    }


def _package_path(package: str) -> Path | None:
    with suppress(ImportError, ValueError):
        if spec := find_spec(package):
            return Path(next(iter(spec.submodule_search_locations or ()), spec.origin or package))
    return None


def _our_digest(package: str) -> str:
    """A hash of every file in one of our packages: its weights count as much as its code.

    The records do not, or a new one would make every stored row stale.
    """
    root, digest = _package_path(package), hashlib.sha256()
    assert root
    for path in sorted(root.rglob("*")):
        if "__pycache__" not in path.parts and path.parent != SHIPPED and path.is_file():
            digest.update(f"{path.relative_to(root).as_posix()} {file_digest(path)}".encode())
    return digest.hexdigest()
