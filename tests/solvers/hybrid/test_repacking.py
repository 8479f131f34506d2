import math
from random import Random

import numpy as np
import pytest

import apenv
from apenv_solvers.hybrid.context import Context
from apenv_solvers.hybrid.improve.repacking import Annealed, packing_rules
from apenv_solvers.hybrid.network import Network
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.search import Search
from apenv_solvers.hybrid.tuning import Repacking
from proofs import mixed_instance, optimum_of


def search_for(instance):
    run = apenv.Run(instance, iterations=1)
    return Search(Network.of(instance, run.alarm), Context(run))


def annealed(instance, start=None, stages=1):
    search = search_for(instance)
    plan = None if start is None else Plan(search.network, start)
    rival = Annealed(search, np.ones(instance.n_sites, bool), plan)
    for stage in range(stages):
        list(rival.train(stage))
    return rival.plan


def brimful(seed, sites, meters, unit=1.0):
    """Free sites that a planted plan fills exactly, and that plan."""
    rng = np.random.default_rng(seed)
    places, homes = rng.random((sites, 1, 2)), rng.random((meters, 2))
    homes[:sites] = places[:, 0]
    metres = np.linalg.norm(places - homes, axis=2)
    planted, demand = (
        (metres * rng.uniform(1, 3, metres.shape)).argmin(0),
        rng.integers(5, 36, meters),
    )
    capacity = np.bincount(planted, demand, sites)
    return apenv.Instance(np.zeros(sites), capacity * unit, demand * unit, metres), planted


@pytest.mark.parametrize("seed", range(5))
def test_a_small_exact_packing_is_solved(seed):
    instance, _ = brimful(seed, 3, 10)
    assert annealed(instance, stages=2).cost == pytest.approx(optimum_of(instance))


@pytest.mark.parametrize("unit", [1, 0.1, 1e-9])
def test_a_plan_is_found_with_no_room_to_spare(unit):
    instance, planted = brimful(0, 20, 160, unit)
    check = apenv.verify(instance, annealed(instance, stages=4).assignment)
    assert check.feasible
    assert check.cost < apenv.verify(instance, planted).cost


def test_links_get_no_dearer_where_scales_are_mixed():
    for seed in range(150):
        instance = mixed_instance(Random(seed))
        first = apenv.solve(instance, iterations=1).assignment
        if first is not None:
            check = apenv.verify(instance, (plan := annealed(instance, np.array(first))).assignment)
            assert check.feasible == (plan.cost < math.inf)
            links = instance.link_cost
            before, after = (links[a, np.arange(len(a))].sum() for a in (first, plan.assignment))
            assert after <= before * (1 + 1e-9) + 1e-9 * links[links < math.inf].max()


def test_it_runs_only_on_full_sites_that_are_few_or_have_few_meters():
    def rules(instance, planted):
        return packing_rules(Plan(search_for(instance).network, planted), Repacking())

    full, planted = brimful(0, 24, 160)
    roomy = apenv.Instance(full.opening_cost, 2 * full.capacity, full.demand, full.links)
    assert rules(full, planted)
    assert not rules(roomy, planted)
    assert rules(*brimful(0, 4, 160))
    assert not rules(*brimful(0, 24, 480))
