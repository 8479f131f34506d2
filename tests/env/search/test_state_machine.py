"""APSearch-v0 under any mix of steps, snapshots and resets.

An episode is fixed by its reset and its actions. So whatever the environment has been through, it
must agree with a new one that has played only those, and with costs that are summed by hand.
"""

from typing import NamedTuple

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import Bundle, RuleBasedStateMachine, initialize, invariant, rule

import apenv
from planted import Shape, planted
from support import SEARCH, recomputed_cost

SHAPE = Shape(aps=(1, 5), meters_per_ap=(2, 6), headroom=(1.05, 2), opening_cost=(0, 5), reach=1.2)

instances = planted(SHAPE).map(lambda case: case.instance)
resets = st.fixed_dictionaries(
    {
        "instance": instances.filter(
            lambda instance: (
                apenv.Evaluator(instance).evaluate(np.ones(instance.n_sites, bool)).feasible
            )
        ),
        "max_steps": st.sampled_from([200, 200, 3]),
    }
)
options = st.sampled_from(
    [
        {},
        {"swap_neighbors": 2, "packing": "quick"},
        {"move_features": True, "reward": "log_gap"},
    ]
)


class Episode(NamedTuple):
    reset: dict
    actions: tuple
    costs: tuple


class SearchMachine(RuleBasedStateMachine):
    snapshots = Bundle("snapshots")

    def new_env(self):
        return gymnasium.make(SEARCH, scenario="rural", max_sites=15, **self.options).unwrapped

    def replay(self, episode):
        """Let a new twin play the episode, and return what it sees then."""
        self.episode, self.twin = episode, self.new_env()
        seen = self.twin.reset(seed=0, options=episode.reset)
        for action in episode.actions:
            observation, *_, info = self.twin.step(action)
            seen = observation, info
        return seen

    @initialize(options=options, reset=resets)
    def make(self, options, reset):
        self.options = options
        self.env = self.new_env()
        self.reset(reset)

    @rule(reset=resets)
    def reset(self, reset):
        self.seen = self.env.reset(seed=0, options=reset)
        twin_sees = self.replay(Episode(reset, (), (self.seen[1]["cost"],)))
        assert data_equivalence(self.seen, twin_sees, exact=True)

    @rule(target=snapshots)
    def snapshot(self):
        return self.env.get_state(), self.episode

    @rule(snapshot=snapshots, elsewhere=st.booleans())
    def restore(self, snapshot, elsewhere):
        state, episode = snapshot
        if elsewhere:
            self.env = self.new_env()
        self.seen = self.env.set_state(state)
        assert data_equivalence(self.seen, self.replay(episode), exact=True)

    @rule(choices=st.lists(st.integers(0, 999), min_size=1, max_size=8))
    def legal_steps(self, choices):
        for choice in choices:
            legal = np.flatnonzero(self.env.action_masks())
            self.step(int(legal[choice % len(legal)]))

    @rule(choice=st.integers(0, 999))
    def any_step(self, choice):
        self.step(choice % int(self.env.action_space.n))

    def step(self, action):
        env, (reset, actions, costs) = self.env, self.episode
        if len(actions) == reset["max_steps"]:
            return
        legal, expected, move = env.action_masks()[action], env.open_mask, env.decode(action)
        outcome = env.step(action)
        assert data_equivalence(outcome, self.twin.step(action), exact=True)
        observation, reward, terminated, truncated, info = outcome
        self.seen = observation, info
        self.episode = Episode(reset, (*actions, action), (*costs, info["cost"]))

        if info["accepted"]:
            assert legal
            expected[[site for site in move[1:] if site is not None]] ^= True
        else:
            assert info["cost"] == costs[-1]
        assert np.array_equal(env.open_mask, expected)
        assert (terminated, truncated) == (False, len(actions) + 1 == reset["max_steps"])
        if "reward" not in self.options:
            assert reward == pytest.approx(max(min(costs) - info["cost"], 0))

    @invariant()
    def costs_are_those_of_valid_plans(self):
        env, instance, info = self.env, self.episode.reset["instance"], self.seen[1]
        assert info["cost"] == pytest.approx(
            recomputed_cost(instance, env.assignment, env.open_mask)
        )
        best = recomputed_cost(instance, env.best_assignment, env.best_open_mask)
        assert info["best_cost"] == pytest.approx(best) == min(self.episode.costs)
        assert info.get("bound", 0) <= best * (1 + 1e-7)

    @invariant()
    def the_observation_is_well_formed(self):
        observation, info = self.seen
        assert observation in self.env.observation_space
        assert info["action_mask"].any()
        assert np.array_equal(observation["action_mask"], self.env.action_masks())


TestSearchMachine = SearchMachine.TestCase
TestSearchMachine.settings = settings(
    max_examples=settings.default.max_examples // 5, stateful_step_count=20
)
