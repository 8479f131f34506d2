import itertools

import numpy as np
import pytest

import apenv
from apenv.problem.best_known import best_known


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
