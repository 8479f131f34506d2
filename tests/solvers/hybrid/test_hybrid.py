import itertools
import pkgutil
import subprocess
import sys

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import apenv
import apenv_solvers.hybrid
from apenv.records.best_known import best_known
from apenv_solvers.hybrid.bound.knapsack import Knapsack, pack
from apenv_solvers.hybrid.network import Network
from apenv_solvers.hybrid.plan import Plan, recombined
from apenv_solvers.hybrid.presolve.components import independent_groups
from apenv_solvers.hybrid.presolve.reduction import Reduction
from apenv_solvers.hybrid.solver import hybrid
from networks import feeders, nearly_full, town
from proofs import false_claims, optimum_of
from support import instances


@st.composite
def streets(draw, most_sites, most_meters):
    """Sparse instances along a line, rich in twins, free links, and ample and forced sites."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    sites, meters = (rng.integers(most // 2, most + 1) for most in (most_sites, most_meters))
    metres = np.abs(rng.integers(0, sites, (sites, 1)) - rng.integers(0, sites, meters))
    links = metres * rng.choice([0, 0, 0.3, 1])
    links[metres > np.maximum(metres.min(axis=0), rng.integers(1, 4))] = np.inf
    capacity = rng.choice([1e9, 3 * meters // sites], sites, p=rng.dirichlet([1, 1]))
    opening = rng.choice([0, 2, 2, 2, 3], sites) * rng.choice([1, 0.7, 1000])
    return apenv.Instance(opening, capacity, rng.integers(0, 4, meters), links)


@given(streets(5, 6))
@settings(max_examples=3 * settings.default.max_examples)
def test_reductions_keep_the_optimum(instance):
    optimum = optimum_of(instance)
    reduction = Reduction(Network.of(instance, np.zeros(1, np.int64)), optimum + 1e-9, 0.005)
    rest, cost = reduction.rest.network, reduction.settled_cost
    if cost < np.inf and rest.n_meters:
        cost += optimum_of(rest.to_instance())
    assert cost == pytest.approx(optimum)
    assert not false_claims(apenv.solve(instance, iterations=1000), optimum)


@given(instances(7, 22) | streets(20, 40))
@settings(max_examples=settings.default.max_examples // 2)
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


@pytest.mark.parametrize("joined", [False, True])
def test_feeders_are_proved_one_by_one(joined):
    alone = [apenv.solve(apenv.generate("suburban", seed), iterations=10**4) for seed in range(12)]
    together = apenv.solve(feeders(12, joined), iterations=2000)
    assert together.status == "optimal"
    assert together.cost == pytest.approx(sum(result.cost for result in alone))


def test_a_dear_link_between_parts_is_used_where_it_must_be():
    apart = feeders(4, joined=True)
    capacity = apart.capacity.copy()
    # The last feeder is short of room for the one meter that reaches the feeder before.
    demand = np.where(np.arange(280) == 210, 1000.0, apart.demand)
    capacity[70] = 1000
    result = apenv.solve(apart.replace(capacity=capacity, demand=demand), iterations=2000)
    assert result.status == "optimal" and result.assignment[210] == 70


@pytest.mark.slow
def test_the_fewest_aps_for_cambridge(shared):
    result = apenv.solve(town(shared / "networks/cambridge", reach=398), iterations=200)
    assert result.cost <= 47 and result.lower_bound == 44


def test_a_nearly_full_network_is_solved_closely_and_repeatably():
    instance = nearly_full(4000)
    first, second = (apenv.solve(instance, iterations=30, seed=3) for _ in range(2))
    assert first.gap < 0.02 and "link_cost" not in vars(instance)
    assert np.array_equal(first.assignment, second.assignment)
    assert first.lower_bound == second.lower_bound


def test_meters_are_listed_by_neighbourhood_however_they_are_numbered():
    plain = nearly_full(4000)
    links, number = plain.links, np.random.default_rng(0).permutation(4000)
    mixed = apenv.Links(links.site, number[links.meter], links.cost, links.shape)
    instance = apenv.Instance(plain.opening_cost, plain.capacity, plain.demand, mixed)
    (order,) = independent_groups(Network.of(instance, np.zeros(1, np.int64)))
    places = plain.meter_xy[np.argsort(number)][order]
    assert sorted(order) == list(range(4000))
    assert np.median(np.linalg.norm(np.diff(places, axis=0), axis=1)) < np.ptp(places) / 10


def test_sites_and_links_marked_never_spoil_no_bound():
    plain = nearly_full(1000)
    links, never = plain.links, np.arange(len(plain.links)) % 9 == 0
    marked = apenv.Instance(
        np.where(np.arange(200) % 7 == 0, 1e12, plain.opening_cost),
        np.where(np.arange(200) % 11 == 0, 1e9, plain.capacity),
        plain.demand,
        apenv.Links(links.site, links.meter, np.where(never, 1e30, links.cost), links.shape),
    )
    assert apenv.solve(marked, iterations=40).gap < 0.03


@pytest.mark.parametrize("iterations", [0, 1, 3, 5, 8, 40])
def test_the_alarm_leaves_no_false_claim(iterations):
    class Rung(apenv.Run):
        def exhausted(self):
            self.alarm[0] = self.result().iterations >= iterations
            return super().exhausted()

    instance = apenv.generate("tight", sites=10, meters=40)
    run = Rung(instance, iterations=100)
    hybrid(instance, run)
    assert not false_claims(run.result(), apenv.solve(instance, iterations=300).cost)


def test_recombination_takes_the_better_half_of_each_plan():
    links = [[1, 1, 9, 9], [2, 2, 9, 9], [9, 9, 1, 1], [9, 9, 3, 3]]
    network = Network.of(apenv.Instance([1] * 4, [2] * 4, [1] * 4, links), np.zeros(1, np.int64))
    parents = (Plan(network, np.array(plan)) for plan in ([0, 0, 3, 3], [1, 1, 2, 2]))
    child = recombined(*parents)
    assert (child.assignment.tolist(), child.cost) == ([0, 0, 2, 2], 6)


def test_the_first_plan_makes_way_for_a_meter_with_one_site():
    instance = apenv.Instance([1, 1], [1, 1], [1, 1], [[0, 0], [5, np.inf]])
    plan = Plan.completed(Network.of(instance, np.zeros(1, np.int64)), np.array([-1, -1]))
    assert (plan.assignment.tolist(), plan.cost) == ([1, 0], 7)


def test_every_kernel_is_compiled_once():
    for instance in (nearly_full(600), feeders(3, joined=True), apenv.generate("tight")):
        apenv.solve(instance, iterations=40)
    for module in pkgutil.walk_packages(apenv_solvers.hybrid.__path__, "apenv_solvers.hybrid."):
        for name, value in vars(sys.modules[module.name]).items():
            assert len(getattr(value, "signatures", ())) <= 1, name


@pytest.mark.slow
def test_every_kernel_is_ready_before_the_clock_starts():
    program = """
