"""`milp` and `lp`: awkward numbers, the back ends, and the helper process."""

import ast
import subprocess
import sys
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import apenv
from apenv_baselines.general.cuts import cuts_against
from apenv_baselines.general.helper import call
from apenv_baselines.general.request import Request
from proofs import false_claims, mixed_instance, optimum_of

mixed_instances = st.integers(0, 2**32).map(Random).map(mixed_instance)


def output_of(program):
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return ast.literal_eval(done.stdout)


@pytest.fixture(scope="module")
def listed():
    return output_of("import pulp; print(pulp.listSolvers(onlyAvailable=True))")


@pytest.mark.slow
@given(instance=mixed_instances, warm_start=st.booleans())
@settings(max_examples=3 * settings.default.max_examples)
def test_milp_settles_every_small_instance(instance, warm_start):
    result = apenv.solve(instance, "milp", iterations=10**5, warm_start=warm_start)
    assert not false_claims(result, optimum_of(instance))
    assert result.status in ("optimal", "infeasible") and "rejected" not in result.message


@pytest.mark.parametrize("solver", ["milp", "lp"])
@pytest.mark.parametrize("never", [1e12, 1e20, 1e30])
def test_a_site_that_is_never_to_open_hides_no_cheap_plan(solver, never):
    links = [[3, 3, 3], [2, 3, never], [0, 1, 0], [2, 0, 2]]
    instance = apenv.Instance([never, 3, 0, 2], [1e9, 7, 8, 4], [2, 2, 3], links)
    result = apenv.solve(instance, solver)
    assert (result.status, result.cost, result.lower_bound) == ("optimal", 1, 1)


@pytest.mark.parametrize("warm_start", [False, True])
def test_milp_carries_on_after_an_overload_too_small_for_highs(warm_start):
    instance = apenv.Instance(
        [14, 11, 25],
        [60000002, 90000002, 180000002],
        [20000000, 70000001, 60000002, 40000002, 30000000, 60000001, 50000000],
        [[6, 6, 5, 0, 0, 9, 2], [6, 9, 7, 2, 2, 11, 12], [5, 19, 16, 3, 9, 6, 9]],
    )
    result = apenv.solve(instance, "milp", warm_start=warm_start)
    assert (result.status, result.cost) == ("optimal", 99)


def test_light_meters_beside_a_heavy_one_need_few_searches():
    links = [[0] * 41, [1000, *range(1, 41)]]
    instance = apenv.Instance([0, 0], [1e8 + 20.5, 1e9], [1e8] + [1] * 40, links)
    result = apenv.solve(instance, "milp", iterations=20, warm_start=False)
    assert (result.status, result.cost) == ("optimal", sum(range(1, 21)))


@given(instance=mixed_instances, seed=st.integers(0, 2**32))
def test_cuts_part_an_overloading_plan_from_every_valid_one(instance, seed):
    def breaks(plan, cut):
        return cut.weights @ (plan[cut.meters] == cut.site) > cut.limit

    plans = np.random.default_rng(seed).integers(instance.n_sites, size=(30, instance.n_meters))
    loads = [np.bincount(plan, instance.demand, instance.n_sites) for plan in plans]
    fits = (loads <= instance.capacity * (1 + 1e-9)).all(axis=1)
    for plan in plans[~fits]:
        cuts = list(cuts_against(instance, plan))
        assert any(breaks(plan, cut) for cut in cuts)
        assert not any(breaks(valid, cut) for valid in plans[fits] for cut in cuts)


@pytest.mark.parametrize("capacity", [20, 1000])
def test_the_bound_of_lp_is_the_value_of_the_strong_formulation(capacity):
    instance = apenv.generate("rural", sites=12, meters=30, capacity=capacity)
    sites, meters = instance.n_sites, instance.n_meters
    each_site = np.kron(np.eye(sites), np.ones((meters, 1)))
    rows = [
        [-np.diag(instance.capacity), np.kron(np.eye(sites), instance.demand)],
        [-each_site, np.eye(sites * meters)],
    ]
    strong = linprog(
        np.append(instance.opening_cost, instance.link_cost),
        A_ub=np.block(rows),
        b_ub=np.zeros(sites + sites * meters),
        A_eq=np.hstack([np.zeros((meters, sites)), np.tile(np.eye(meters), sites)]),
        b_eq=np.ones(meters),
        bounds=(0, 1),
    )
    assert apenv.solve(instance, "lp").lower_bound == pytest.approx(strong.fun, rel=1e-7)


