"""No solver states a false bound, optimum or infeasibility, whatever scales the numbers mix."""

from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import apenv
from proofs import false_claims, mixed_instance, optimum_of
from support import capacity_is_ample, does_nothing

every_solver = pytest.mark.parametrize("solver", apenv.solver_names())
# Hypothesis's own draws shrink well and favour edge cases; seeded ones are more varied.
mixed_instances = (st.randoms() | st.integers(0, 2**32).map(Random)).map(mixed_instance)


@every_solver
@given(instance=mixed_instances)
def test_no_claim_is_false(solver, instance):
    result = apenv.solve(instance, solver, iterations=15)
    assert not false_claims(result, optimum_of(instance))
    # The LP and the repair cannot see so small an overload; see docs/moves.md.
    demand = instance.demand
    too_small = ((demand > 0) & (demand < max(1e-180, 1e-12 * demand.sum()))).any()
    assert result.assignment is not None or too_small or not capacity_is_ample(instance), "no plan"


def test_a_solver_that_does_nothing_fails():
    with pytest.raises(AssertionError, match="no plan"):
        test_no_claim_is_false(does_nothing)


@given(instance=mixed_instances)
@settings(max_examples=10 * settings.default.max_examples)
def test_hybrid_settles_every_small_instance(instance):
    result, optimum = apenv.solve(instance, "hybrid", iterations=20_000), optimum_of(instance)
    assert not false_claims(result, optimum)
    assert result.status in ("optimal", "infeasible")


def test_the_least_cost_is_told_from_none():
    instance = apenv.Instance([0, 0], [1, 1], [1, 1], [[0, 0], [0, 5e-324]])
    assert apenv.solve(instance, "hybrid", iterations=100).cost == 0


@every_solver
@pytest.mark.parametrize("capacity", [[0, 0, 1], [1, 1, 1]])
def test_the_least_demand_gets_a_plan(solver, capacity):
    instance = apenv.Instance([1, 1, 1], capacity, [5e-324, 0], [[1, 1], [1, 1], [1, 1]])
    assert apenv.solve(instance, solver, iterations=15).assignment is not None


@pytest.mark.parametrize("unlimited", [1e9, 1e12, 1e30])
def test_an_unlimited_site_hides_no_exact_fit(unlimited):
    instance = apenv.Instance([6, 31], [2.6, unlimited], [2.1, 0.5], [[4, 8], [1, 2]])
    result = apenv.solve(instance, "hybrid", iterations=100)
    assert (result.status, result.cost) == ("optimal", 18)
