"""APSearch-v1 as Gymnasium's users meet it."""

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence

import apenv
from apenv.toolkit import WINDOW_MOVE_FEATURES
from support import SEARCH, WINDOWS

STREETS = apenv.generate("streets", meters=600)
COLUMN = {name: number for number, name in enumerate(WINDOW_MOVE_FEATURES)}


def greedy(observations):
    moves = observations["moves"]
    scores = moves[..., COLUMN["saving"]] - moves[..., COLUMN["tried"]]
    return np.where(observations["action_mask"], scores, -np.inf).argmax(axis=-1)


def started(**options):
    env = gymnasium.make(WINDOWS, **options).unwrapped
    return env, *env.reset(seed=0)


@pytest.mark.parametrize("options", [{}, {"features": lambda search: search.leaving}])
@pytest.mark.filterwarnings("ignore:.*infinity")
def test_gymnasium_accepts_it(options):
    check_env(started(scenario="rural", **options)[0], skip_render_check=bool(options))


def test_no_space_depends_on_the_instance():
    small, large = started(scenario="rural")[0], started(instance=STREETS)[0]
    assert small.observation_space == large.observation_space
    assert small.action_space == large.action_space == gymnasium.spaces.Discrete(64)
    seen, _ = small.reset(options={"instance": STREETS})
    assert seen in small.observation_space


