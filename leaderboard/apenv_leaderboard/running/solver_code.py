"""Where a solver is, and what a machine that lacks it must be sent."""

import ast
import atexit
import hashlib
import os
import shutil
import tempfile
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import apenv
from apenv.records.files import SHIPPED
from apenv.solving.plugin_files import root_and_name
from apenv.solving.programs import Program, program_solver
from apenv.solving.registry import Solver, address, load_solver
from apenv_leaderboard.running.loaded import OUR_PACKAGES, file_digest, is_ours_or_the_systems
from apenv_leaderboard.suite import Entrant

# Each file's path under the root, its contents and its permissions.
Parcelled = tuple[tuple[str, bytes, int], ...]
_MOST_BYTES_SENT = 2**27


@dataclass(frozen=True)
class SolverCode:
    """A function at `module:function` or `file.py:function`, or a program.

    `digest` stands for what is known before it runs: apenv, its name, and its file if it has one.
    """

    target: str | Program
    digest: str

    @classmethod
    def of(cls, entrant: Entrant) -> "SolverCode":
        """Find a solver, without running any of it."""
        if entrant.command is not None:
            return cls.at(program_solver(entrant.command, entrant.format))
        place, _, function = address(entrant.name).rpartition(":")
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
            files = _program_files(self.target).values()
            root = Path(os.path.commonpath([file.parent for file in files] or [Path.cwd()]))
            return root, next(iter(files), root / self.target.command[0])
        if self.home.endswith(".py"):
            return root_and_name(Path(self.home))[0], Path(self.home)
        own = _package_path(self.home) or Path(self.home).absolute()
        return own.parent, own

    def load(self) -> Solver:
        """The solver itself."""
        return load_solver(self.target)

    def parcel(self, seen: list[str]) -> Parcelled:
        """Its files, for a cluster: those `seen` as it loaded, and the modules that it names."""
        root, own = self.places
        if isinstance(self.target, Program):
            files = set(_program_files(self.target).values())
        elif self.home.endswith(".py"):
            files = {*_with_neighbours(own, root), *(root / name for name in seen)}
        else:
            return ()
        return tuple(
            (file.relative_to(root).as_posix(), file.read_bytes(), file.stat().st_mode)
            for file in sorted(files)
            if file.is_relative_to(root) and file.is_file()
            if file.stat().st_size <= _MOST_BYTES_SENT
        )

    def arrived(self, root: Path, parcel: Parcelled) -> "SolverCode":
        """The same solver on another machine: in place if it is there, and else from its parcel."""
        here = ((root / name, content) for name, content, _ in parcel)
        if all(file.is_file() and file.read_bytes() == content for file, content in here):
            return self
        return replace(self, target=_moved(self.target, root, _unpack(parcel)))

    def portable(self) -> "SolverCode":
        """With paths that do not depend on the working folder."""
        if not isinstance(self.target, Program):
            return self
        files = _program_files(self.target)
        command = tuple(str(files.get(word, word)) for word in self.target.command)
        return replace(self, target=replace(self.target, command=command))


def _moved(target: str | Program, old: Path, new: Path) -> str | Program:
    def moved(word: str) -> str:
        return str(new / Path(word).relative_to(old)) if Path(word).is_relative_to(old) else word

    if isinstance(target, Program):
        return replace(target, command=tuple(map(moved, target.command)))
    return moved(target)


def _program_files(program: Program) -> dict[str, Path]:
    """The words of a command that name the user's files."""
    first, *others = program.command
    words = filter(os.path.isfile, [first] * (os.sep in first) + others)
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


@cache
def _unpack(parcel: Parcelled) -> Path:
    folder = Path(tempfile.mkdtemp(prefix="apenv-plugin-")).resolve()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for name, content, mode in parcel:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
        (folder / name).chmod(mode)
    return folder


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


def _with_neighbours(plugin: Path, root: Path) -> set[Path]:
    """A function may import a module only when it runs, so the names are read from the code."""
    found, pending = (
        set(),
        [plugin, *(plugin.parent.rglob("*.py") if root != plugin.parent else ())],
    )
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
