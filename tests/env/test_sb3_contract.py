"""`SB3VecEnv` against Stable-Baselines3's own `DummyVecEnv`."""

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers
from numpy.testing import assert_equal

import apenv
from support import ENV, WINDOWS

vec_env = pytest.importorskip("stable_baselines3.common.vec_env")

COUNT = 3
ACTIONS = np.random.default_rng(0).choice([0, 11, 12, 13, 14, 15], (25, COUNT))


def adapted(wrap=lambda envs: envs, name=ENV, **options):
    from apenv.env.sb3 import SB3VecEnv

    return SB3VecEnv(wrap(gymnasium.make_vec(name, COUNT, scenario="rural", **options)))


def pair(batched=lambda envs: envs, single=lambda env: env, name=ENV, **options):
    options["max_steps"] = 5
    theirs = [lambda: single(gymnasium.make(name, scenario="rural", **options))] * COUNT
    both = adapted(batched, name, **options), vec_env.DummyVecEnv(theirs)
    agree(both, lambda e: (e.seed(1), e.reset(), e.reset_infos))
    return both


def agree(envs, use):
    ours, theirs = map(use, envs)
    assert_equal(ours, theirs)
    return ours


def play(envs):
    steps = [(*envs.step(actions), list(envs.reset_infos)) for actions in ACTIONS]
    for step in steps:
        for info in step[3]:
            info.get("episode", {}).pop("t", None)
    return steps


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("RecordEpisodeStatistics", ()),
        ("FlattenObservation", ()),
        ("FilterObservation", (["sites"],)),
        ("ClipReward", (0.0, 1.0)),
    ],
)
def test_under_gymnasiums_wrappers(name, arguments):
    batched, single = getattr(wrappers.vector, name), getattr(wrappers, name)
    envs = pair(lambda e: batched(e, *arguments), lambda e: single(e, *arguments))
    agree(envs, play)
    assert envs[0].get_attr("observation_space") == envs[1].get_attr("observation_space")
    assert envs[0].env_is_wrapped(batched, [0, 2]) == envs[1].env_is_wrapped(single, [0, 2])


def test_under_stable_baselines_wrappers():
    envs = pair(wrappers.vector.DictInfoToList, max_episode_steps=3)
    envs = [vec_env.VecNormalize(vec_env.VecMonitor(e)) for e in envs]
    agree(envs, lambda e: (e.reset(), play(e)))


def test_the_masks_are_those_of_the_outermost_wrapper_that_has_some():
    class NeverStop(gymnasium.vector.VectorWrapper):
        def action_masks(self):
            return self.unwrapped.action_masks() & (np.arange(self.single_action_space.n) > 0)

    envs = adapted(lambda batch: wrappers.vector.RecordEpisodeStatistics(NeverStop(batch)))
    envs.reset()
    expected = envs.envs.unwrapped.action_masks()
    assert expected[:, 0].all()
    expected[:, 0] = False
    assert_equal(envs.env_method("action_masks"), list(expected))
    assert_equal([masks() for masks in envs.get_attr("action_masks")], list(expected))


@pytest.mark.parametrize("name", [ENV, WINDOWS])
def test_seeds_and_options_are_per_environment_and_used_once(name):
    envs = pair(name=name)
    each = [{"instance": apenv.generate("rural", 1)}, {}, {"start": "random"}]
    for options in (each, each[0], None):
        agree(envs, lambda e, o=options: (e.set_options(o), e.reset(), e.reset_infos, play(e)))
        agree(envs, lambda e: (e.reset(), e.get_attr("np_random_seed")))


@pytest.mark.parametrize("indices", [None, 1, [2, 0], [-1], []])
def test_methods_and_attributes_reach_only_the_chosen(indices):
    envs = pair()
    state = agree(envs, lambda e: (e.step(ACTIONS[0]), e.env_method("get_state")))[1][1]
    calls = [("action_masks",), ("decode", 30), ("step", 12), ("set_state", state), ("reset",)]
    for call in calls:
        agree(envs, lambda e, c=call: (e.env_method(*c, indices=indices), e.step(ACTIONS[1])))
    for name in ("instance", "assignment", "action_space", "render_mode"):
        agree(envs, lambda e, name=name: e.get_attr(name, indices))
    agree(envs, lambda e: (e.set_attr("note", 0), e.set_attr("note", [1], indices)))
    agree(envs, lambda e: (e.get_attr("note"), e.has_attr("action_masks"), e.has_attr("absent")))


def test_the_batchs_own_attributes_stay_in_reach():
    envs = adapted(wrappers.vector.RecordEpisodeStatistics)
    envs.reset()
    states = envs.env_method("get_state")
    envs.step(np.zeros(COUNT, int))
    assert envs.get_attr("num_envs", 0) == envs.get_attr("episode_count", 0) == [COUNT]
    envs.env_method("set_state", states)
    assert_equal(envs.env_method("get_state"), states)


def test_rendering_and_closing():
    envs = pair(render_mode="rgb_array")
    agree(envs, lambda e: (e.render(), e.render_mode, e.metadata, e.close()))
    assert envs[0].envs.closed
    with pytest.warns(UserWarning, match="rgb_array"):
        agree(pair(render_mode="ansi"), lambda e: (e.get_images(), e.env_method("render")))


def test_what_cannot_work_is_refused():
    with pytest.raises(apenv.InputError, match="autoreset_mode"):
        adapted(autoreset_mode="SameStep")
    vector = wrappers.vector
    envs = adapted(lambda e: vector.NormalizeObservation(vector.FlattenObservation(e)))
    envs.reset()
    with pytest.raises(apenv.InputError, match="VecNormalize"):
        envs.step(np.array([0, 11, 11]))