def test_a_row_describes_its_action():
    env, seen, _ = started(instance=STREETS)
    kinds = set()
    for _ in range(20):
        for action in np.flatnonzero(seen["action_mask"]):
            move, row = env.decode(action), seen["moves"][action]
            assert move.kind == ("open", "close", "swap", "swap")[action // 16]
            assert row[:3].tolist() == [move.kind == kind for kind in ("open", "close", "swap")]
            assert env.open_mask[move.site] == (move.kind != "open")
            kinds.add(move.kind)
        assert env.encode(move) == action
        seen, *_ = env.step(greedy(seen))
    assert len(kinds) == 3
    with pytest.raises(apenv.InputError, match="not among the moves on offer"):
        env.encode("open", int(env.open_mask.argmax()))


def test_windows_visit_every_meter_and_each_starts_from_the_best_plan():
    env, seen, info = started(instance=STREETS, window_steps=4)
    visited, first = np.zeros(STREETS.n_meters, bool), info["best_cost"]
    for _ in range(60):
        if info["new_window"]:
            visited[env.search.window_meters] = True
            assert len(set(env.best_assignment[env.search.window_meters])) <= 20
            assert (env.open_mask >= env.best_open_mask).all()
            assert info["lp_cost"] <= info["best_cost"] * (1 + 1e-9)
        seen, *_, info = env.step(greedy(seen))
    assert visited.all() and info["best_cost"] < first


def test_the_observation_does_not_depend_on_units():
    usual = apenv.generate("plc")
    numbers = usual.opening_cost * 1024, usual.capacity / 64, usual.demand / 64
    other = apenv.Instance(*numbers, usual.link_cost * 1024)
    first, second = (started(instance=one)[1] for one in (usual, other))
    for key in first:
        assert first[key] == pytest.approx(second[key], abs=1e-4)


def test_an_episode_has_so_many_steps_per_site():
    env, *_ = started(scenario="rural", steps_per_site=0.25)
    assert [env.step(0)[3] for _ in range(3)] == [False, False, True]


def test_batches_and_their_snapshots_agree_with_single_environments():
    options = {"instances": [apenv.generate("rural"), STREETS], "max_steps": 9, "window_steps": 4}
    native = gymnasium.make_vec(WINDOWS, 3, threads=2, **options)
    plain = gymnasium.make_vec(WINDOWS, 3, "sync", **options)
    ours, theirs = native.reset(seed=0), plain.reset(seed=0)
    for _ in range(25):
        assert data_equivalence(ours, theirs, exact=True)
        ours, theirs = native.step(actions := greedy(ours[0])), plain.step(actions)
    assert data_equivalence(tuple(native.best_assignments), plain.get_attr("best_assignment"))
    other = gymnasium.make_vec(WINDOWS, 3, **options)
    assert data_equivalence(other.set_state(native.get_state())[0], ours[0], exact=True)


def test_text_and_pictures_show_the_best_plan_and_the_window():
    env, _, info = started(instance=STREETS, render_mode="ansi")
    title, *lines = env.render().splitlines()
    assert f"cost {info['best_cost']:.6g}" in title and len(lines) == env.best_open_mask.sum()
    marked = {int(line.split()[0]) for line in lines if line.endswith("in the window")}
    assert marked == set(env.best_assignment[env.search.window_meters].tolist())

    def lit(instance):
        picture = started(instance=instance, render_mode="rgb_array")[0].render()
        return (picture == (0xFF, 0xE9, 0x8A)).all(axis=2).sum()

    assert lit(STREETS) > 1000 and lit(apenv.generate("rural")) == 0


OWN = """
def reward(before, after):
    return before["lp_cost"] - after["lp_cost"]

def features(search):
    return search.entering
"""


def test_a_spec_survives_json(tmp_path):
    apenv.write(STREETS, file := tmp_path / "town.npz")
    (own := tmp_path / "own.py").write_text(OWN)
    functions = {"reward": f"{own}:reward", "features": f"{own}:features"}
    env = gymnasium.make(WINDOWS, instance=str(file), candidates=20, **functions)
    again = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    assert data_equivalence(env.reset(seed=3), again.reset(seed=3), exact=True)
    assert data_equivalence(step := env.step(0), again.step(0), exact=True)
    assert again.unwrapped.instance == STREETS and step[0]["moves"].shape == (20, 49)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"reward": "log"}, "did you mean 'log_gap'"),
        ({"reward": 3}, "reward is a function"),
        ({"features": "saving"}, "features is a function"),
        ({"candidates": 3}, "candidates must be a whole number of at least 4"),
        ({"candidates": 10**12}, "GB of memory.*lower candidates"),
        ({"window_aps": 0}, "window_aps must be"),
        ({"window_steps": 1.5}, "window_steps must be"),
        ({"steps_per_site": 0}, "steps_per_site must be"),
        ({"steps_per_site": 1, "max_steps": 5}, "only one of max_steps= and steps_per_site="),
        ({"start": "gredy"}, "did you mean 'greedy'"),
        ({"move_features": True}, "move_features"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(apenv.InputError, match=cause):
        gymnasium.make(WINDOWS, **options)


@pytest.mark.parametrize(
    ("misuse", "cause"),
    [
        (lambda env: env.reset(options={"plan": [0] * 3}), "plan|assignment"),
        (lambda env: env.reset(options={"plan": [0.5] * 600}), "plan|assignment"),
        (lambda env: env.reset(options={"plan": [0] * 600}), "not valid"),
        (lambda env: env.reset(options={"plan": [0] * 600, "start": "all"}), "only one of"),
        (lambda env: env.step(0.5), "whole number"),
        (lambda env: env.set_state(started(candidates=8)[0].get_state()), "candidates=8"),
        (lambda env: env.set_state(None), "get_state"),
        (lambda env: env.search.restore(started()[0].search.snapshot()), "snapshot is of"),
    ],
)
def test_misuse_is_refused_and_changes_nothing(misuse, cause):
    (env, seen, _), (twin, *_) = started(instance=STREETS), started(instance=STREETS)
    with pytest.raises(apenv.InputError, match=cause):
        misuse(env)
    assert data_equivalence(env.step(greedy(seen)), twin.step(greedy(seen)), exact=True)


def test_a_snapshot_of_the_other_version_is_refused():
    old, new = gymnasium.make(SEARCH, scenario="rural").unwrapped, started(scenario="rural")[0]
    old.reset(seed=0)
    for source, target in ((old, new), (new, old)):
        with pytest.raises(apenv.InputError, match="this kind of environment"):
            target.set_state(source.get_state())
