"""The native vector environment against Gymnasium's `SyncVectorEnv`."""

import copy
import pickle
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as wrappers
from numpy.testing import assert_equal

import apenv
from apenv.env.graph import GraphObservation
from support import ENV, WINDOWS

COUNT = 3
ACTIONS = np.random.default_rng(0).choice([0, 1, 11, 12, 13, 14, 15, 40], (25, COUNT))


@pytest.fixture(params=[ENV, WINDOWS])
def name(request):
    return request.param


def pair(name, autoreset_mode="NextStep", **options):
    options = {"scenario": "rural", "max_steps": 5} | options
    mode = {"autoreset_mode": autoreset_mode}
    return (
        gymnasium.make_vec(name, COUNT, threads=2, **mode, **options),
        gymnasium.make_vec(name, COUNT, "sync", vector_kwargs=mode, **options),
    )


def plain(value):
    """Nested lists, with neither the clock's readings nor values that their mask disowns."""
    if isinstance(value, dict):
        marked = {key: np.flatnonzero(value[f"_{key}"]) for key in value if f"_{key}" in value}
        return {
            key: plain(item[marked[key]] if key in marked and not isinstance(item, dict) else item)
            for key, item in value.items()
            if key != "t"
        }
    if isinstance(value, list | tuple) or getattr(value, "dtype", None) == np.dtype(object):
        return [plain(item) for item in value]
    return (value.dtype, value.tolist()) if isinstance(value, np.ndarray) else value


def agree(envs, use):
    ours, theirs = map(use, envs)
    assert plain(ours) == plain(theirs)
    return ours


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("limit", [-1, 3])
def test_every_autoreset_mode(name, mode, limit):
    envs = pair(name, mode, max_episode_steps=limit)
    agree(envs, lambda e: (e.metadata, e.reset(seed=1)))
    for actions in ACTIONS:
        _, _, terminated, truncated, _ = agree(envs, lambda e, a=actions: e.step(a))
        if mode == AutoresetMode.DISABLED and (ended := terminated | truncated).any():
            with pytest.raises(gymnasium.error.ResetNeeded):
                envs[0].step(actions)
            agree(envs, lambda e, m=ended: e.reset(options={"reset_mask": m}))


@pytest.mark.parametrize(
    "wrap",
    [
        wrappers.RecordEpisodeStatistics,
        wrappers.NormalizeReward,
        wrappers.DictInfoToList,
        lambda e: wrappers.NormalizeObservation(wrappers.FlattenObservation(e)),
        lambda e: wrappers.ClipReward(
            wrappers.FilterObservation(e, [min(e.observation_space)]), 0, 1
        ),
        lambda e: wrappers.TransformAction(e, lambda actions: actions + 1),
    ],
)
def test_under_wrappers(name, wrap):
    envs = [wrap(e) for e in pair(name)]
    agree(envs, lambda e: (e.observation_space, e.action_space, e.reset(seed=1)))
    agree(envs, lambda e: [e.step(actions) for actions in ACTIONS])
    agree(envs, lambda e: (e.close(), e.closed, e.close()))


def test_seeds_options_and_reset_masks(name):
    envs, some = pair(name), np.array([True, False, True])
    agree(envs, lambda e: (e.reset(seed=42), e.get_attr("np_random_seed")))
    assert envs[0].np_random_seed == 42
    agree(envs, lambda e: (e.reset(seed=[7, None, 2**70]), e.step(ACTIONS[0]), e.reset()))
    agree(envs, lambda e: (e.step([0, 0, 11]), e.reset(seed=5, options={"reset_mask": some})))
    agree(envs, lambda e: (e.step([11, 11, 11]), e.get_attr("np_random_seed")))
    options = {"instance": apenv.generate("rural", 9), "start": "random"}
    agree(envs, lambda e: (e.reset(options=options | {"reset_mask": ~some}), e.step(ACTIONS[1])))


def test_each_environment_takes_its_own_options(name):
    envs = pair(name)[0]
    each = [{"instance": apenv.generate("rural", seed)} for seed in range(COUNT)]
    envs.reset(options={"each": each})
    assert list(envs.get_attr("instance")) == [options["instance"] for options in each]


