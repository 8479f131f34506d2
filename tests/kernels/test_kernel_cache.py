"""A small plug-in's kernels, compiled in fresh processes, stand for all kernels."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import apenv
from apenv.kernels.kernel_cache import sources_behind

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


def test_an_edit_anywhere_in_the_package_compiles_again(run, tmp_path):
    run()
    (tmp_path / "mine/settings/__init__.py").write_text("STEP = 2")
    assert run() == (8, 0)


def test_our_shared_sources_count_for_every_kernel(tmp_path):
    shared = set(sources_behind(tmp_path / "loose.py"))
    assert Path(apenv.__file__).parent / "kernels/jit.py" in shared
    assert Path(apenv.__file__).parent / "problem/verification.py" in shared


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
