"""The contract of APSearch-v0."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import assume, given
from hypothesis import strategies as st

import apenv
from apenv.env.features import FLIP, OPEN, ROUNDING_LOSS
from apenv.env.search import features
from apenv.records import find_record
from support import SAMPLES, SEARCH, instances, recomputed_cost


def legal(mask, rng):
    return (mask * rng.random(mask.shape)).argmax(axis=-1)


def started(seed=0, **options):
    env = gymnasium.make(SEARCH, **options).unwrapped
    return env, *env.reset(seed=seed)


def count_of(feature):
    return np.rint(features.COUNT_SCALE * feature / (1 - feature))


def test_gymnasium_accepts_it():
    check_env(gymnasium.make(SEARCH, scenario="rural").unwrapped)


@given(instances(most_sites=6, most_meters=9), st.integers(0, 99), st.sampled_from([1, 2, None]))
def test_every_step_keeps_the_rules(instance, seed, width):
    assume(apenv.Evaluator(instance).evaluate(np.ones(instance.n_sites, bool)).feasible)
    env, observation, info = started(instance=instance, swap_neighbors=width, max_sites=7)
    rng, costs, gained = np.random.default_rng(seed), [info["cost"]], 0.0
    for step in range(1, 4 * instance.n_sites + 1):
        mask, expected = info["action_mask"], env.open_mask
        action = legal(mask, rng) if rng.random() < 0.9 else rng.integers(len(mask))
        move = env.decode(action)
        observation, reward, terminated, truncated, info = env.step(action)
        if info["accepted"]:
            assert mask[action]
            expected[[site for site in move[1:] if site is not None]] ^= True
        else:
            assert not info["action_mask"][action] and info["cost"] == costs[-1]
        costs.append(info["cost"])
        gained += reward
        assert (env.open_mask == expected).all() and reward >= 0
        assert observation in env.observation_space and info["action_mask"].any()
        assert (observation["action_mask"] == info["action_mask"]).all()
        assert (terminated, truncated) == (False, step == 4 * instance.n_sites)
        assert info["cost"] == pytest.approx(recomputed_cost(instance, env.assignment, expected))
        best = recomputed_cost(instance, env.best_assignment, env.best_open_mask)
        assert info["best_cost"] == pytest.approx(best) == min(costs)
    assert gained == pytest.approx(costs[0] - min(costs))


def test_the_observation_tells_the_episode_s_past():
    env, observation, info = started(scenario="suburban")
    rng, last, flips, best_step = np.random.default_rng(1), np.zeros(35), np.zeros(35), 0
    for step in range(1, 100):
        before = env.open_mask
        observation, reward, *_, info = env.step(legal(info["action_mask"], rng))
        sites, summary, flipped = (
            observation["sites"],
            observation["summary"],
            before ^ env.open_mask,
        )
        last[flipped], flips, best_step = step, flips + flipped, step if reward else best_step
        assert (count_of(sites[flips > 0, features.AGE]) == step - last[flips > 0]).all()
        assert (sites[flips == 0, features.AGE] == 1).all()
        assert (count_of(sites[:, features.FLIPS]) == flips).all()
        assert (sites[:, features.IN_BEST] == env.best_open_mask).all()
        above, unit = info["cost"] - info["best_cost"], info["cost"] / sites[:, OPEN].sum()
        assert summary[features.ABOVE_BEST] == pytest.approx(above / (above + unit), abs=1e-6)
        assert summary[features.TIME_LEFT] == pytest.approx(1 - step / 140)
        assert summary[features.STALLED] == pytest.approx((step - best_step) / 140)
        assert count_of(summary[features.STRAYED]) == (env.best_open_mask ^ env.open_mask).sum()


@pytest.mark.parametrize("options", [{"scenario": "plc"}, {"scenario": "urban"}])
def test_each_site_is_offered_its_best_swap_at_its_true_saving(options):
    env, observation, info = started(capacity=1e9, swap_neighbors=3, **options)
    rng, sites = np.random.default_rng(0), env.instance.n_sites
    for _ in range(80):
        closable = info["action_mask"] * (1 + 9 * (np.arange(5 * sites) // sites == 1))
        observation, *_, info = env.step(legal(closable, rng))
        walk, unit = apenv.Walk(env.instance, env.open_mask), info["cost"] / env.open_mask.sum()
        offered = info["action_mask"][2 * sites :].reshape(sites, 3) == 1
        assert not offered[~env.open_mask].any()
        flips = observation["sites"][:, FLIP]
        assert flips == pytest.approx(scaled(walk.cost - walk.flip_bounds(), unit), abs=1e-6)
        for site in np.flatnonzero(env.open_mask):
            savings = scaled(walk.cost - walk.swap_bounds(site), unit)
            targets = observation["neighbors"][site, offered[site]].astype(int)
            assert len(set(targets)) == len(targets)
            assert np.allclose(
                observation["swaps"][site, offered[site]], savings[targets], atol=1e-6
            )
            assert abs(observation["swaps"][site].max() - savings.max()) < 1e-6


def scaled(savings, unit):
    savings = np.maximum(savings, -1e100)
    return savings / (unit + abs(savings))


def test_a_far_site_is_offered_where_only_it_has_the_room():
    far = 9
    links = np.abs(np.arange(10.0)[:, None] - np.zeros(4))
    instance = apenv.Instance([50] + [1] * 9, [4] + [1] * 8 + [4], np.ones(4), links)
    env, observation, _ = started(instance=instance, start=np.arange(10) == 0, swap_neighbors=2)
    assert observation["neighbors"][0].tolist() == [far, 0]
    assert env.step(env.encode("swap", 0, far))[1] == pytest.approx(50 - 1 - 4 * 9)


def test_a_move_that_fails_to_pack_is_masked_until_the_state_changes():
    instance = apenv.Instance(np.ones(4), [3, 3, 3, 3], [2, 2, 2], np.ones((4, 3)))
    env, _, info = started(instance=instance, start=np.arange(4) < 3)
    closing = env.encode("close", 0)
    assert info["action_mask"][closing]
    for action in (closing, env.encode("close", 1)):
        info = env.step(action)[-1]
        assert not info["accepted"] and not info["action_mask"][[closing, action]].any()
    assert env.step(env.encode("open", 3))[-1]["action_mask"][closing]


def test_there_is_no_stop():
    env, *_ = started(scenario="rural")
    assert env.action_space.n == 100 and env.decode(0) == ("open", 0, None)
    with pytest.raises(apenv.InputError, match="unknown move 'stop'"):
        env.encode("stop")


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_batch_matches_single_environments(mode):
    mixed = [apenv.generate(name) for name in ("rural", "tight", "suburban", "dear")]
    options = {"num_envs": 5, "instances": mixed, "max_steps": 45}
    native = gymnasium.make_vec(SEARCH, autoreset_mode=mode, threads=2, **options)
    plain = gymnasium.make_vec(
        SEARCH, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **options
    )
    native.reset(seed=9)
    rng, ours, theirs = np.random.default_rng(0), native.reset(seed=0), plain.reset(seed=0)
    for _ in range(150):
        assert data_equivalence(ours, theirs, exact=True)
        actions = legal(ours[0]["action_mask"], rng)
        ours, theirs = native.step(actions), plain.step(actions)


@pytest.mark.parametrize("way", ["snapshot", "pickle", "deepcopy"])
def test_a_copy_of_an_episode_has_the_same_future(way):
    env, _, info = started(scenario="tight")
    rng = np.random.default_rng(0)
    for _ in range(40):
        info = env.step(legal(info["action_mask"] * (1 + (np.arange(400) // 40 == 1)), rng))[-1]
    if way == "snapshot":
        other, *_ = started(scenario="rural", max_sites=40)
        assert data_equivalence(other.set_state(env.get_state())[1], info)
    else:
        other = pickle.loads(pickle.dumps(env)) if way == "pickle" else copy.deepcopy(env)
    for _ in range(40):
        action = legal(info["action_mask"], rng)
        *_, info = ours = env.step(action)
        assert data_equivalence(ours, other.step(action), exact=True)


@pytest.mark.parametrize(
    "options",
    [
        {"start": np.arange(35) == 0},
        {"instance": apenv.Instance([1, 1], [1, 1], [1, 1], [[1, 1], [np.inf, np.inf]])},
        {"instance": apenv.Instance([1, 1], [9, 9], [1, 1], [[1, np.inf], [1, np.inf]])},
    ],
    ids=["too few sites", "too little room", "out of reach"],
)
def test_a_start_without_a_plan_leaves_the_episode_as_it_was(options):
    env, *_ = started(scenario="suburban")
    env.step(env.encode("close", 3))
    twin = copy.deepcopy(env)
    with pytest.raises(apenv.InputError, match="cannot start"):
        env.reset(options=options)
    action = env.encode("close", 4)
    assert data_equivalence(env.step(action), twin.step(action), exact=True)


def test_steering_to_a_nearly_full_set_ends_near_its_record():
    gaps = []
    for seed in range(1000, 1020):
        record = find_record(instance := apenv.generate("tight", seed))
        env, *_ = started(instance=instance)
        for site in np.flatnonzero(~record.open_mask):
            cost = env.step(env.encode("close", site))[-1]["best_cost"]
        plan = apenv.verify(instance, env.best_assignment, env.best_open_mask)
        assert plan.cost == pytest.approx(cost)
        gaps.append(cost / record.cost - 1)
    assert np.mean(gaps) < 0.005


def test_an_instance_with_a_fallback_and_an_existing_ap():
    instance = apenv.read(SAMPLES / "instance-v3.json")
    result = apenv.solve(instance, "tabu_rule", iterations=20)
    assert result.cost == apenv.solve(instance).cost and result.fallback == 2


def test_prices_that_were_once_huge_leave_no_trace_in_the_estimates():
    usual = apenv.generate("suburban", capacity=60)
    links = usual.link_cost.copy()
    links[0] = 1e13
    instance = apenv.Instance(
        usual.opening_cost, np.r_[1e4, usual.capacity[1:]], usual.demand, links
    )
    env, *_ = started(instance=instance, start=np.arange(35) < 10)
    for site in range(10, 35):
        observation, *_, info = env.step(env.encode("open", site))
    walk, unit = apenv.Walk(instance, env.open_mask), info["cost"] / 35
    loss = scaled(np.array(info["cost"] - walk.lp_cost), unit)
    assert observation["summary"][ROUNDING_LOSS] == pytest.approx(loss, abs=1e-6)


def test_a_snapshot_is_refused_by_other_spaces_with_as_many_actions():
    source, target = (
        gymnasium.make(SEARCH, scenario="rural", **options).unwrapped
        for options in ({}, {"max_sites": 20, "swap_neighbors": 3})
    )
    source.reset(seed=0)
    assert source.action_space == target.action_space
    with pytest.raises(apenv.InputError, match="snapshot"):
        target.set_state(source.get_state())
