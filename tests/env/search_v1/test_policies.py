"""One policy in training, in `evaluate_policy`, in `policy_solver` and in compiled code."""

import json

import gymnasium
import numpy as np
import pytest

import apenv
from apenv.toolkit import (
    WINDOW_MOVE_FEATURES,
    WINDOW_STATE_FEATURES,
    MoveNetwork,
    WindowSearch,
    WindowShape,
    search_in_windows,
)
from apenv_solvers.windows.solver import WEIGHTS, shipped_network
from support import WINDOWS

URBAN, STREETS = apenv.generate("urban"), apenv.generate("streets", meters=600)
COLUMNS, STATE = len(WINDOW_MOVE_FEATURES), len(WINDOW_STATE_FEATURES)


@pytest.mark.parametrize("instance", [URBAN, STREETS], ids=["one window", "many"])
@pytest.mark.parametrize("iterations", [1, 32, 150])
@pytest.mark.parametrize("given", [False, True])
def test_compiled_play_finds_the_plans_of_the_environment(instance, iterations, given):
    initial = apenv.Walk(instance, np.ones(instance.n_sites, bool)).assignment if given else None
    ranked = apenv.policy_solver(shipped_network(), env=WINDOWS, batched=True)
    compiled, stepped = (
        apenv.solve(instance, solver, iterations=iterations, seed=3, initial=initial)
        for solver in ("ppo_window", ranked)
    )
    assert compiled.assignment.tolist() == stepped.assignment.tolist()
    assert compiled.iterations == stepped.iterations == iterations


# Rewards and features of the user's.


def entering_capacity(search):
    return np.where(search.entering >= 0, search.instance.capacity[search.entering], -1.0)


def test_features_become_the_last_columns_wherever_a_policy_plays():
    largest = []

    def open_the_largest(observations):
        own = np.where(observations["action_mask"], observations["moves"][..., COLUMNS], -np.inf)
        largest.append(own.max())
        return own.argmax(axis=1)

    options = {"features": entering_capacity, "start": "all", "max_steps": 3}
    envs = gymnasium.make_vec(WINDOWS, 2, instance=URBAN, **options)
    seen, _ = envs.reset(seed=0)
    assert seen["moves"].shape == (2, 64, COLUMNS + 1) and seen in envs.observation_space
    assert not seen["moves"][seen["action_mask"] == 0].any()
    for action in np.flatnonzero(seen["action_mask"][0, :16]):
        site = envs.envs[0].decode(action).site
        assert seen["moves"][0, action, COLUMNS] == np.float32(URBAN.capacity[site])

    apenv.evaluate_policy(open_the_largest, [(URBAN, 1.0)], env=WINDOWS, **options)
    ranked = apenv.policy_solver(open_the_largest, env=WINDOWS, batched=True, **options)
    assert apenv.solve(URBAN, ranked).iterations == 3
    assert len(largest) == 6 and set(largest) <= set(np.float32(URBAN.capacity))


def test_a_reward_gets_the_infos_before_and_after_its_step():
    def reward(before, after):
        return before["lp_cost"] - after["lp_cost"]

    options = {"instance": URBAN, "reward": reward, "max_steps": 4}
    for envs in (gymnasium.make_vec(WINDOWS, 2, mode, **options) for mode in (None, "sync")):
        _, before = envs.reset(seed=0)
        for _ in range(4):
            _, rewards, *_, after = envs.step(before["action_mask"].argmax(axis=1))
            assert rewards.tolist() == reward(before, after).tolist() and rewards.all()
            before = after
        assert not envs.step(np.zeros(2, int))[1].any()


def test_a_reward_changes_no_score():
    def gaps(**options):
        return apenv.evaluate_policy(shipped_network(), [(URBAN, 1.0)], env=WINDOWS, **options)

    assert gaps(reward=lambda before, after: -1e9, max_steps=40) == gaps(max_steps=40)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"features": lambda search: 1.0}, "a number or a row for each of 64 moves"),
        ({"features": lambda search: None}, "a number or a row for each of 64 moves"),
        ({"features": lambda search: ["a"] * 64}, "a number or a row for each of 64 moves"),
        ({"features": lambda search: np.full(64, np.nan)}, "not finite"),
        ({"features": lambda search: np.ones((64, 1 + search.taken))}, "1 columns at first"),
        ({"reward": lambda before, after: None}, "one finite number"),
        ({"reward": lambda before, after: np.inf}, "one finite number"),
        ({"reward": lambda before, after: [1, 2]}, "one finite number"),
    ],
)
def test_what_a_function_gives_is_checked(options, cause):
    with pytest.raises(apenv.InputError, match=cause):
        env = gymnasium.make(WINDOWS, scenario="rural", **options)
        env.reset(seed=0)
        env.step(0)


