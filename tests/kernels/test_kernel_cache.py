"""A small plug-in's kernels, compiled in fresh processes, stand for all kernels."""

import os
import shutil
import subprocess
import sys

import pytest

NAMES = ("empty", "truncated", "garbage", "flipped")
KERNEL = "@kernel\ndef {}(x):\n    return x + STEP\n"
DAMAGES = {
    "empty": lambda data: b"",
    "truncated": lambda data: data[: len(data) // 2],
    "garbage": lambda data: data[::-1],
    "flipped": lambda data: data[:400] + bytes(byte ^ 1 for byte in data[400:900]) + data[900:],
}


@pytest.fixture
def run(tmp_path):
    """Run the plug-in after some code. Return its sum, and how many kernels came from the cache."""
    files = {
        "__init__.py": "",
        "tools.py": "from apenv.kernels.jit import kernel",
        "settings/__init__.py": "STEP = 1",
        "loops/__init__.py": "from mine.tools import kernel\nfrom mine.settings import STEP\n"
        + "".join(map(KERNEL.format, NAMES))
        + f"KERNELS = {', '.join(NAMES)}",
    }
    for name, text in files.items():
        (tmp_path / "mine" / name).parent.mkdir(exist_ok=True)
        (tmp_path / "mine" / name).write_text(text)

    def run(before="", after=""):
        code = (
            f"import os, shutil, sys, numba\n{before}\nfrom mine.loops import KERNELS\n{after}\n"
            "print(sum(k(0) for k in KERNELS), sum(len(k.stats.cache_hits) for k in KERNELS))"
        )
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", code]
        printed = subprocess.check_output(command, cwd=tmp_path, env=environment)
        return tuple(map(int, printed.split()))

    return run


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_damaged_files_are_replaced(run, tmp_path, suffix):
    assert run() == (4, 0)
    for name, damage in DAMAGES.items():
        (file,) = tmp_path.rglob(f"*.{name}-*.{suffix}")
        file.write_bytes(damage(file.read_bytes()))
    assert run() == (4, 0)
    assert run() == (4, 4)


def test_one_kernel_is_never_taken_for_another(run, tmp_path):
    run(after="KERNELS[0](0.5)")
    shutil.copy(*sorted(tmp_path.rglob("*.empty-*.nbc")))
    assert run() == (4, 3)


@pytest.mark.slow
def test_an_edit_anywhere_in_the_package_compiles_again(run, tmp_path):
    run()
    (tmp_path / "mine/settings/__init__.py").write_text("STEP = 2")
    assert run() == (8, 0)


OTHER_PACKAGE = """
from typing import NamedTuple
import numpy as np
from apenv.toolkit import subroutine

COLUMN, TABLE = 1, np.zeros(2000, int)
TABLE[1000] = 1

class Pair(NamedTuple):
    low: int; high: int

class Tuning(NamedTuple):
    pace: int = 1

TUNING = Tuning()

@subroutine
def inner():
    return 1

@subroutine
def outer():
    return inner()
"""
OVERLOADS = """
from numba.extending import overload

def stub(): ...

overload(stub)(lambda: lambda: 1)
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("use", "old", "new"),
    [
        ("COLUMN", "TABLE = 1", "TABLE = 2"),
        ("other.COLUMN", "TABLE = 1", "TABLE = 2"),
        ("TABLE[1000]", "[1000] = 1", "[1000] = 2"),
        ("TUNING.pace", "int = 1", "int = 2"),
        ("outer()", "return 1", "return 2"),
        ("stub()", "lambda: 1", "lambda: 2"),
        ("pair.low", "low: int; high", "high: int; low"),
    ],
)
def test_an_edit_of_whatever_a_kernel_uses_compiles_again(run, tmp_path, use, old, new):
    (tmp_path / "mine/loops/__init__.py").write_text(
        "import other\nfrom other import *\nfrom overloads import stub\n"
        "from mine.tools import kernel\n"
        f"@kernel\ndef loop(pair):\n    return {use}\n"
        "def call(_):\n    return loop(Pair(1, 2))\n"
        "call.stats, KERNELS = loop.stats, [call]"
    )
    (tmp_path / "other.py").write_text(OTHER_PACKAGE)
    (tmp_path / "overloads.py").write_text(OVERLOADS)
    assert run() == (1, 0)
    (tmp_path / "other.py").write_text(f"UNUSED = 0{OTHER_PACKAGE}")
    assert run() == (1, 1)
    (tmp_path / "other.py").write_text(OTHER_PACKAGE.replace(old, new))
    (tmp_path / "overloads.py").write_text(OVERLOADS.replace(old, new))
    assert run() == (2, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "mishap",
    [
        "shutil.rmtree('cache'); open('cache', 'w').close(); sys.stderr = None",
        # As on a full disk, every write fails.
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)); sys.stderr.close()",
    ],
)
def test_kernels_run_when_nothing_can_be_written(run, mishap):
    assert run(after=mishap) == (4, 0)


def test_kernels_run_on_a_numba_without_its_private_options(run):
    remove = "for name in '_nrt', 'no_cfunc_wrapper': delattr(numba.core.cpu._options_mixin, name)"
    assert run(before=remove) == (4, 0)
