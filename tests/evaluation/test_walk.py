import copy
import pickle
from contextlib import suppress
from random import Random

import numpy as np
import pytest
from hypothesis import assume, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import apenv
from apenv import Evaluator, InputError, Instance, Walk
from apenv.evaluation import undo
from apenv.toolkit import Assignment, NoPlanError
from proofs import mixed_instance
from support import instances, recomputed_cost


@st.composite
def with_stand_ins(draw):
    """Small instances, some with 1e12 for "never" and 1e30 for "unlimited"."""
    instance = draw(instances(9, 25))
    rng, share = np.random.default_rng(draw(st.integers(0, 99))), draw(st.sampled_from([0, 0.2]))
    huge = {"install_cost": 1e12, "link_cost": 1e12, "capacity": 1e30}
    numbers = instance.fields()
    return instance.replace(
        **{
            name: np.where(rng.random(numbers[name].shape) < share, value, numbers[name])
            for name, value in huge.items()
        }
    )


def snapshot(walk):
    return walk.cost, walk.lp_cost, walk.assignment.tolist(), walk.open_mask.tolist()


def flip(walk, sites):
    is_open = walk.open_mask
    opened, closed = [s for s in sites if not is_open[s]], [s for s in sites if is_open[s]]
    return walk.move(open=opened, close=closed)


class AnyMoves(RuleBasedStateMachine):
    @initialize(instance=with_stand_ins())
    def begin(self, instance):
        self.cold, everything = Evaluator(instance), np.ones(instance.n_sites, bool)
        assume(self.cold.evaluate(everything).feasible)
        self.walk, self.past = Walk(instance, everything), []

    @rule(numbers=st.lists(st.integers(0, 8), max_size=3), slack=st.sampled_from([1.1, np.inf]))
    def move(self, numbers, slack):
        walk, before = self.walk, snapshot(self.walk)
        sites, mask = {number % walk.instance.n_sites for number in numbers}, walk.open_mask
        mask[list(sites)] ^= True
        cutoff, cold = slack * (walk.lp_cost + 1e-9), self.cold.evaluate(mask)
        opened, closed = [s for s in sites if mask[s]], [s for s in sites if not mask[s]]
        assert walk.lp_cost_after(opened, closed) == pytest.approx(
            cold.lp_cost, rel=1e-7, abs=1e-15
        )
        if walk.move(opened, closed, cutoff=cutoff):
            self.past.append(before)
            assert np.array_equal(walk.open_mask, mask) and walk.lp_cost < cutoff
        else:
            assert snapshot(walk) == before
            roomy = (walk.instance.capacity[mask] >= walk.instance.demand.sum()).all()
            assert cold.lp_cost >= cutoff * (1 - 1e-9) or not roomy

    @rule()
    def polish(self):
        before = snapshot(self.walk)
        assert self.walk.polish(5) and self.walk.cost <= before[0] * (1 + 1e-12)
        self.past.append(before)

    @precondition(lambda self: self.past)
    @rule()
    def undo(self):
        self.walk.undo()
        assert snapshot(self.walk) == self.past.pop()

    @rule()
    def no_move_costs_less_than_its_bound(self):
        walk, sites = self.walk, np.arange(self.walk.instance.n_sites)
        bounds = {(site,): bound for site, bound in enumerate(walk.flip_bounds())}
        for site in sites[walk.open_mask]:
            row = walk.swap_bounds(site)
            bounds |= {(site, other): row[other] for other in sites[~walk.open_mask]}
        noise = 1e-9 * (walk.lp_cost + walk.prices @ np.minimum(walk.instance.capacity, 1e20))
        for flipped, bound in bounds.items():
            after = self.cold.lp_cost(walk.open_mask ^ np.isin(sites, flipped))
            assert bound <= after * (1 + 1e-9) + noise
        listed = [move.bound for move in walk.promising(5)]
        assert listed == pytest.approx(
            sorted(b for b in bounds.values() if b < np.inf)[:5], abs=noise
        )

    @invariant()
    def the_lp_is_exact_and_the_plan_valid(self):
        walk = self.walk
        assert walk.lp_cost == pytest.approx(self.cold.lp_cost(walk.open_mask), rel=1e-7, abs=1e-15)
        cost = recomputed_cost(walk.instance, walk.assignment, walk.open_mask)
        assert walk.cost == pytest.approx(cost, rel=1e-12) and walk.depth == len(self.past)


