"""APSearch-v1 under any mix of steps, snapshots and resets.

An episode is fixed by its reset and its actions. So whatever the environment has been through, it
must agree with a new one that has played only those, and with costs that are found without it.
"""

import copy
import math
import pickle
from typing import NamedTuple

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    Bundle,
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
)

import apenv
from planted import Shape, planted
from support import WINDOWS, linprog_cost, recomputed_cost

SHAPE = Shape(aps=(1, 6), meters_per_ap=(2, 5), headroom=(1.0, 1.8), opening_cost=(0, 5), reach=1.2)
# With so many rows, every move of these instances has one.
AMPLE = 256


@st.composite
def resets(draw):
    instance, plan = draw(planted(SHAPE))
    starts = [{"plan": plan}]
    if apenv.Evaluator(instance).evaluate(np.ones(instance.n_sites, bool)).feasible:
        starts += [{"start": "all"}, {"start": "greedy"}]
    length = draw(st.sampled_from([200, 200, 3]))
    options = {"instance": instance, "max_steps": length} | draw(st.sampled_from(starts))
    return {"seed": draw(st.integers(0, 9)), "options": options}


options = st.sampled_from(
    [
        {"candidates": AMPLE},
        {"candidates": AMPLE, "window_aps": 3, "window_steps": 6, "reward": "saving"},
        {"candidates": 5, "window_aps": 2, "window_steps": 3},
    ]
)


def window_of(env):
    """The window as an instance, from published names alone, and the cost of all outside it."""
    instance, plan, open_mask = env.instance, env.best_assignment, env.open_mask
    sites, meters = env.search.window_sites, env.search.window_meters
    others = np.setdiff1d(np.arange(instance.n_meters), meters)
    load = np.bincount(plan[others], instance.demand[others], instance.n_sites)
    window = apenv.Instance(
        instance.opening_cost[sites],
        (instance.capacity - load)[sites],
        instance.demand[meters],
        instance.link_cost[np.ix_(sites, meters)],
    )
    open_mask[sites] = False
    outside = instance.opening_cost[open_mask].sum()
    return window, outside + instance.link_cost[plan[others], others].sum()


class Episode(NamedTuple):
    reset: dict
    first_cost: float
    first_aps: int
    actions: tuple = ()
    total: float = 0.0


