import itertools
from random import Random

import numpy as np
import pytest

import apenv
from apenv_solvers.hybrid.bound.root import Root
from apenv_solvers.hybrid.context import Context
from apenv_solvers.hybrid.network import Network
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.search import Search
from apenv_solvers.hybrid.tuning import Tuning
from proofs import campaign, crowded_instance


def tightened(instance, steps=90):
    run = apenv.Run(instance, iterations=1)
    search = Search(Network.of(instance, run.alarm), Context(run))
    root = Root(search)
    list(root.run(4, (0.0, 1.0)))
    before = search.bound
    list(itertools.islice(root.tighten(), steps))
    return root, before, search.bound


def test_every_valid_plan_fulfils_every_cut():
    checked = 0
    for seed in range(40):
        instance = crowded_instance(Random(seed))
        if apenv.solve(instance, iterations=20).assignment is None:
            continue
        sites, meters = instance.links.shape
        plans = np.indices((sites,) * meters).reshape(meters, -1).T
        served = plans[:, None, :] == np.arange(sites)[:, None]
        valid = (served @ instance.demand <= instance.capacity * (1 + 1e-9)).all(axis=1)
        valid &= np.isfinite(instance.link_cost[plans, np.arange(meters)]).all(axis=1)
        for cut in tightened(instance, 16)[0]._cuts:
            inside = served[valid][:, cut.sites]
            left_side = inside.any(axis=2) @ cut.site_coefficients
            left_side += ~inside[:, :, cut.meters].any(axis=1) @ cut.meter_coefficients
            assert left_side.min() >= cut.right_side
            checked += 1
    assert checked >= 20


def test_cuts_round_up_each_village():
    # Two villages need two and a half APs each, so the whole needs five and the optimum has six.
    village = np.arange(50) // 25
    links = np.where(np.repeat([0, 1], 4)[:, None] == village, 0.0, 1.0)
    links += np.random.default_rng(0).random(links.shape) / 1000
    _, before, after = tightened(apenv.Instance(np.ones(8), np.full(8, 10), np.ones(50), links))
    assert before < 5.02 and 5.9 < after < 6.02


def test_exact_steps_go_on_while_they_raise_a_large_parts_bound():
    instance = apenv.generate("metro", sites=1000, meters=5000, side=1750)
    result = apenv.solve(instance, iterations=2)

    def bound_with(numbers):
        run, tuning = apenv.Run(instance, iterations=1), Tuning(root=numbers)
        search = Search(Network.of(instance, run.alarm), Context(run, tuning))
        search.offer(Plan(search.network, result.assignment))
        root = Root(search)
        list(root.run(2, (0.0, 1.0)))
        list(root._pack_exactly())
        return search.bound

    one_step, usual = bound_with({"least_exact_rise": 1}), bound_with({})
    assert 1.0005 * one_step < usual < result.cost


def test_no_claim_is_false_where_cuts_act():
    counts = campaign("cuts", 60)
    assert not counts["instances with a false claim"] and counts["with cuts"] >= 10


@pytest.mark.parametrize("capacity", [35, 35.5])
@pytest.mark.parametrize("seed", [50, 76, 1, 2])
def test_unit_demands_on_a_line_are_proved(seed, capacity):
    rng = np.random.default_rng(seed)
    metres = np.abs(rng.uniform(0, 700, (4, 1)) - rng.uniform(0, 700, 68))
    instance = apenv.Instance(np.ones(4), np.full(4, capacity), np.ones(68), metres / 1000)
    result = apenv.solve(instance, iterations=200)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(apenv.solve(instance, "milp", time_limit=60).cost)
