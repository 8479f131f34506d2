"""A plug-in with two tiny kernels, compiled in fresh processes, stands for all solvers."""

import gc
import json
import os
import subprocess
import sys

import pytest

from apenv.toolkit import WarmUp
from support import cli

PLUGIN = """
import os, time
from pathlib import Path
from apenv.toolkit import WarmUp, kernel, prepared_by

HERE = Path(__file__).parent

@kernel
def double(x):
    return 2 * x

@kernel
def triple(x):
    return 3 * x

def in_helper():
    return os.environ.get("MAIN_PID") not in (None, str(os.getpid()))

def front():
    double(1)
    # A helper is slow to start, and would otherwise find that nothing is left.
    while "WAIT" in os.environ and not (HERE / "helped").exists():
        time.sleep(0.02)

def back():
    if in_helper():
        (HERE / "helped").touch()
        if os.environ.get("FAULT") == "death":
            os._exit(1)
    if os.environ.get("FAULT") == "error":
        raise ValueError("a fault in a part")
    triple(1)

@prepared_by(WarmUp(front, back))
def solver(instance, run):
    pass
"""
HOST = """
import json, os, shutil, sys, threading, psutil
os.environ["MAIN_PID"] = str(os.getpid())
from mine import *
{before}
try:
    WarmUp(front, back)()
finally:
    loaded = [bool(one.stats.cache_hits) for one in (double, triple) if one.signatures]
    print(json.dumps([loaded, len(psutil.Process().children())]))
"""
NO_THREADS = """
def refuse(self):
    raise RuntimeError("can't start new thread")
threading.Thread.start = refuse
"""


@pytest.fixture
def warm_up(tmp_path):
    """Warm up on two cores. Return which kernels were only loaded, and what was said."""
    (tmp_path / "mine.py").write_text(PLUGIN)

    def run(before="", **variables):
        usual = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_NUM_THREADS": "2"}
        command = [sys.executable, "-c", HOST.format(before=before)]
        options = {"cwd": tmp_path, "env": os.environ | usual | variables, "timeout": 200}
        done = subprocess.run(command, capture_output=True, text=True, **options)
        assert done.stdout, done.stderr
        loaded, processes_left = json.loads(done.stdout)
        assert processes_left == 0
        return loaded, done.stderr

    return run


def test_each_part_runs_once_and_what_comes_afterwards_runs_last():
    calls = []
    first, second, third, last = (lambda name=name: calls.append(name) for name in "abcz")
    inner = WarmUp(first, second, then=last)
    WarmUp(inner, second, third)()
    inner()
    assert calls == ["a", "b", "c", "z"]


def test_an_early_part_is_queued_last_where_a_helper_begins():
    calls, thresholds = [], gc.get_threshold()
    first, second, early = (lambda name=name: calls.append(name) for name in "abz")
    WarmUp(WarmUp(first, early=early), second)()
    assert calls == ["a", "b", "z"] and gc.get_threshold() == thresholds


def test_a_part_that_failed_is_tried_again():
    calls = []

    def part():
        calls.append(len(calls))
        if len(calls) == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        WarmUp(part)()
    WarmUp(part)()
    assert calls == [0, 1]


@pytest.mark.slow
def test_a_helper_compiles_from_the_back_and_is_not_needed_again(warm_up, tmp_path):
    loaded, said = warm_up(WAIT="")
    assert loaded == [False, True]
    assert said.count("compiling kernels") == 1 and "[##] 2 of 2 parts compiled" in said

    (tmp_path / "helped").unlink()
    assert warm_up() == ([True, True], "") and not (tmp_path / "helped").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "variables"),
    [
        pytest.param("sys.executable = ''", {}, id="no interpreter is known"),
        pytest.param("sys.executable = os.getcwd() + '/gone'", {}, id="it cannot be started"),
        pytest.param("sys.executable = shutil.which('false')", {}, id="it ends as it starts"),
        pytest.param(NO_THREADS, {}, id="no thread can be started"),
        pytest.param("back = lambda back=back: back()", {}, id="a part cannot be sent"),
        pytest.param("", {"NUMBA_NUM_THREADS": "1"}, id="one core"),
        pytest.param("", {"NUMBA_CACHE_DIR": "mine.py/cache"}, id="no cache"),
        pytest.param("", {"FAULT": "death", "WAIT": ""}, id="the helper dies"),
    ],
)
def test_without_a_helper_this_process_compiles_everything(warm_up, before, variables):
    loaded, said = warm_up(before, **variables)
    assert loaded == [False, False] and "Traceback" not in said


@pytest.mark.slow
def test_a_fault_in_a_helpers_part_is_raised_here(warm_up):
    _, said = warm_up(FAULT="error", WAIT="")
    assert said.count("Traceback") == 1 and said.endswith("ValueError: a fault in a part\n")


def test_compile_needs_a_place_for_the_kernels(tmp_path):
    (tmp_path / "file").touch()
    done = cli("compile", env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file/cache")})
    assert done.returncode == 2 and "set NUMBA_CACHE_DIR to a writable folder" in done.stderr


@pytest.mark.slow
def test_compile_takes_in_a_plugin_and_passes_over_a_broken_one(tmp_path):
    (tmp_path / "mine.py").write_text(
        PLUGIN + "double = triple = lambda _: (HERE / 'warmed').touch()"
    )
    (about := tmp_path / "mine-1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (about / "entry_points.txt").write_text(
        "[apenv.solvers]\nmine = mine:solver\nbad = gone:solver"
    )
    done = cli("compile", env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert done.returncode == 0 and "All kernels are in " in done.stdout
    assert (tmp_path / "warmed").exists()


@pytest.mark.slow
def test_after_compile_no_solver_needs_another_kernel():
    """Loading a kernel counts too, so it does not matter what is in the cache already."""
    code = """if True:
        import apenv
        from apenv.cli.compiling import compile_
        from apenv.kernels.jit import _KERNELS

        def in_use():
            return {(one.__qualname__, kinds) for one in _KERNELS for kinds in one.signatures}

        compile_()
        compiled = in_use()
        for solver in apenv.solver_names():
            apenv.solve(apenv.generate("plc", sites=30, meters=60), solver, iterations=40)
        assert compiled and in_use() == compiled, [name for name, _ in in_use() - compiled]
    """
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