TestAnyMoves = AnyMoves.TestCase
TestAnyMoves.settings = settings(
    stateful_step_count=30, max_examples=3 * settings.default.max_examples
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "options"),
    [
        ("urban", {"capacity": 150}),
        ("tight", {}),
        ("plc", {"capacity": 100}),
        ("urban", {"capacity": 100, "cost_per_metre": 0}),
        ("metro", {"sites": 400, "meters": 2000, "side": 1117}),
    ],
)
def test_a_long_walk_agrees_with_the_cold_evaluator(scenario, options):
    instance, rng = apenv.generate(scenario, **options), np.random.default_rng(0)
    walk, cold, made = Walk(instance, np.ones(instance.n_sites, bool)), Evaluator(instance), 0
    for step in range(1500):
        if rng.random() < 0.1 and walk.depth:
            walk.undo()
        elif rng.random() < 0.5:
            made += walk.move(close=[rng.choice(np.flatnonzero(walk.open_mask))])
        else:
            made += flip(walk, rng.choice(instance.n_sites, 2, replace=False))
        walk.flip_bounds()
        if step % 50 == 0:
            assert walk.lp_cost == pytest.approx(cold.lp_cost(walk.open_mask), rel=1e-9)
            check = apenv.verify(instance, walk.assignment, walk.open_mask)
            assert check.feasible and walk.cost == pytest.approx(check.cost, rel=1e-12)
            if instance.links.cost.any():
                assert walk.flip_bounds() == pytest.approx(
                    cold.neighbourhood(walk.open_mask).bounds[0]
                )
    assert made > 300


def test_plans_stay_valid_at_any_scale():
    made = 0
    for seed in range(800):
        random = Random(seed)
        instance = mixed_instance(random, 8, 14)
        with suppress(NoPlanError):
            walk = Walk(instance, np.ones(instance.n_sites, bool))
            for _ in range(15):
                made += flip(walk, {random.randrange(instance.n_sites) for _ in range(2)})
                check = apenv.verify(instance, walk.assignment, walk.open_mask)
                assert check.feasible and walk.cost == pytest.approx(check.cost, rel=1e-12)
    assert made > 1000


def test_a_region_is_near_its_centre_and_has_closed_sites_too():
    instance = apenv.generate("metro", sites=2000, meters=10_000, side=2500)
    walk = Walk(instance, np.arange(2000) % 2 == 0)
    sites = walk.around(1000, 10)
    assert walk.open_mask[sites].sum() == 10 < len(sites) == len(set(sites))
    assert np.hypot(*(instance.site_xy[sites] - instance.site_xy[1000]).T).max() < 400


def test_copies_walk_on_alike():
    walk = Walk(apenv.generate("tight"), np.ones(40, bool))
    walk.move(close=[1, 2])
    walks = [walk, copy.deepcopy(walk), pickle.loads(pickle.dumps(walk))]
    for each in walks:
        each.undo()
        assert each.move(close=[3])
    assert snapshot(walks[0]) == snapshot(walks[1]) == snapshot(walks[2])


def test_the_oldest_moves_are_forgotten(monkeypatch):
    monkeypatch.setattr(undo, "MOST_BYTES", 10_000)
    walk = Walk(apenv.generate("urban"), np.ones(70, bool))
    assert all(walk.move(close=[site]) for site in range(40)) and 0 < walk.depth < 40
    depth = walk.depth
    for _ in range(depth):
        walk.undo()
    assert walk.open_mask.sum() == 30 + depth


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda walk: walk.move(open=[0]), "cannot open site 0: it is already open"),
        (lambda walk: walk.move(close=[2]), "cannot close site 2: it is already closed"),
        (lambda walk: walk.move(close=[-1]), "sites run from 0 to 2"),
        (lambda walk: walk.move(close=[0, 0]), "each site once"),
        (lambda walk: walk.move(close=[True, False, False]), "list of indices"),
        (lambda walk: walk.move(open=2), "list of indices"),
        (lambda walk: walk.undo(), "no move to undo"),
        (lambda walk: walk.promising(3, [3]), "from 0 to 2"),
        (lambda walk: walk.promising(3, ceilings=[1]), "one number for each site"),
        (lambda walk: Walk(walk.instance, [False] * 3), "no valid plan"),
    ],
)
def test_bad_calls_are_refused_and_change_nothing(call, words):
    walk = Walk(Instance([1, 2, 3], [5, 5, 5], [1], [[1], [1], [1]]), [True, True, False])
    with pytest.raises(InputError, match=words):
        call(walk)
    assert snapshot(walk) == (4, 4, [0], [True, True, False])


def test_work_repeats_and_grows_with_effort():
    instance = apenv.generate("tight")
    works = []
    for rounds in (1, 1, 200):
        walk = apenv.Walk(instance, np.ones(instance.n_sites, bool))
        walk.polish(rounds)
        works.append(walk.work)
    assert 0 < works[0] == works[1] < works[2]


def test_a_region_grows_from_its_seed_and_follows_a_reassignment():
    instance = apenv.generate("streets", meters=200)
    plan = apenv.solve(instance, "tabu", iterations=1).assignment.copy()
    lists = Assignment.of(instance.links.by_meter, instance.demand, instance.capacity, plan)
    for _ in range(2):
        sites, meters, border = lists.grow(int(plan[0]), 3, 1, np.full(8, 0.5))
        assert plan[0] in sites and len(sites) >= 3 and not {*sites} & {*border}
        assert sorted(meters) == np.flatnonzero(np.isin(plan, sites)).tolist()
        # The first two sites trade all their meters.
        first, second = plan == sites[0], plan == sites[1]
        plan[first], plan[second] = sites[1], sites[0]
        lists.reassign(sites, meters, plan[meters])
