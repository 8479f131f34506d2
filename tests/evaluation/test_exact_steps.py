"""Faults that leave every plan valid, and so would pass the tests of validity."""

import numpy as np
import pytest

import apenv
from apenv import Evaluator, Instance, Walk
from apenv.evaluation.lp.lagrangian import LagrangianBound


@pytest.fixture
def walk():
    """Many sites are full, so they have prices and split some meters."""
    walk = Walk(apenv.generate("tight"), np.ones(40, bool))
    assert all(walk.move(close=[site]) for site in range(6)) and (walk.prices > 0).sum() > 15
    return walk


def drops_and_swaps(walk):
    is_open = walk.open_mask
    for site in np.flatnonzero(is_open):
        yield [], [site]
        yield [np.flatnonzero(~is_open)[site % 6]], [site]


def logged_state(walk):
    """All that an undo must restore, field by field."""
    flow, plan = walk._work.flow, walk._work.plan
    totals = [flow.totals[name].item() for name in ("first_unused", "first_free", "highest_worth")]
    arrays = flow.sites, flow.first_share, flow.shares[: totals[0]], plan.sites, plan.meters
    return totals, [array.tolist() for array in arrays]


def test_an_undone_or_refused_move_leaves_no_trace(walk):
    before, made = logged_state(walk), 0
    for opened, closed in drops_and_swaps(walk):
        if walk.move(opened, closed):
            made += 1
            walk.undo()
        assert logged_state(walk) == before
        assert not walk.move(opened, closed, cutoff=0.9 * walk.lp_cost)
        assert logged_state(walk) == before
    assert made > 30


def test_a_cutoff_refuses_just_the_moves_that_reach_it(walk):
    """A move is given up on the dual value, so each rise in that must be counted exactly."""
    costs = [(move, walk.lp_cost_after(*move)) for move in drops_and_swaps(walk)]
    possible = [(move, cost) for move, cost in costs if cost < np.inf]
    assert len(possible) > 30
    for move, cost in possible:
        assert walk.lp_cost_after(*move, cutoff=cost * (1 + 1e-9)) == pytest.approx(cost)
        assert walk.lp_cost_after(*move, cutoff=cost * (1 - 1e-9)) == np.inf


def test_polishing_keeps_the_best_plan_that_it_meets(walk):
    costs = [walk.cost]
    for seed in range(20):
        assert walk.polish(30, seed=seed)
        costs.append(walk.cost)
    assert (np.diff(costs) <= 1e-12 * costs[0]).all() and costs[-1] < costs[0]


@pytest.mark.parametrize("elsewhere", [[11, 12], [12, 11]])
def test_repair_shifts_the_meter_that_loses_least(elsewhere):
    """The LP sends a third of one meter away, so rounding leaves both at a site that holds one."""
    instance = Instance([0, 0], [10, 10], [6, 6], [[10, 10], elsewhere])
    assert not Evaluator(instance, repair=False).evaluate([True, True]).feasible
    assert Evaluator(instance).evaluate([True, True]).cost == 21


def test_a_move_is_ruled_out_just_where_it_strands_a_meter_or_lacks_capacity():
    """The environments' masks are made from these bounds."""
    instance = apenv.generate("plc")
    reaches, walk = np.isfinite(instance.link_cost), Walk(instance, np.ones(100, bool))
    for site in range(100):
        walk.move(close=[site])
    partly_rescued = 0
    for site in np.flatnonzero(walk.open_mask):
        others = walk.open_mask & (np.arange(100) != site)
        captives = ~reaches[others].any(axis=0)
        rescued = reaches[:, captives].sum(axis=1)
        has_room = instance.capacity[others].sum() + instance.capacity >= instance.demand.sum()
        possible = ~walk.open_mask & (rescued == captives.sum()) & has_room
        assert np.array_equal(walk.swap_bounds(site) < np.inf, possible)
        partly_rescued += ((rescued > 0) & (rescued < captives.sum())).sum()
    assert partly_rescued > 10


def test_the_lagrangian_bound_allows_the_overload_that_verify_does():
    instance = Instance([1, 1, 1], np.full(3, 1 - 5e-10), [0.5, 0.5], np.zeros((3, 2)))
    check = apenv.verify(instance, [0, 0])
    assert check.feasible
    assert 0.9 < LagrangianBound.of(instance, np.zeros(1, np.int64)).bound <= check.cost == 1


def test_savings_that_are_kept_up_are_those_summed_afresh():
    """Several moves between two looks can replace both of a meter's best sites at once."""
    # No capacity binds here, so the prices are 0 on any path.
    instance, rng = apenv.generate("urban", capacity=10_000), np.random.default_rng(0)
    walk, cold = Walk(instance, np.arange(70) < 5), Evaluator(instance)
    for count in [1, 2, 8] * 10:
        for site in rng.integers(0, 70, count):
            assert walk.move(close=[site]) if walk.open_mask[site] else walk.move(open=[site])
        assert walk.flip_bounds() == pytest.approx(cold.neighbourhood(walk.open_mask).bounds[0])
