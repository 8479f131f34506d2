"""Where compiled kernels are kept. A cache that is damaged or out of reach only costs time."""

import hashlib
import os
import pickle
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs

_APENV = Path(__file__).parents[1]
# Any kernel may include code, types and constants from these.
_SHARED_SOURCES = (
    "kernels/*.py",
    "evaluation/**/*.py",
    "problem/links.py",
    "problem/verification.py",
)


def enable_cache(dispatcher: Any, folder: Path) -> None:
    """Keep a compiled function's machine code in `folder`, if this numba lets us."""
    # numba reads this setting once per function, as its cache is made.
    setting, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        with suppress(AttributeError, RuntimeError, OSError):
            files = numba.core.caching.FunctionCache(dispatcher.py_func)
            files._cache_file = _SealedFiles(files._cache_file)
            dispatcher._cache = _ForgivingCache(files)
    finally:
        numba.config.CACHE_DIR = setting


@cache
def cache_folder(file: Path, options: str) -> Path | None:
    """A writable folder named after every source that the kernels in `file` may include.

    numba itself notices changes only in a kernel's own file.
    """
    digest = hashlib.sha256(options.encode())
    try:
        for path in sources_behind(file):
            digest.update(hashlib.sha256(path.read_bytes()).digest())
        root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("apenv")
        folder = Path(root, f"kernels-{digest.hexdigest()[:16]}").absolute()
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return folder


def sources_behind(file: Path) -> list[Path]:
    """The whole package that holds `file`, or the files beside a loose one, and our shared sources.

    Each of apenv's own folders counts as a package, so that most edits compile nothing.
    """
    package = file.parent
    while package.parent not in (package, _APENV) and _is_package(package.parent):
        package = package.parent
    own = package.rglob("*.py") if _is_package(package) else package.glob("*.py")
    shared = {path for pattern in _SHARED_SOURCES for path in _APENV.glob(pattern)}
    # An editor's lock file can be a link to nowhere.
    return sorted(shared) + sorted({file, *filter(Path.is_file, own)} - shared)


def _is_package(folder: Path) -> bool:
    return (folder / "__init__.py").is_file()


class _Wrapper:
    def __init__(self, inner: Any) -> None:
        self._inner = inner

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)


class _SealedFiles(_Wrapper):
    """Stores machine code with its key and a checksum: one wrong byte could crash the process."""

    def save(self, key: Any, code: Any) -> None:
        payload = numba.core.serialize.dumps((key, code))
        self._inner.save(key, (hashlib.sha256(payload).digest(), payload))

    def load(self, key: Any) -> Any:
        checksum, payload = self._inner.load(key) or (None, b"")
        if checksum != hashlib.sha256(payload).digest():
            return None
        stored_key, code = pickle.loads(payload)
        return code if stored_key == key else None


class _ForgivingCache(_Wrapper):
    """Treats every failure as a miss. Unpickling a damaged file can raise anything."""

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(Exception):
            return self._inner.load_overload(*arguments)
        return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            self._inner.save_overload(*arguments)
        except Exception:
            with suppress(Exception):
                self._inner.flush()  # Replaces a damaged index with an empty one.
                self._inner.save_overload(*arguments)
