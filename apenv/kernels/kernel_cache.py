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

from apenv.kernels.ingredients import digest_of


def enable_cache(dispatcher: Any, folder: Path) -> None:
    """Keep a compiled function's machine code in `folder`, if this numba lets us."""
    # numba reads this setting once per function, as its cache is made.
    setting, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        with suppress(AttributeError, RuntimeError, OSError):
            files = numba.core.caching.FunctionCache(dispatcher.py_func)
            files._cache_file = _SealedFiles(files._cache_file, dispatcher)
            dispatcher._cache = _ForgivingCache(files)
    finally:
        numba.config.CACHE_DIR = setting


@cache
def cache_folder() -> Path | None:
    """A writable folder, named after the way in which we compile."""
    digest = hashlib.sha256(f"{numba.config.BOUNDSCHECK}".encode())
    try:
        for path in sorted(Path(__file__).parent.glob("[!.]*.py")):
            digest.update(path.read_bytes())
        root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("apenv")
        folder = Path(root, f"kernels-{digest.hexdigest()[:16]}").absolute()
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return folder


class _Wrapper:
    def __init__(self, inner: Any) -> None:
        self._inner = inner

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)


class _SealedFiles(_Wrapper):
    """Stores machine code under a seal, which a wrong byte or a changed ingredient breaks."""

    def __init__(self, inner: Any, dispatcher: Any) -> None:
        super().__init__(inner)
        self._dispatcher = dispatcher

    def save(self, key: Any, code: Any) -> None:
        payload = numba.core.serialize.dumps((key, code))
        self._inner.save(key, (self._seal(key, payload), payload))

    def load(self, key: Any) -> Any:
        seal, payload = self._inner.load(key) or (None, b"")
        if seal != self._seal(key, payload):
            return None
        stored_key, code = pickle.loads(payload)
        return code if stored_key == key else None

    def _seal(self, key: Any, payload: bytes) -> bytes:
        return hashlib.sha256(digest_of(self._dispatcher, key[0]) + payload).digest()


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
