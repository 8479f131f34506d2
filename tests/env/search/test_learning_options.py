"""`reward="log_gap"`, `move_features` and `packing="quick"`, and `evaluate_policy`."""

from random import Random

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import assume, given
from hypothesis import strategies as st

import apenv
from apenv.env.features import FLIP, LOAD
from apenv.env.search.move_rows import MOVE_FEATURES, STATE
from apenv.evaluation.lp.lagrangian import LagrangianBound
from apenv.records import list_records
from proofs import mixed_instance, optimum_of
from support import SEARCH, brute_force, instances, recomputed_cost

OPTIONS = {"reward": "log_gap", "move_features": True}
COLUMN = {name: number for number, name in enumerate(MOVE_FEATURES)}
SILENT = np.zeros(1, np.int64)


def legal(mask, rng):
    return (mask * rng.random(mask.shape)).argmax(axis=-1)


def started(**options):
    env = gymnasium.make(SEARCH, **OPTIONS | options).unwrapped
    return env, *env.reset(seed=0)


def greedy(observations):
    savings = observations["moves"][..., COLUMN["saving"]]
    tried = observations["moves"][..., COLUMN["tried"]]
    return np.where(observations["action_mask"], savings - tried, -np.inf).argmax(axis=-1)


def test_gymnasium_accepts_them():
    check_env(started(scenario="rural", packing="quick")[0])


@given(instances(most_sites=4, most_meters=6), st.sampled_from(["quick", "thorough"]))
def test_every_step_keeps_the_rules(instance, packing):
    assume(apenv.Evaluator(instance).evaluate(np.ones(instance.n_sites, bool)).feasible)
    env, seen, info = started(instance=instance, max_sites=5, packing=packing)
    assert 0 <= info["bound"] <= brute_force(instance)
    rng = np.random.default_rng(0)
    for _ in range(4 * instance.n_sites):
        assert seen in env.observation_space and not seen["moves"][seen["action_mask"] == 0].any()
        best, (seen, reward, *_, info) = (
            info["best_cost"],
            env.step(legal(info["action_mask"], rng)),
        )
        assert 0 <= reward < np.inf and (reward > 0) == (info["best_cost"] < best)
        plan = recomputed_cost(instance, env.assignment, env.open_mask)
        assert info["cost"] == pytest.approx(plan)


def test_the_bound_and_the_rows_hold_at_any_scale():
    for seed in range(300):
        instance = mixed_instance(Random(seed))
        assert LagrangianBound.of(instance, SILENT).bound <= optimum_of(instance), seed
        if apenv.Evaluator(instance).evaluate(np.ones(instance.n_sites, bool)).feasible:
            env, seen, _ = started(instance=instance)
            seen, reward, *_ = env.step(greedy(seen))
            assert seen in env.observation_space and 0 <= reward < np.inf, seed


@pytest.mark.parametrize(("family", "most"), [("plc", 0.003), ("dear", 0.012), ("tight", 0.03)])
def test_the_bound_is_close(family, most):
    records = [one for one in list_records("search-validation") if one.name.startswith(family)][:8]
    gaps = [1 - LagrangianBound.of(one.instance(), SILENT).bound / one.cost for one in records]
    assert min(gaps) >= 0 and np.mean(gaps) < most


def test_the_return_is_the_fall_in_the_logarithm_of_the_gap():
    (env, seen, first), total = started(scenario="urban"), 0.0
    for _ in range(100):
        seen, reward, *_, last = env.step(greedy(seen))
        total += reward
    before, after = (info["best_cost"] / info["bound"] - 1 + 0.002 for info in (first, last))
    assert total == pytest.approx(np.log(before / after))