from apenv.kernels.jit import _KERNELS
from apenv.solving.solve import prepare
from apenv_solvers.hybrid.solver import hybrid
prepare(hybrid)
print([k.__name__ for k in _KERNELS if "hybrid" in k.py_func.__module__ and not k.signatures])
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"


_pack = numba.njit(lambda sack, count, room, nodes: pack(sack, count, room, nodes)[0])


@given(
    st.lists(st.tuples(st.integers(1, 50), st.integers(0, 50)), max_size=10),
    st.integers(50, 150),
    st.sampled_from([1.0, 1e-300, 1e25]),
)
def test_the_knapsack_is_exact_or_gives_a_bound(items, room, unit):
    sack, table = Knapsack.sized(10), np.reshape(items, (-1, 2))
    choices = np.array(list(itertools.product((0, 1), repeat=len(items)))) @ table
    best = choices[choices[:, 1] <= room, 0].max()
    for nodes in (0, 2, 10_000):
        sack.items["profit"][: len(items)] = table[:, 0]
        sack.items["weight"][: len(items)] = table[:, 1] * unit
        profit = _pack(sack, len(items), room * unit, nodes)
        packed = sack.items["taken"][: len(items)] @ table
        assert profit >= best * (1 - 1e-14) and packed[1] <= room + 1e-9
    assert pytest.approx(profit) == packed[0] == best


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["uniform", "feeders"])
def test_multipliers_do_not_run_away_where_half_of_all_sites_must_be_full(scenario):
    even = {"demand": 20, "demand_spread": 10}
    instance = apenv.generate(scenario, 11, install_cost=10, capacity_ratio=2, **even)
    result = apenv.solve(instance, iterations=25)
    assert result.gap < 0.05
