import itertools

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import apenv
from apenv.problem.best_known import best_known
from apenv_solvers.hybrid.knapsack import Knapsack, pack
from support import instances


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


@given(instances(7, 22))
@settings(max_examples=settings.default.max_examples // 4)
def test_hybrid_agrees_with_milp(instance):
    exact, ours = (
        apenv.solve(instance, s, iterations=n) for s, n in (("milp", 10**5), ("hybrid", 300))
    )
    assert (ours.lower_bound or 0) <= exact.cost * (1 + 1e-7)
    assert ours.status not in ("optimal", "infeasible") or ours.cost == pytest.approx(exact.cost)


@pytest.mark.parametrize("file", ["holmberg/p30", "diaz/p21", "yang/30-200-3.dat"])
def test_hybrid_brackets_public_optima(shared, file):
    instance = apenv.read(shared / "benchmarks" / file)
    result, optimum = apenv.solve(instance, iterations=500), best_known(instance).cost
    assert 0.98 * optimum <= result.lower_bound <= optimum <= result.cost <= 1.004 * optimum


_pack = numba.njit(lambda sack, count, room: pack(sack, count, room)[0])


@given(
    st.lists(st.tuples(st.integers(1, 50), st.integers(0, 50)), max_size=10), st.integers(0, 150)
)
def test_the_knapsack_is_exact(items, room):
    sack, table = Knapsack.sized(10), np.reshape(items, (-1, 2))
    sack.items["profit"][: len(items)], sack.items["weight"][: len(items)] = table.T
    choices = np.array(list(itertools.product((0, 1), repeat=len(items)))) @ table
    profit = _pack(sack, len(items), float(room))
    packed = sack.items["taken"][: len(items)] @ table
    assert (
        pytest.approx(profit) == packed[0] == choices[choices[:, 1] <= room, 0].max()
        and packed[1] <= room
    )