def test_lp_proves_that_a_district_lacks_capacity():
    links = [[1, 1, 1, np.inf], [1, 1, 1, np.inf], [np.inf, np.inf, np.inf, 1]]
    result = apenv.solve(apenv.Instance([1, 1, 1], [4, 4, 1e9], [3, 3, 3, 1], links), "lp")
    assert result.status == "infeasible" and "even with demands split" in result.message


@pytest.mark.parametrize("solver", ["milp", "lp"])
def test_an_instance_too_large_for_a_matrix_is_solved(solver):
    count = 12_000
    meters = np.tile(np.arange(count), 2)
    sites = np.append(np.arange(count), np.roll(np.arange(count), 1))
    links = apenv.Links(sites, meters, np.repeat([1.0, 5.0], count), shape=(count, count))
    instance = apenv.Instance(np.ones(count), np.ones(count), np.ones(count), links)
    result = apenv.solve(instance, solver, iterations=1)
    assert (result.status, result.cost) == ("optimal", 2 * count)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["GLPK_CMD", "PULP_CBC_CMD", "COIN_CMD", "SCIP_PY", "CPSAT"])
def test_other_back_ends_solve_and_claim_nothing_false(backend, listed):
    if backend not in listed:
        pytest.skip(f"PuLP has no {backend} here")
    options = {"backend": backend.lower(), "warm_start": False, "time_limit": 60}
    instance = apenv.generate("rural")
    result = apenv.solve(instance, "milp", **options)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(apenv.solve(instance, "milp").cost)
    for instance in (mixed_instance(Random(seed)) for seed in range(40)):
        result, optimum = apenv.solve(instance, "milp", **options), optimum_of(instance)
        assert not false_claims(result, optimum)
        assert result.cost == pytest.approx(optimum, rel=1e-6, abs=0)


def test_back_ends_that_cannot_work_are_refused(tiny, listed):
    with pytest.raises(apenv.InputError, match="no such back end here; it has HiGHS"):
        apenv.solve(tiny, "milp", backend="abacus")
    for backend in {"GLOP", "CLARABEL"} & {*listed}:
        with pytest.raises(apenv.InputError, match="small integer program"):
            apenv.solve(tiny, "milp", backend=backend)


def test_the_helper_is_replaced_after_it_is_stopped():
    assert list(call("highs", "solve", Request(apenv.generate("tight"), np.inf, np.inf), 0)) == []
    assert apenv.solve(apenv.generate("rural"), "milp", time_limit=60).status == "optimal"


SOLVE = """
import sys, apenv
instance = apenv.generate("rural")
assert apenv.solve(instance, "lp").lower_bound
assert apenv.solve(instance, "milp", backend={backend!r}, warm_start=False).status == "optimal"
"""


@pytest.mark.slow
def test_the_caller_loads_no_general_solver(listed):
    program = SOLVE.format(backend="COIN_CMD" if "COIN_CMD" in listed else "HiGHS")
    assert output_of(program + "print([*{'pulp', 'highspy'} & {*sys.modules}])") == []


@pytest.mark.parametrize("first", [False, True])
def test_a_program_may_load_or_tools(first, listed):
    if "CPSAT" not in listed:
        pytest.skip("OR-Tools is not installed")
    parts = [SOLVE.format(backend="HiGHS"), "from ortools.linear_solver import pywraplp\n"]
    program = "".join(parts[::-1] if first else parts)
    assert output_of(program + "print(bool(pywraplp.Solver.CreateSolver('GLOP')))")
