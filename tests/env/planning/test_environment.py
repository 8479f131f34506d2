import copy
import pickle
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import assume, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

import apenv
from apenv.env.features import FLIP, LOAD, OPEN, PRESENT
from apenv.env.graph import GraphObservation
from support import ENV, instances, recomputed_cost

BARE = apenv.generate("rural", 1).replace(site_xy=None, meter_xy=None)
MIXED = [apenv.generate("rural"), apenv.generate("plc", sites=20, meters=30), BARE]


def legal(masks, rng):
    return (masks * rng.random(masks.shape)).argmax(axis=-1)


class AnyActions(RuleBasedStateMachine):
    @initialize(instance=instances(6, 12), neighbors=st.sampled_from([1, 3, None]))
    def begin(self, instance, neighbors):
        self.evaluator = apenv.Evaluator(instance)
        assume(self.evaluator.evaluate(np.ones(instance.n_sites, bool)).feasible)
        self.env = gymnasium.make(ENV, instance=instance, swap_neighbors=neighbors).unwrapped
        self.observation, self.info = self.env.reset(seed=0)
        self.start, self.rewards = self.info["cost"], 0.0

    @rule(number=st.integers(-2, 60), masked=st.booleans())
    def act(self, number, masked):
        env, allowed = self.env, np.flatnonzero(self.info["action_mask"])
        action = allowed[number % len(allowed)] if masked else number
        before, expected = env.open_mask, self._outcome(action)
        self.observation, reward, terminated, _, self.info = env.step(action)
        self.rewards += reward
        assert terminated == (action == 0)
        assert self.info["accepted"] == (expected is not None)
        assert np.array_equal(env.open_mask, before if expected is None else expected)
        assert self.info["accepted"] or reward == 0

    def _outcome(self, action):
        """The open set after the action, worked out without the mask; None if it must fail."""
        if not 0 <= action < self.env.action_space.n:
            return None
        kind, site, other = self.env.decode(action)
        mask = self.env.open_mask
        if kind != "stop":
            if mask[site] == (kind == "open") or (kind == "swap" and mask[other]):
                return None
            mask[[site] if other is None else [site, other]] ^= True
        return mask if self.evaluator.evaluate(mask).feasible else None

    @invariant()
    def the_state_is_a_valid_plan(self):
        env = self.env
        cost = recomputed_cost(env.instance, env.assignment, env.open_mask)
        assert self.info["cost"] == pytest.approx(cost)
        assert self.rewards == pytest.approx(self.start - cost, abs=1e-9 * self.start + 1e-12)
        assert self.observation in env.observation_space
        assert np.array_equal(env.action_masks(), self.info["action_mask"])


TestAnyActions = AnyActions.TestCase
TestAnyActions.settings = settings(stateful_step_count=25)


@pytest.mark.parametrize(
    "options", [{"scenario": "rural"}, {"instance": BARE}, {"instances": MIXED, "start": "random"}]
)
def test_check_env_has_no_warnings(options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make(ENV, **options).unwrapped)


@pytest.mark.parametrize("instance", [MIXED[0], BARE])
def test_rendering(instance):
    text, image = (
        gymnasium.make(ENV, instance=instance, render_mode=m) for m in ("ansi", "rgb_array")
    )
    _, info = text.reset()
    image.reset()
    assert f"cost {info['cost']:.6g}, 10 sites open" in text.render()
    before = image.render()
    image.step(image.unwrapped.encode("close", 0))
    assert before.shape == (640, 640, 3) and (before != image.render()).any()


def test_moves_and_actions_convert_both_ways():
    env = gymnasium.make(ENV, scenario="rural", swap_neighbors=3).unwrapped
    env.reset(seed=0)
    assert all(env.encode(env.decode(action)) == action for action in range(env.action_space.n))
    nearest = np.argsort(np.linalg.norm(env.instance.site_xy - env.instance.site_xy[4], axis=1))
    assert [env.decode(21 + 3 * 4 + rank).other for rank in range(3)] == nearest[1:4].tolist()
    with pytest.raises(apenv.InputError, match="can be swapped only for"):
        env.encode("swap", 4, nearest[-1])


def test_features_mean_what_they_say_and_have_no_scale():
    instance = apenv.generate("rural", capacity=1000)
    scaled = instance.replace(
        install_cost=1024 * instance.install_cost,
        link_cost=1024 * instance.link_cost,
        demand=instance.demand / 8,
        capacity=instance.capacity / 8,
    )
    env = gymnasium.make(ENV, instance=instance, start=np.arange(10) < 3).unwrapped
    other, _ = env.reset(options={"instance": scaled})
    observation, info = env.reset()
    assert data_equivalence(observation, other)
    load = apenv.verify(instance, env.assignment).load
    assert np.allclose(observation["sites"][:, LOAD], load / instance.capacity)
    reward = env.step(env.encode("open", 5))[1]
    assert observation["sites"][5, FLIP] == pytest.approx(reward / (info["cost"] / 3 + abs(reward)))


