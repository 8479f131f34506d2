import itertools

import numpy as np
import pytest

import apenv
from apenv.records.best_known import best_known
from apenv.toolkit import OpenSets


def test_local_search_ends_where_no_add_drop_or_swap_pays():
    instance = apenv.generate("suburban", capacity=250)
    result, evaluator = apenv.solve(instance, "ls", epsilon=0), apenv.Evaluator(instance)
    mask = np.isin(np.arange(35), result.open_sites)
    swaps = itertools.product(np.flatnonzero(mask), np.flatnonzero(~mask))
    for flipped in [*([site] for site in range(35)), *swaps]:
        neighbour = mask ^ np.isin(np.arange(35), flipped)
        assert evaluator.evaluate(neighbour).cost >= result.cost - 1e-9


def test_a_high_threshold_stops_the_search_early():
    instance = apenv.generate("rural")
    assert apenv.solve(instance, "ls", epsilon=50).cost > apenv.solve(instance, "ls").cost


def test_the_literal_method_is_reported_invalid_when_it_overloads():
    instance = apenv.generate("tight", sites=10, meters=40)
    literal = apenv.solve(instance, "ls", repair=False)
    assert (literal.status, literal.assignment) == ("invalid", None)
    assert "overloaded" in literal.message and apenv.solve(instance, "ls").status == "feasible"


@pytest.mark.parametrize("number", range(1, 25))
def test_milp_reproduces_holmbergs_optima(shared, number):
    instance = apenv.read(shared / f"benchmarks/holmberg/p{number}")
    result = apenv.solve(instance, "milp", time_limit=120)
    assert (result.status, result.cost) == ("optimal", best_known(instance).cost)


def test_milp_keeps_its_incumbent_and_bound_when_stopped():
    result = apenv.solve(apenv.generate("tight", sites=10, meters=40), "milp", iterations=1)
    assert result.status == "feasible" and 0 < result.lower_bound < result.cost


@pytest.mark.parametrize("solver", ["milp", "lp"])
def test_a_model_too_large_is_declined(solver):
    result = apenv.solve(apenv.generate("city", sites=600, meters=2000), solver)
    assert result.status == "no_plan" and "too large to build" in result.message
    assert result.declined


@pytest.mark.parametrize("solver", ["milp", "lp"])
def test_an_lp_that_cannot_finish_still_leaves_a_plan(solver):
    result = apenv.solve(apenv.generate("uniform", meters=5000), solver, time_limit=1)
    assert result.status == "feasible"


def test_the_greedy_drop_gives_up_once_its_drops_stop_paying(monkeypatch):
    instance = apenv.generate("urban", sites=150, meters=400, capacity=100, capacity_spread=5)
    undo, undone = apenv.Walk.undo, []
    monkeypatch.setattr(apenv.Walk, "undo", lambda walk: undone.append(undo(walk)))
    sets = OpenSets(instance, apenv.Run(instance, iterations=1))
    sets.thin_out(walk := sets.walk(np.ones(instance.n_sites, bool)))
    assert instance.capacity[walk.open_mask].sum() < 1.15 * instance.demand.sum()
    assert len(undone) < 20