def test_a_partial_reset_still_gives_every_action_mask(name):
    envs = pair(name)[0]
    envs.reset(seed=0)
    for chosen in ([True, False, False], [False] * COUNT):
        infos = envs.reset(options={"reset_mask": chosen})[1]
        assert_equal(infos["action_mask"], envs.action_masks())
        assert infos["_action_mask"].tolist() == chosen


@pytest.mark.parametrize(
    "misuse",
    [
        lambda e: e.reset(options={"reset_mask": np.array([0, 1, 2])}),
        lambda e: e.reset(options={"reset_mask": np.array([True])}),
        lambda e: e.reset(seed=[1, 2]),
        lambda e: e.reset(seed=[1, 2, -3]),
        lambda e: e.set_attr("note", [1, 2]),
        lambda e: e.step([1.5, 1, 1]),
    ],
)
def test_misuse_is_refused_and_changes_nothing(name, misuse):
    envs = pair(name)
    agree(envs, lambda e: e.reset(seed=0))
    with pytest.raises(apenv.InputError):
        misuse(envs[0])
    agree(envs, lambda e: [e.step(actions) for actions in ACTIONS])


def test_calls_and_attributes_reach_each_environment():
    envs = pair(ENV, render_mode="ansi", max_episode_steps=2)
    agree(envs, lambda e: (e.reset(seed=0), e.step([11, 12, 13]), e.render(), e.render_mode))
    for name in ("instance", "assignment", "open_mask", "action_masks", "action_space", "metadata"):
        agree(envs, lambda e, name=name: e.get_attr(name))
    agree(envs, lambda e: (e.call("decode", 30), e.call("encode", "close", site=2)))
    agree(envs, lambda e: (e.call("step", 14), e.call("reset", seed=3), e.step([11, 12, 13])))
    agree(envs, lambda e: (e.call("set_state", e.call("get_state")[1]), e.render()))
    for values in ("one", [1, 2, 3]):
        agree(envs, lambda e, v=values: (e.set_attr("note", v), e.get_attr("note")))
    generators = [np.random.default_rng(seed) for seed in range(COUNT)]
    agree(envs, lambda e: (e.set_attr("np_random", copy.deepcopy(generators)), e.reset()))
    with pytest.raises(AttributeError):
        envs[0].get_attr("absent")
    agree(envs, lambda e: (e.close(terminate=True), e.closed))


def test_copies_and_specs_replay_alike(name):
    envs = pair(name, "SameStep", max_episode_steps=3)[0]
    first = envs.reset(seed=0)
    rebuilt, single = gymnasium.make_vec(envs.spec), gymnasium.make(envs.get_attr("spec")[0])
    assert_equal(rebuilt.reset(seed=0), first)
    assert_equal(single.reset(seed=0)[0], {key: value[0] for key, value in first[0].items()})
    assert single.spec.max_episode_steps == 3
    for other in (rebuilt, pickle.loads(pickle.dumps(envs))):
        agree([copy.deepcopy(envs), other], lambda e: [e.step(actions) for actions in ACTIONS])


def test_a_wrapped_environment_is_rebuilt_from_its_spec():
    env = GraphObservation(gymnasium.make(ENV, scenario="rural"), links=2)
    env = gymnasium.wrappers.RecordEpisodeStatistics(env)
    spec = gymnasium.envs.registration.EnvSpec.from_json(env.spec.to_json())
    agree([env, gymnasium.make(spec)], lambda e: e.reset(seed=0))


FORKS = """
import atexit, os, gymnasium, numba, numpy as np

def ours():
    envs = gymnasium.make_vec("apenv:apenv/APPlanning-v0", 4, scenario="rural", threads=2)
    envs.reset(seed=0)
    print(envs.step(np.full(4, 11))[1].sum(), flush=True)

def theirs():
    numba.njit(parallel=True)(lambda x: (x * 2).sum())(np.ones(9))

def forked(work):
    if not (child := os.fork()):
        work()
        os._exit(0)
    assert os.waitpid(child, 0)[1] == 0

ours()
forked(theirs)
forked(ours)
theirs()
forked(ours)
atexit.register(ours)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_threads_survive_forks_and_leave_numbas_alone():
    done = subprocess.run([sys.executable, "-c", FORKS], capture_output=True, text=True)
    rewards = done.stdout.split()
    assert rewards == rewards[:1] * 4 and rewards, done.stderr