def test_scaled_rewards_and_truncation():
    env = gymnasium.make(ENV, scenario="rural", scale_rewards=True, max_steps=2)
    start = env.reset(seed=0)[1]["cost"]
    steps = [env.step(env.unwrapped.encode("close", site)) for site in (0, 1)]
    assert [step[3] for step in steps] == [False, True]
    assert steps[0][1] == pytest.approx((start - steps[0][4]["cost"]) / (start / 10))


def test_training_and_test_seeds_are_disjoint():
    def seeds(**options):
        env = gymnasium.make(ENV, scenario="rural", **options)
        return [env.reset(seed=s) and int(env.unwrapped.instance.name[6:]) for s in range(20)]

    assert max(seeds(split="test")) < 2**32 <= min(seeds())


def test_padding_is_marked_and_masked():
    env = gymnasium.make(ENV, instances=lambda rng: BARE, max_sites=15)
    observation, info = env.reset()
    assert observation["sites"][:, PRESENT].tolist() == [1] * 10 + [0] * 5
    assert not observation["sites"][10:, OPEN].any() and not info["action_mask"][11:16].any()
    with pytest.raises(apenv.InputError, match="max_sites"):
        env.reset(options={"instance": MIXED[1]})


def test_snapshots_and_copies_replay_alike():
    env, rng = gymnasium.make(ENV, instances=MIXED).unwrapped, np.random.default_rng(0)
    env.reset(seed=1)
    env.step(legal(env.action_masks(), rng))
    state, copies = env.get_state(), [pickle.loads(pickle.dumps(env)), copy.deepcopy(env)]
    actions = rng.integers(1, 45, 30)
    expected = [env.step(action) for action in actions]
    env.reset(options={"instance": BARE})
    env.set_state(pickle.loads(pickle.dumps(state)))
    for other in (env, *copies):
        assert data_equivalence([other.step(action) for action in actions], expected, exact=True)


def test_a_start_without_a_plan_is_refused_and_changes_nothing(tiny):
    env = gymnasium.make(ENV, instance=tiny).unwrapped
    env.reset()
    with pytest.raises(apenv.InputError, match="no valid plan"):
        env.reset(options={"start": [True, False]})
    assert env.open_mask.all() and env.assignment.tolist() == [0, 1, 1]


@pytest.mark.parametrize(
    ("mode", "options"),
    [
        ("sync", {"scenario": "suburban"}),
        ("sync", {"instances": MIXED, "start": "random", "scale_rewards": True}),
        ("async", {"scenario": "rural"}),
    ],
)
def test_the_native_vector_matches_gymnasiums(mode, options):
    spawn = {"vector_kwargs": {"context": "spawn"}} if mode == "async" else {}
    count = 2 if spawn else 5
    native = gymnasium.make_vec(ENV, count, threads=2, max_steps=9, **options)
    reference = gymnasium.make_vec(ENV, count, mode, max_steps=9, **spawn, **options)
    assert type(native).__name__ == "APPlanningVectorEnv"
    first = native.reset(seed=3)
    assert data_equivalence(first, reference.reset(seed=3), exact=True)
    info, rng, endings = first[1], np.random.default_rng(0), np.zeros(2)
    for _ in range(80):
        wild = rng.choice([0, 5, -1, 10**6], count)
        actions = np.where(rng.random(count) < 0.8, legal(info["action_mask"], rng), wild)
        step = native.step(actions)
        assert data_equivalence(step, reference.step(actions), exact=True)
        info, endings = step[4], endings + np.sum(step[2:4], axis=1)
    assert endings.all()
    reference.close()


@pytest.mark.parametrize("instance", MIXED)
def test_the_graph_holds_the_plan(instance):
    env = GraphObservation(gymnasium.make(ENV, instance=instance, start="random"), links=2)
    graph, _ = env.reset(seed=0)
    assert graph in env.observation_space
    sites, meters = graph.edge_links.T - [[0], [instance.n_sites]]
    used = graph.edges[:, 1] == 1
    assert np.isfinite(instance.link_cost[sites, meters]).all()
    assert np.array_equal(sites[used][np.argsort(meters[used])], env.unwrapped.assignment)


def test_a_policy_becomes_a_solver_and_cannot_loop():
    def stubborn(observation, mask):
        return np.flatnonzero(mask)[-1]

    result = apenv.solve(MIXED[0], apenv.policy_solver(stubborn), iterations=1000)
    assert result.status == "feasible" and len(result.trace) > 1 and result.iterations <= 40
