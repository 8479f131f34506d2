"""Whatever generator a solver draws from, a seed repeats and two seeds differ."""

import importlib.util

import pytest

from apenv_leaderboard.running.bench import run_suite
from apenv_leaderboard.suite import Suite

PLAIN = """
import ctypes, random
import numba, numpy as np

rng, legacy, own = np.random.default_rng(), np.random.RandomState(), random.Random()
at_loading = np.random.random()

class Agent:
    def __init__(self):
        self.parts = {"noise": [np.random.default_rng(5)]}

agent = Agent()
compiled = numba.njit("UniTuple(f8, 2)()")(lambda: (np.random.random(), random.random()))

def solve(instance, run):
    sources = random, np.random, rng, legacy, own, agent.parts["noise"][0]
    draws = [source.random() for source in sources]
    fixed = hash((at_loading, hash("text")))
    run.remark(" ".join(map(str, [*draws, *compiled(), ctypes.CDLL(None).rand() ^ fixed])))
"""
TORCH = """
import torch
own = torch.Generator()

def solve(instance, run):
    run.remark(f"{torch.rand(1).item()} {torch.rand(1, generator=own).item()}")
"""
LATE_TORCH = """
def solve(instance, run):
    import torch
    run.remark(f"{torch.rand(1).item()}")
"""
NEEDS_TORCH = pytest.mark.skipif(not importlib.util.find_spec("torch"), reason="needs PyTorch")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "generators"),
    [
        pytest.param(PLAIN, 9, id="plain"),
        pytest.param(TORCH, 2, id="torch", marks=NEEDS_TORCH),
        pytest.param(LATE_TORCH, 1, id="torch, imported late", marks=NEEDS_TORCH),
    ],
)
def test_every_generator_follows_the_runs_seed(tmp_path, code, generators):
    (tmp_path / "mine.py").write_text(code)
    suite = Suite(instances=[{"scenario": "rural"}], solvers=[f"{tmp_path}/mine.py:solve"])

    def draws(folder, **seeds):
        rows = run_suite(suite.with_budget(None, 1).changed(**seeds), tmp_path / folder, workers=1)
        return [list(map(float, row.message.rpartition("; ")[2].split())) for row in rows]

    (zero, one), [again] = draws("both", repetitions=2), draws("alone", seed=1)
    assert one == again and len(one) == generators
    assert all(mine != theirs for mine, theirs in zip(zero, one, strict=True))