def test_a_feature_that_looks_ahead_pays_for_its_steps():
    def lp_after_the_first_add(search):
        snapshot = search.snapshot()
        search.step(0)
        search.restore(snapshot)
        return np.zeros(64)

    calls = []

    def policy(observations):
        calls.append(0)
        return observations["action_mask"].argmax(axis=1)

    options = {"env": WINDOWS, "features": lp_after_the_first_add}
    apenv.evaluate_policy(policy, [(URBAN, 1.0)], max_steps=20, **options)
    assert len(calls) == 10
    apenv.solve(URBAN, apenv.policy_solver(policy, batched=True, **options), iterations=21)
    assert len(calls) == 20


# The network.


def test_moves_are_drawn_from_the_softmax_of_the_legal_rows():
    network = MoveNetwork.linear(WINDOWS, np.array([1.0]), 0)
    observations = {
        "moves": np.tile(np.log([1.0, 50, 3, 6])[:, None], (20_000, 1, 1)),
        "state": np.zeros((20_000, 0)),
        "action_mask": np.tile([1, 0, 1, 1], (20_000, 1)),
    }
    shares = np.bincount(network(observations, np.random.default_rng(0))) / 20_000
    assert shares == pytest.approx([0.1, 0, 0.3, 0.6], abs=0.01) and shares[1] == 0


def test_a_file_gives_back_every_weight(tmp_path):
    rng, shipped = np.random.default_rng(0), shipped_network().layers
    layers = {name: rng.normal(size=layer.shape) ** 9 for name, layer in shipped.items()}
    for network in (MoveNetwork(WINDOWS, layers), MoveNetwork.linear(WINDOWS, np.ones(3), 2)):
        network.write(tmp_path / "w.json")
        np.testing.assert_equal(MoveNetwork.read(tmp_path / "w.json").layers, network.layers)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda file: file.update(version=9), "version 9"),
        (lambda file: file.update(env="apenv/Other-v0"), "weights for apenv/Other-v0"),
        (lambda file: file.pop("env"), "not weights that examples/train.py has written"),
        (lambda file: file["layers"].pop("last"), "'last' is missing or unknown"),
        (lambda file: file["layers"].update(third=[[1]]), "'third' is missing or unknown"),
        (lambda file: file["layers"]["second"].pop(), "'second' must have .* rows"),
        (lambda file: file["layers"]["first"][0].pop(), "'first' must be rows of equal length"),
        (lambda file: file["layers"].update(direct=[]), "'direct' must be rows"),
        (lambda file: file["layers"]["last"].__setitem__(0, [1e39]), "finite numbers"),
        (lambda file: file["layers"]["last"].__setitem__(0, ["high"]), "layers.last"),
    ],
)
def test_damaged_weights_are_refused(damage, cause, tmp_path):
    file = json.loads(WEIGHTS.read_text())
    damage(file)
    (tmp_path / "mine.json").write_text(json.dumps(file))
    with pytest.raises(apenv.InputError, match=f"mine.json.*{cause}"):
        apenv.solve(URBAN, "ppo_window", iterations=1, weights=tmp_path / "mine.json")


def test_a_network_refuses_observations_that_it_does_not_fit():
    wider, rng = MoveNetwork.linear(WINDOWS, np.ones(COLUMNS + 1), STATE), np.random.default_rng(0)
    with pytest.raises(apenv.InputError, match="with the features= that they were trained with"):
        search_in_windows(URBAN, apenv.Run(URBAN, iterations=1), wider)
    with pytest.raises(apenv.InputError, match="expected a batch"):
        shipped_network()(gymnasium.make(WINDOWS).reset(seed=0)[0], rng)


# The search, without an environment.


def new_search(*shape):
    plan = apenv.Walk(URBAN, np.ones(URBAN.n_sites, bool)).assignment
    return WindowSearch(URBAN, plan, np.random.default_rng(0), WindowShape(*shape))


@pytest.mark.parametrize("action", [-3, -2, -1, 64, 2**70])
def test_a_number_that_is_no_row_only_spends_a_step(action):
    search = new_search()
    search.step(np.int8(16))
    before = search.open_mask.tolist()
    search.step(action)
    assert search.open_mask.tolist() == before
    assert search.progress["steps"] == search.taken == 2 and not search.progress["accepted"]


def test_a_search_refuses_what_its_kernels_could_not_take():
    with pytest.raises(apenv.InputError, match="window_aps must be"):
        new_search(64, 0)
    narrow = MoveNetwork.linear(WINDOWS, np.ones(3), STATE)
    for policy in (shipped_network(), shipped_network().compiled(8), narrow.compiled(64)):
        with pytest.raises(apenv.InputError, match="compiled"):
            new_search().play(policy, np.zeros(3))


@pytest.mark.parametrize("answer", [[1.7], [np.nan], [None], [0, 0]])
def test_a_batched_policys_answer_must_be_one_whole_number(answer):
    solver = apenv.policy_solver(lambda seen: answer, env=WINDOWS, batched=True)
    with pytest.raises(apenv.InputError, match="needs one action, a whole number"):
        apenv.solve(URBAN, solver, iterations=5)