class WindowMachine(RuleBasedStateMachine):
    snapshots = Bundle("snapshots")

    def new_env(self):
        return gymnasium.make(WINDOWS, scenario="rural", **self.options).unwrapped

    def replay(self, episode):
        """Let a new twin play the episode, and return what it sees then."""
        self.episode, self.twin = episode, self.new_env()
        seen = self.twin.reset(**episode.reset)
        for action in episode.actions:
            observation, *_, info = self.twin.step(action)
            seen = observation, info
        return seen

    def offered(self):
        return {self.env.decode(action) for action in np.flatnonzero(self.env.action_masks())}

    @initialize(options=options, reset=resets())
    def make(self, options, reset):
        self.options = options
        self.env = self.new_env()
        self.reset(reset)

    @rule(reset=resets())
    def reset(self, reset):
        self.seen = self.env.reset(**reset)
        episode = Episode(reset, self.seen[1]["best_cost"], self.env.best_open_mask.sum())
        assert data_equivalence(self.seen, self.replay(episode), exact=True)
        if "plan" in reset["options"]:
            given = recomputed_cost(self.env.instance, reset["options"]["plan"])
            assert episode.first_cost <= given * (1 + 1e-12)

    @rule(target=snapshots)
    def snapshot(self):
        return self.env.get_state(), self.episode

    @rule(snapshot=snapshots, elsewhere=st.booleans(), pickled=st.booleans())
    def restore(self, snapshot, elsewhere, pickled):
        state, episode = snapshot
        if elsewhere:
            self.env = self.new_env()
        self.seen = self.env.set_state(pickle.loads(pickle.dumps(state)) if pickled else state)
        assert data_equivalence(self.seen, self.replay(episode), exact=True)

    @rule(pickled=st.booleans())
    def go_on_in_a_copy(self, pickled):
        original = self.env
        self.env = pickle.loads(pickle.dumps(original)) if pickled else copy.deepcopy(original)
        original.step(original.action_masks().argmax())

    @rule(choices=st.lists(st.integers(0, 999), min_size=1, max_size=10))
    def legal_steps(self, choices):
        for choice in choices:
            legal = np.flatnonzero(self.env.action_masks())
            self.step(int(legal[choice % len(legal)]))

    @rule()
    def drop_until_it_is_tight(self):
        for _ in range(6):
            if drops := sorted(move for move in self.offered() if move.kind == "close"):
                self.step(self.env.encode(drops[-1]))

    @rule(choice=st.integers(0, 999))
    def any_row(self, choice):
        self.step(choice % int(self.env.action_space.n))

    @rule(action=st.sampled_from([-1, -2, -3, AMPLE, 2**70]))
    def no_row(self, action):
        self.step(action)

    def step(self, action):
        env, episode, before = self.env, self.episode, self.seen[1]
        if len(episode.actions) == episode.reset["options"]["max_steps"]:
            return
        legal = action in np.flatnonzero(env.action_masks()).tolist()
        move, expected = legal and env.decode(action), env.open_mask
        outcome = env.step(action)
        assert data_equivalence(outcome, self.twin.step(action), exact=True)
        observation, reward, terminated, truncated, info = outcome
        self.seen = observation, info
        actions = (*episode.actions, action)
        self.episode = episode._replace(actions=actions, total=episode.total + reward)

        assert not terminated
        assert truncated == (len(actions) == episode.reset["options"]["max_steps"])
        assert legal or not info["accepted"]
        assert info["best_cost"] <= before["best_cost"]
        assert (reward > 0) == (info["best_cost"] < before["best_cost"])
        if info["new_window"]:
            return
        if info["accepted"]:
            expected[[site for site in move[1:] if site is not None]] ^= True
        else:
            assert (info["lp_cost"], reward) == (before["lp_cost"], 0)
            assert move not in self.offered()
        assert np.array_equal(env.open_mask, expected)

    @invariant()
    def the_best_plan_is_valid_and_has_its_cost(self):
        env, info = self.env, self.seen[1]
        cost = recomputed_cost(env.instance, env.best_assignment, env.best_open_mask)
        assert info["best_cost"] == pytest.approx(cost, rel=1e-12)
        assert info["bound"] <= cost

    @invariant()
    def the_lp_is_that_of_the_window(self):
        window, outside = window_of(self.env)
        inside = linprog_cost(window, self.env.open_mask[self.env.search.window_sites])
        assert self.seen[1]["lp_cost"] == pytest.approx(inside + outside)

    @precondition(lambda self: self.options == {"candidates": AMPLE})
    @invariant()
    def a_small_instance_is_one_window(self):
        env = self.env
        if self.episode.first_aps <= 14 and len(self.episode.actions) < 32:
            assert len(env.search.window_meters) == env.instance.n_meters
            linked = np.isfinite(env.instance.link_cost).any(axis=1)
            assert sorted(env.search.window_sites) == np.flatnonzero(linked).tolist()

    @precondition(lambda self: self.options["candidates"] == AMPLE)
    @invariant()
    def no_possible_move_is_ruled_out(self):
        """A swap has at least its drop's slack, so swaps are checked where the drop fails."""
        env, offered = self.env, self.offered()
        sites, evaluator = env.search.window_sites, apenv.Evaluator(window_of(env)[0])
        is_open = env.open_mask[sites]
        border = np.isin(sites, np.delete(env.best_assignment, env.search.window_meters))

        def possible(*flipped):
            mask = is_open ^ np.isin(np.arange(len(sites)), flipped)
            return evaluator.evaluate(mask).lp_cost < np.inf

        for leaving in np.flatnonzero(is_open & ~border):
            if possible(leaving):
                assert ("close", sites[leaving], None) in offered
                continue
            for entering in np.flatnonzero(~is_open):
                swap = ("swap", sites[leaving], sites[entering])
                assert swap in offered or not possible(leaving, entering)

    @invariant()
    def the_rewards_add_up(self):
        episode, info = self.episode, self.seen[1]
        if self.options.get("reward") == "saving":
            assert episode.total == pytest.approx(episode.first_cost - info["best_cost"], abs=1e-9)
            return
        first, last = (
            cost / info["bound"] - 0.998 for cost in (episode.first_cost, info["best_cost"])
        )
        assert episode.total == pytest.approx(episode.first_aps * math.log(first / last), abs=1e-9)

    @invariant()
    def the_observation_is_well_formed(self):
        observation, info = self.seen
        assert observation in self.env.observation_space
        assert info["action_mask"].any()
        assert np.array_equal(observation["action_mask"], self.env.action_masks())
        assert not observation["moves"][observation["action_mask"] == 0].any()


TestWindowMachine = WindowMachine.TestCase
TestWindowMachine.settings = settings(
    max_examples=settings.default.max_examples // 7, stateful_step_count=15
)
