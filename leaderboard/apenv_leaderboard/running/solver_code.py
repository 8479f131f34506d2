"""Where a solver's code is, found without running any of it."""

import hashlib
import os
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from apenv.records.files import SHIPPED
from apenv.solving.plugin_files import root_and_name
from apenv.solving.programs import Program, program_solver
from apenv.solving.registry import Solver, address, load_solver
from apenv_leaderboard.running.dependencies import OUR_PACKAGES, file_digest, is_ours_or_the_systems
from apenv_leaderboard.suite import SolverEntry


@dataclass(frozen=True)
class SolverCode:
    """A function at `module:function` or `file.py:function`, or a program.

    `digest` stands for what is known before it runs: apenv, its name, and its file if it has one.
    """

    target: str | Program
    digest: str

    @classmethod
    def of(cls, entry: SolverEntry) -> "SolverCode":
        """Find a solver, without running any of it."""
        if entry.command is not None:
            return cls.at(program_solver(entry.command, entry.format))
        place, _, function = address(entry.name).rpartition(":")
        return cls.at(f"{Path(place).resolve() if place.endswith('.py') else place}:{function}")

    @classmethod
    def at(cls, target: str | Program) -> "SolverCode":
        """The same from its address."""
        if isinstance(target, Program):
            words = (Path(word).name if os.sep in word else word for word in target.command)
            identity = [*words, target.format]
        else:
            place, _, function = target.rpartition(":")
            identity = [function, file_digest(Path(place)) if place.endswith(".py") else place]
            identity += [_our_digest(name) for name in OUR_PACKAGES if name == place.split(".")[0]]
        return cls(
            target, hashlib.sha256(repr([_our_digest("apenv"), identity]).encode()).hexdigest()
        )

    @property
    def home(self) -> str:
        """The file, the package or the command. Solvers from different homes share no worker."""
        if isinstance(self.target, Program):
            return " ".join(self.target.command)
        place = self.target.rpartition(":")[0]
        return place if place.endswith(".py") else place.partition(".")[0]

    @property
    def is_ours(self) -> bool:
        """Whether it is a built-in solver, for whose code `digest` says it all."""
        return isinstance(self.target, str) and self.home in OUR_PACKAGES

    @property
    def places(self) -> tuple[Path, Path]:
        """The folder from which its rows name files, and its own file or package there."""
        if isinstance(self.target, Program):
            files = program_files(self.target).values()
            root = Path(os.path.commonpath([file.parent for file in files] or [Path.cwd()]))
            return root, next(iter(files), root / self.target.command[0])
        if self.home.endswith(".py"):
            return root_and_name(Path(self.home))[0], Path(self.home)
        own = _package_path(self.home) or Path(self.home).absolute()
        return own.parent, own

    def load(self) -> Solver:
        """The solver itself."""
        return load_solver(self.target)


def program_files(program: Program) -> dict[str, Path]:
    """The words of a command that name the user's files."""
    first, *others = program.command
    # As in a shell, a program's bare name is looked up on the PATH, and not here.
    words = filter(os.path.isfile, [first, *others] if os.sep in first else others)
    files = {word: Path(os.path.abspath(word)) for word in words}  # noqa: PTH100 - keeps links
    return {
        word: file
        for word, file in files.items()
        if not (
            is_ours_or_the_systems(file)
            or file.is_relative_to("/usr")
            or file.parent == Path("/bin")
        )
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
