"""`APExpansion-v0`: its rewards, its agreement with `simulate`, and what it keeps hidden."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_equal

import apenv
from apenv.expansion.simulation import build_nothing, replay
from expansions import expansions, small_town

EXPANSION = "apenv/APExpansion-v0"
SMALL = {"scenario": "town", "meters": 60, "years": 3}


def any_move(observation, rng):
    legal = np.flatnonzero(observation["action_mask"])
    return 0 if rng.random() < 0.25 else int(rng.choice(legal))


def started(**options):
    env = gymnasium.make(EXPANSION, **options if "instance" in options else SMALL | options)
    env = env.unwrapped
    env.reset(seed=0)
    return env


@given(expansions(), st.integers(0, 99))
def test_the_rewards_add_up_to_the_saving(expansion, seed):
    env, rng = gymnasium.make(EXPANSION, expansion=expansion), np.random.default_rng(seed)
    (observation, _), rewards, ended = env.reset(options={"future": seed}), [], False
    while not ended:
        action, expected = any_move(observation, rng), env.unwrapped.open_mask
        kind, *sites = move = env.unwrapped.decode(action)
        assert env.unwrapped.encode(move) == action and (kind == "stop") == (action == 0)
        expected[[site for site in sites if site is not None]] ^= True
        observation, reward, ended, truncated, info = env.step(action)
        assert observation in env.observation_space and info["accepted"] and not truncated
        assert (env.unwrapped.open_mask == expected).all()
        rewards.append(reward)
    cost = replay(expansion, env.unwrapped.outcome.open_sites, seed=seed).cost
    idle = apenv.simulate(expansion, build_nothing, seed=seed).cost
    assert info["cost"] == pytest.approx(cost, rel=1e-12) and not info["looked_ahead"]
    assert sum(rewards) == pytest.approx(idle - cost, abs=1e-12 * (idle + np.abs(rewards).sum()))


def test_gymnasium_accepts_it():
    check_env(gymnasium.make(EXPANSION, **SMALL, render_mode="ansi").unwrapped)


def test_nothing_seen_in_a_year_depends_on_that_year():
    env, seen = started(), []
    for future in (1, 2):
        first, _ = env.reset(options={"instance": env.instance, "future": future})
        seen.append([first, *(env.step(1)[:2] for _ in range(3)), env.step(0)[1]])
    assert_equal(seen[0][:-1], seen[1][:-1])
    assert seen[0][-1] != seen[1][-1]


def test_a_year_ends_whatever_the_policy_does():
    env = started(meters=20)
    for _ in range(2 * env.instance.n_sites + 1):
        if not len(moves := np.flatnonzero(env.action_masks())[1:]):
            break
        env.step(moves[-1])
    assert not len(moves)


@pytest.mark.parametrize("action", [-1, 31, 99])
def test_a_masked_action_changes_nothing(action):
    env = started(max_steps=1)
    before = env.reset(seed=0)[0]
    observation, reward, terminated, truncated, info = env.step(action)
    assert_equal(observation, before)
    assert (reward, terminated, truncated, info["accepted"]) == (0, False, True, False)


def test_a_snapshot_brings_back_the_same_years_and_says_so():
    env = started()
    observation = [env.step(action) for action in (1, 1, 0, 1, 17)][-1][0]
    snapshot = env.get_state()
    env.step(1)
    restored, info = env.set_state(snapshot)
    assert_equal(restored, observation)
    assert not info["looked_ahead"]
    first = env.step(0)
    assert env.set_state(snapshot)[1]["looked_ahead"] and not first[4]["looked_ahead"]
    again = env.step(0)
    assert_equal(again[:4], first[:4])
    assert again[4]["looked_ahead"] and not env.reset()[1]["looked_ahead"]
    assert_equal(started().set_state(pickle.loads(pickle.dumps(snapshot)))[0], observation)


def pickled(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("copied", [copy.copy, copy.deepcopy, pickled])
def test_looking_ahead_from_a_snapshot_in_another_environment_is_noticed(copied):
    env, scout = started(), started()
    scout.set_state(copied(env.get_state()))
    scout.step(0)
    assert env.step(0)[4]["looked_ahead"]


@pytest.mark.parametrize("copied", [copy.deepcopy, pickled])
def test_looking_ahead_in_a_copy_of_the_environment_is_noticed(copied):
    env = started()
    copied(env).step(0)
    assert env.step(0)[4]["looked_ahead"]


def test_a_snapshot_that_was_stored_as_bytes_is_no_way_to_look_ahead():
    env = started()
    stored = pickle.dumps(env.get_state())
    assert not env.set_state(pickle.loads(stored))[1]["looked_ahead"]
    env.step(0)
    assert env.set_state(pickle.loads(stored))[1]["looked_ahead"]


def test_a_channel_sets_both_the_links_and_the_noise():
    channel = apenv.Channel(loss_budget=80)
    env = gymnasium.make("apenv/APExpansion-v0", scenario="plc", channel=channel).unwrapped
    env.reset(seed=0)
    seed = int(env.instance.name.split("-")[1])
    assert env.instance == apenv.generate("plc", seed, channel=channel)
    assert env.expansion.channel == channel


def test_a_redrawn_snapshot_has_another_future_and_spoils_nothing():
    env = started()
    observation, snapshot = env.step(1)[0], env.get_state()
    assert_equal(env.set_state(snapshot.redrawn(0))[0], observation)
    imagined = env.step(0)[1]
    env.set_state(snapshot)
    _, reward, _, _, info = env.step(0)
    assert reward != imagined and not info["looked_ahead"]


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_batch_matches_single_environments(mode):
    ours = gymnasium.make_vec(EXPANSION, 3, threads=2, autoreset_mode=mode, **SMALL)
    theirs = gymnasium.make_vec(EXPANSION, 3, "sync", {"autoreset_mode": mode}, **SMALL)
    assert_equal(ours.reset(seed=4)[0], theirs.reset(seed=4)[0])
    for actions in np.random.default_rng(0).choice([0, 0, 1, 2, 17, 21], (30, 3)):
        assert_equal(ours.step(actions)[:4], theirs.step(actions)[:4])


def test_a_policy_plays_alike_in_the_environment_and_as_a_strategy():
    def policy(observations):
        return np.where(observations["moves"][:, 1, 4] > 0.3, 1, 0)

    expansion = small_town()
    envs, ended = gymnasium.make_vec(EXPANSION, 1, expansion=expansion), [False]
    observations, _ = envs.reset(options={"future": 7})
    while not ended[0]:
        observations, _, ended, _, _ = envs.step(policy(observations))
    outcome = apenv.simulate(expansion, apenv.policy_strategy(policy), seed=7)
    assert outcome.open_sites[0] and outcome.open_sites == envs.envs[0].outcome.open_sites
    with pytest.raises(apenv.InputError, match="action 31, which is not on offer"):
        apenv.simulate(expansion, apenv.policy_strategy(lambda _: [31]))


def test_the_observation_does_not_depend_on_units():
    instance = apenv.generate("town", meters=60)
    numbers = {name: 64 * getattr(instance, name) for name in ("capacity", "demand")}
    other = instance.replace(install_cost=instance.install_cost / 8, links=instance.link_cost / 8)
    envs = [started(instance=one) for one in (instance, other.replace(**numbers))]
    for action in (1, 1, 0, 2):
        first, second = (env.step(action)[0] for env in envs)
        assert first["moves"] == pytest.approx(second["moves"], abs=1e-5)
        assert first["state"] == pytest.approx(second["state"], abs=1e-5)


def test_it_renders_the_present_aps():
    env = started(render_mode="ansi")
    site = env.decode(1).site
    env.step(1), env.step(0)
    title, ap, _ = env.render().splitlines()
    assert title.startswith("1 of 3 years over") and ap.split()[0] == str(site)
    env.render_mode = "rgb_array"
    assert env.render().shape[2] == 3


def test_an_expansion_takes_no_further_assumptions():
    with pytest.raises(apenv.InputError, match="already has"):
        gymnasium.make(EXPANSION, expansion=small_town(), years=2)
