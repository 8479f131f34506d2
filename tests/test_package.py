import importlib
import inspect
import os
import re
import subprocess
import sys
from importlib.metadata import version
from importlib.resources import files

import numpy as np
import pytest

import apenv
from support import ROOT


@pytest.mark.parametrize(
    "package", ["apenv", "apenv_solvers", "apenv_baselines", "apenv_leaderboard"]
)
def test_every_package_is_typed(package):
    assert (files(package) / "py.typed").is_file()


def test_the_version_is_the_distributions():
    assert apenv.__version__ == version("apenv")


def test_gymnasium_finds_the_environment_by_module():
    code = "import gymnasium; print(gymnasium.make('apenv:apenv/APPlanning-v0').action_space)"
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "Discrete(701)"
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("extra", "command"),
    [
        ("grid", "-m apenv import --grid net.json --out grid.json".split()),
        ("cluster", "-m apenv bench rural --solver ls --scheduler 127.0.0.1:0".split()),
        ("rl", ["-c", "import apenv.env.sb3"]),
        ("rl", [ROOT / "examples/train_ppo.py"]),
    ],
)
def test_a_missing_extra_says_what_to_install(tmp_path, extra, command):
    for module in ("pandapower", "distributed", "stable_baselines3", "sb3_contrib"):
        (tmp_path / f"{module}.py").write_text("raise ImportError('absent')")
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    done = subprocess.run([sys.executable, *command], capture_output=True, text=True, **options)
    assert done.returncode and f'pip install ".[{extra}]"' in done.stderr


@pytest.mark.parametrize("module", ["commands", "costs", "files", "pictures", "runs"])
def test_every_name_for_harness_authors_is_documented(module):
    page = (ROOT / "docs/harness.md").read_text(encoding="utf-8")
    found = vars(importlib.import_module(f"apenv.harness.{module}"))
    names = found["__all__"]
    described = {
        name
        for name in names
        if inspect.isroutine(thing := found[name]) or inspect.isclass(thing)
        if thing.__doc__
    }
    assert set(names) - described <= set(re.findall(r"`(\w+)", page))


@pytest.mark.slow
def test_a_budget_of_steps_gives_the_same_numbers_on_an_older_processor():
    """NumPy's logarithms and powers end in other digits there, which an iteration can amplify."""
    program = """
import gymnasium, apenv
from apenv_baselines.search.inputs import graph_of
print(gymnasium.make("apenv/APSearch-v1", scenario="plc").reset(seed=0)[1]["bound"])
print(graph_of(apenv.generate("plc")).site_inputs[:, 0].tolist())
"""
    newer = " ".join(np.show_config(mode="dicts")["SIMD Extensions"]["found"])
    here, there = (
        subprocess.check_output([sys.executable, "-c", program], env=os.environ | variables)
        for variables in ({}, {"NPY_DISABLE_CPU_FEATURES": newer})
    )
    assert here == there
