"""A solver's code: what decides whether its old rows still hold, and what a cluster must get."""

import ast
import atexit
import hashlib
import shutil
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import apenv

_RECORDS = Path(apenv.__file__).parent / "records" / "data"


@dataclass(frozen=True)
class SolverCode:
    """`files` holds a plug-in file, first, and the modules beside it that it imports."""

    address: str
    digest: str
    files: tuple[tuple[str, bytes], ...] = ()

    @classmethod
    def of(cls, address: str) -> "SolverCode":
        """Read the code behind `module:function` or `file.py:function`, without running it."""
        place, _, function = address.rpartition(":")
        digest = hashlib.sha256(f"{function} {_package_digest(apenv.__name__)}".encode())
        if not place.endswith(".py"):
            digest.update(f"{place} {_package_digest(place.partition('.')[0])}".encode())
            return cls(address, digest.hexdigest())
        path = Path(place).resolve()
        files = _with_neighbours(path)
        digest.update(repr(files).encode())
        return cls(f"{path}:{function}", digest.hexdigest(), files)

    @property
    def home(self) -> str:
        """The plug-in file or the package. Solvers from different homes share no process."""
        place = self.address.rpartition(":")[0]
        return place if self.files else place.partition(".")[0]

    def code(self) -> list[bytes]:
        """The text of its Python files."""
        if self.files:
            return [text for _, text in self.files]
        return [path.read_bytes() for _, path in _package_files(self.home) if path.suffix == ".py"]

    def unpacked(self) -> "SolverCode":
        """The same source on a machine that lacks the plug-in's files."""
        if not self.files:
            return self
        folder = _unpack(self.files)
        function = self.address.rpartition(":")[2]
        return SolverCode(f"{folder / self.files[0][0]}:{function}", self.digest, self.files)


@cache
def _unpack(files: tuple[tuple[str, bytes], ...]) -> Path:
    folder = Path(tempfile.mkdtemp(prefix="apenv-plugin-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for name, content in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def _package_digest(package: str) -> str:
    """A hash of every file in a package: its weights and tables count as much as its code.

    The records do not, or a new one would make every stored row stale.
    """
    digest = hashlib.sha256()
    for root, path in _package_files(package):
        digest.update(path.relative_to(root).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()


def _package_files(package: str) -> Iterator[tuple[Path, Path]]:
    spec = sys.modules[package].__spec__ if package in sys.modules else find_spec(package)
    roots = [] if spec is None else spec.submodule_search_locations or [spec.origin or ""]
    for root in map(Path, roots):
        for path in sorted(root.rglob("*")) if root.is_dir() else [root]:
            if "__pycache__" not in path.parts and path.is_file() and path.parent != _RECORDS:
                yield root, path


def _with_neighbours(plugin: Path) -> tuple[tuple[str, bytes], ...]:
    folder, found, pending = plugin.parent, {}, [plugin]
    while pending:
        path = pending.pop()
        if path in found or not path.is_file():
            continue
        found[path] = path.read_bytes()
        for module in sorted(_imports(found[path]) - {apenv.__name__}):
            pending += [folder / f"{module}.py", *sorted((folder / module).rglob("*.py"))]
    return tuple((path.relative_to(folder).as_posix(), code) for path, code in found.items())


def _imports(code: bytes) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(code)))
    except (SyntaxError, ValueError):
        return set()
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
    return {name.partition(".")[0] for name in names}
