"""Planted instances, large enough that every activity of `hybrid` gets to work on them."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import apenv
from apenv_solvers.hybrid.presolve import loose_parts
from apenv_solvers.hybrid.tuning import Sharing
from planted import Shape, barely_fitting, planted
from proofs import false_claims
from support import recomputed_cost

SHAPES = {
    "roomy": Shape(aps=(24, 30), meters_per_ap=(11, 14), headroom=(1.2, 1.4), opening_cost=(8, 16)),
    "full": Shape(aps=(28, 34), meters_per_ap=(4, 6), headroom=(1.1, 1.2), opening_cost=(8, 16)),
    "cover": Shape((25, 35), (8, 10), headroom=(99, 99), opening_cost=(99, 999), reach=0.9),
    "ample": Shape((40, 50), (8, 10), headroom=(99, 99), opening_cost=(4, 6)),
    "towns": Shape((4, 5), (8, 10), headroom=(1.2, 1.4), opening_cost=(2, 5), towns=4),
    "city": Shape((200, 220), (3, 4), headroom=(1.1, 1.2), opening_cost=(2, 4)),
}
NOT_SHARES = {"full_windows", "earned", "bound_worth", "forgetting", "trifle"}
REACHES = {
    "roomy": {"windows", "bound"},
    "full": {"annealing", "rivals"},
    "cover": {"cover"},
    "ample": {"tabu"},
    "towns": {"loose parts"},
    "city": {"bound"},
}


def test_the_shapes_are_to_reach_every_activity():
    # Dives need an instance that leaves no room, and have a test of their own.
    assert set().union(*REACHES.values(), {"dives"}) >= set(Sharing._fields) - NOT_SHARES


@pytest.mark.hypothesis
@pytest.mark.parametrize("threads", [1, pytest.param(3, marks=pytest.mark.slow)])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_activity_keeps_plans_valid_and_claims_true(shape, threads):
    reached = set()

    @given(planted(SHAPES[shape]), st.integers(0, 99))
    @settings(max_examples=settings.default.max_examples // 25)
    def check(case, seed):
        # An iteration's work grows with the meters, so this is the same work for every shape.
        iterations = 24_000 // case.instance.n_meters
        options = {"iterations": iterations // threads, "seed": seed, "threads": threads}
        with patch.object(loose_parts, "Parts", wraps=loose_parts.Parts) as split:
            result = apenv.solve(case.instance, "hybrid", **options)
        reached.update(activity.name for activity in result.activities)
        if split.called:
            reached.add("loose parts")
        assert result.assignment is not None and "rejected" not in result.message
        assert result.cost == pytest.approx(recomputed_cost(case.instance, result.assignment))
        assert 0 < result.lower_bound <= result.cost <= case.cost
        assert not false_claims(result, min(result.cost, case.cost))

    check()
    assert reached >= REACHES[shape]


@pytest.mark.parametrize("threads", [1, 3])
def test_dives_go_on_where_the_first_finds_no_plan(threads):
    reached = set()
    for seed in range(3):
        case = barely_fitting(np.random.default_rng(seed), aps=30, per_ap=10, headroom=1.002)
        result = apenv.solve(case.instance, iterations=60 // threads, threads=threads)
        reached.update(activity.name for activity in result.activities)
        assert "rejected" not in result.message
        assert 0 < result.lower_bound <= case.cost
    assert "dives" in reached


def test_no_dive_follows_a_plan():
    result = apenv.solve(apenv.generate("tight"), iterations=40)
    names = {activity.name for activity in result.activities}
    assert {"first_dive", "windows"} <= names and "dives" not in names


@pytest.mark.parametrize("threads", [1, 3])
def test_the_windows_alone_improve_the_first_dive(threads):
    others = set(Sharing._fields) - NOT_SHARES - {"windows"}
    tuning = {"sharing": dict.fromkeys(others, 0), "windows.district_aps": 20}
    instance = apenv.generate("villages", meters=1000)
    result = apenv.solve(instance, iterations=12 // threads, threads=threads, tuning=tuning)
    savings = {activity.name: activity.saving for activity in result.activities}
    assert savings["windows"] > 0.001 * result.cost and not result.message
