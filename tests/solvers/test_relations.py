"""Metamorphic relations: how an optimum must follow a change of its instance.

They need no oracle, so they test the proofs on instances too large for brute force.
"""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import apenv
from planted import SMALL, planted
from proofs import TOLERANCE

exact_solver = pytest.mark.parametrize("solver", ["hybrid", "milp"])
few_examples = settings(max_examples=settings.default.max_examples // 10)
instances = planted(SMALL).map(lambda case: case.instance)
generators = st.integers(0, 2**32).map(np.random.default_rng)
factors = st.sampled_from([1e-9, 0.001, 0.3, 7.0, 1e6])


def proved_optimum(instance, solver):
    """Hypothesis drops an example without a proof, and fails a test that has no other."""
    result = apenv.solve(instance, solver, iterations=2000)
    assert result.status != "infeasible" and "is wrong" not in result.message
    assume(result.status == "optimal")
    return result.cost


def same(cost):
    return pytest.approx(cost, rel=2 * TOLERANCE, abs=0)


@exact_solver
@given(instance=instances, rng=generators)
@few_examples
def test_renumbering_changes_no_optimum(solver, instance, rng):
    sites, meters = rng.permutation(instance.n_sites), rng.permutation(instance.n_meters)
    renumbered = apenv.Instance(
        instance.opening_cost[sites],
        instance.capacity[sites],
        instance.demand[meters],
        instance.link_cost[sites][:, meters],
    )
    assert proved_optimum(renumbered, solver) == same(proved_optimum(instance, solver))


@exact_solver
@given(instance=instances, money=factors, load=factors)
@few_examples
def test_other_units_change_no_optimum(solver, instance, money, load):
    rescaled = apenv.Instance(
        money * instance.opening_cost,
        load * instance.capacity,
        load * instance.demand,
        money * instance.link_cost,
    )
    assert proved_optimum(rescaled, solver) == same(money * proved_optimum(instance, solver))


@exact_solver
@given(instance=instances, rng=generators)
@few_examples
def test_more_capacity_never_raises_an_optimum(solver, instance, rng):
    more = rng.choice([0, 0, 1, 10, 1e9], instance.n_sites)
    roomier = instance.replace(capacity=instance.capacity + more)
    assert proved_optimum(roomier, solver) <= proved_optimum(instance, solver) * (1 + TOLERANCE)