def test_the_options_change_no_episode_and_a_row_describes_its_action():
    (ours, seen, _), plain = started(scenario="tight"), gymnasium.make(SEARCH, scenario="tight")
    plain.reset(seed=0)
    for _ in range(40):
        expected, *_ = plain.step(action := greedy(seen))
        seen, *_ = ours.step(action)
        assert data_equivalence({key: seen[key] for key in expected}, expected, exact=True)
    actions = np.flatnonzero(seen["action_mask"])
    assert len(np.unique(seen["moves"][actions, STATE:], axis=0)) == 1
    flips = seen["sites"][:, FLIP]
    for action, row in zip(actions, seen["moves"][actions], strict=True):
        kind, site, _ = ours.decode(action)
        assert row[:3].tolist() == [kind == "open", kind == "close", kind == "swap"]
        assert row[COLUMN["saving"]] == np.r_[flips, flips, seen["swaps"].ravel()][action]
        load = 0 if kind == "open" else 2 * seen["sites"][site, LOAD] - 1
        assert row[COLUMN["leaving_load"]] == pytest.approx(load, abs=1e-6)


def test_a_row_tells_whether_its_set_has_been_tried():
    env, seen, _ = started(scenario="urban")
    seen, *_ = env.step(env.encode("close", 3))
    assert np.flatnonzero(seen["moves"][:, COLUMN["tried"]]).tolist() == [env.encode("open", 3)]


def test_the_rows_do_not_depend_on_units():
    usual = apenv.generate("plc")
    numbers = usual.opening_cost * 1024, usual.capacity / 64, usual.demand / 64
    other = apenv.Instance(*numbers, usual.link_cost * 1024)
    first, second = (started(instance=one, start="greedy")[1] for one in (usual, other))
    assert first["moves"] == pytest.approx(second["moves"], abs=1e-4)


def test_batches_and_snapshots_agree_with_single_environments():
    mixed = [apenv.generate("rural"), apenv.generate("plc", sites=60, meters=50)]
    options = {"num_envs": 3, "instances": mixed, "max_steps": 9, **OPTIONS}
    native = gymnasium.make_vec(SEARCH, **options)
    plain = gymnasium.make_vec(SEARCH, vectorization_mode="sync", **options)
    ours, theirs = native.reset(seed=0), plain.reset(seed=0)
    for _ in range(25):
        assert data_equivalence(ours, theirs, exact=True)
        ours, theirs = native.step(actions := greedy(ours[0])), plain.step(actions)
    other = gymnasium.make_vec(SEARCH, **options)
    assert data_equivalence(other.set_state(native.get_state())[0], ours[0], exact=True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"reward": "log"}, "did you mean 'log_gap'"),
        ({"packing": 0}, "unknown packing"),
        ({"move_features": "yes"}, "true or false"),
        ({"reward": "log_gap", "scale_rewards": True}, "leave out scale_rewards"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(apenv.InputError, match=cause):
        gymnasium.make(SEARCH, **options)


def test_a_batched_evaluation_gives_the_gaps_of_a_ranked_run():
    records = [*list_records("smoke"), *list_records("search-validation")[::50][:4]][::-1]
    solver = apenv.policy_solver(lambda seen, _: greedy(seen), env=SEARCH, move_features=True)
    ranked = [100 * (apenv.solve(one.instance(), solver).cost / one.cost - 1) for one in records]
    assert apenv.evaluate_policy(greedy, records) == pytest.approx(ranked, abs=1e-9)
    assert max(ranked) > 0


def test_an_evaluation_repeats_and_takes_instances_of_ones_own():
    def at_random(observations, rng):
        return legal(observations["action_mask"], rng)

    cases, resets = [(apenv.generate("rural", 777), 1.0), apenv.generate("suburban")], []
    first, again, other = (
        apenv.evaluate_policy(at_random, cases, seed=seed, on_episode=resets.append).tolist()
        for seed in (0, 0, 1)
    )
    assert first == again != other and len(resets) == 6
    with pytest.raises(apenv.InputError, match="has no record"):
        apenv.evaluate_policy(at_random, [cases[0][0]])
    with pytest.raises(apenv.InputError, match="list of records"):
        apenv.evaluate_policy(at_random, "search")
