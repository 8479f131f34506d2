import numpy as np
import pytest
from hypothesis import given, settings

import apenv
from planted import Shape, planted
from proofs import false_claims
from support import brute_force, capacity_is_ample, does_nothing, instances, recomputed_cost

every_solver = pytest.mark.parametrize("solver", apenv.solver_names())
ROOMY = Shape(aps=(3, 8), meters_per_ap=(4, 10), headroom=(1.5, 3), opening_cost=(0, 10))


@every_solver
@given(instance=instances())
@settings(max_examples=settings.default.max_examples // 2)
def test_plans_are_valid_and_no_claim_is_false(solver, instance):
    result, optimum = apenv.solve(instance, solver, iterations=15), brute_force(instance)
    assert result.status != "invalid" and "rejected" not in result.message
    assert "is wrong" not in result.message
    assert (result.lower_bound or 0) <= optimum * (1 + 1e-7)
    assert result.status != "infeasible" or optimum == np.inf
    assert result.assignment is not None or not capacity_is_ample(instance), "no plan"
    if result.assignment is not None:
        assert result.cost == pytest.approx(recomputed_cost(instance, result.assignment))
        assert result.open_sites == sorted(set(result.assignment))
        assert result.status != "optimal" or result.cost == pytest.approx(optimum)


def test_a_solver_that_does_nothing_fails():
    with pytest.raises(AssertionError, match="no plan"):
        test_plans_are_valid_and_no_claim_is_false(does_nothing)


@every_solver
@given(case=planted(ROOMY))
@settings(max_examples=settings.default.max_examples // 20)
def test_a_roomy_planted_instance_gets_a_plan(solver, case):
    result = apenv.solve(case.instance, solver, iterations=5)
    assert result.assignment is not None
    assert result.cost == pytest.approx(recomputed_cost(case.instance, result.assignment))
    assert not false_claims(result, min(result.cost, case.cost))


@pytest.mark.parametrize("solver", ["milp", "hybrid"])
@given(instance=instances())
def test_exact_solvers_equal_brute_force(solver, instance):
    result, optimum = apenv.solve(instance, solver, iterations=20_000), brute_force(instance)
    assert result.status == ("optimal" if optimum < np.inf else "infeasible")
    assert result.cost == pytest.approx(optimum)


@pytest.mark.parametrize("solver", ["milp", "hybrid"])
@pytest.mark.parametrize(
    "instance",
    [
        apenv.Instance(
            [1e12, 1.9, 0.9, 1],
            [0, 8, 11, 3],
            [3, 8, 3],
            [[0.2, 0.9, 0.4], [0.4, 0.6, 0.5], [0.6, 0.7, 0.4], [0.5, 0.4, 0.6]],
        ),
        apenv.Instance([0.3, 2.4], [8, 9], [8, 6], [[0.3, 1e12], [0.2, 0.2]]),
    ],
)
def test_a_huge_cost_in_place_of_infinity_spoils_no_proof(solver, instance):
    result = apenv.solve(instance, solver, iterations=1000)
    assert result.status == "optimal" and result.cost == pytest.approx(brute_force(instance))


@pytest.mark.slow
@every_solver
def test_the_public_check_passes(solver):
    assert apenv.check_solver(solver) is None


@pytest.mark.parametrize("solver", sorted({*apenv.solver_names()} - {"milp"}))
def test_an_iteration_budget_repeats_exactly(solver):
    instance = apenv.generate("tight", sites=15, meters=60)
    first, second = (apenv.solve(instance, solver, iterations=60, seed=4) for _ in range(2))
    assert np.array_equal(first.assignment, second.assignment)
    assert (first.status, first.lower_bound) == ("feasible", second.lower_bound)


@pytest.mark.parametrize(
    ("solver", "most"),
    [
        ("ls", 0.01),
        ("lp", 0.03),
        ("tabu", 0.002),
        ("genetic", 0.002),
        ("greedy", 0.01),
        ("ppo", 0.01),
    ],
)
def test_mean_gaps_on_suburban(solver, most):
    suburbs = [apenv.generate("suburban", seed) for seed in range(8)]
    optima = np.array([apenv.solve(instance, iterations=10**4).cost for instance in suburbs])
    costs = np.array([apenv.solve(instance, solver, iterations=300).cost for instance in suburbs])
    assert np.mean(costs / optima - 1) <= most
