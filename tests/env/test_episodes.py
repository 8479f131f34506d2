"""How episodes begin, in every environment of one instance."""

import pickle
from concurrent.futures import wait

import gymnasium
import pytest

import apenv
from support import ENV, SEARCH, WINDOWS

pytestmark = pytest.mark.parametrize("name", [ENV, SEARCH, WINDOWS])
COST = {ENV: "cost", SEARCH: "cost", WINDOWS: "best_cost"}
LISTED = [apenv.generate("rural", seed) for seed in range(6)]


def names(envs):
    return [instance.name for instance in envs.unwrapped.get_attr("instance")]


def passes(name, order, seed):
    envs = gymnasium.make_vec(name, 4, instances=LISTED, order=order)
    envs.reset()
    seen = []
    for turn in range(3):
        envs.reset(seed=None if turn else seed)
        seen += names(envs)
    return seen[:6], seen[6:]


def test_a_batch_shares_each_pass_through_a_list(name):
    everyone = [instance.name for instance in LISTED]
    assert passes(name, "listed", 0) == (everyone, everyone)
    first, second = passes(name, "shuffled", 0)
    assert sorted(first) == sorted(second) == everyone and first != second
    assert passes(name, "shuffled", 0) == (first, second) != passes(name, "shuffled", 1)


def test_an_order_needs_a_list_and_a_known_name(name):
    with pytest.raises(apenv.InputError, match="needs a list"):
        gymnasium.make(name, scenario="rural", order="listed")
    with pytest.raises(apenv.InputError, match="did you mean 'shuffled'"):
        gymnasium.make(name, instances=LISTED, order="shuffle")


def test_each_environment_can_be_given_its_instance(name):
    envs = gymnasium.make_vec(name, 3, scenario="rural")
    envs.reset(options={"instance": LISTED[3:]})
    assert names(envs) == ["rural-3", "rural-4", "rural-5"]
    with pytest.raises(apenv.InputError, match="expected 3 instances, got 2"):
        envs.reset(options={"instance": LISTED[:2]})


@pytest.mark.parametrize("option", ["instance", "instances"])
def test_a_spec_with_a_file_survives_json(name, option, tmp_path):
    apenv.write(LISTED[3], file := str(tmp_path / "town.json"))
    spec = gymnasium.make(name, **{option: [file] if option == "instances" else file}).spec
    again = gymnasium.make(gymnasium.envs.registration.EnvSpec.from_json(spec.to_json()))
    again.reset(seed=0)
    assert again.unwrapped.instance == LISTED[3]


def test_a_spec_with_a_channel_survives_json(name):
    env = gymnasium.make(name, scenario="rural", channel=apenv.Channel(loss_budget=300))
    again = gymnasium.make(gymnasium.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    env.reset(seed=0), again.reset(seed=0)
    assert again.unwrapped.instance == env.unwrapped.instance


def test_options_too_large_for_memory_are_refused_at_once(name):
    huge = {"max_sites": 400_000, "swap_neighbors": None}
    huge = {"candidates": 10**11} if name == WINDOWS else huge
    for make in (gymnasium.make, gymnasium.make_vec):
        with pytest.raises(apenv.InputError, match=f"GB of memory.*lower .*{min(huge)}"):
            make(name, scenario="rural", **huge)


def test_drawing_ahead_changes_no_episode(name):
    ahead, plain = (
        gymnasium.make_vec(name, 4, scenario="rural", start="random", threads=threads)
        for threads in (2, 1)
    )
    for seed in (0, None, None, 5, None):
        costs = [envs.reset(seed=seed)[1][COST[name]].tolist() for envs in (ahead, plain)]
        assert costs[0] == costs[1] and names(ahead) == names(plain)
        drawn = [future for _, future in ahead.unwrapped._source._ahead.values()]
        assert len(wait(drawn).done) == 4
    copy = pickle.loads(pickle.dumps(ahead))
    assert copy.reset()[1][COST[name]].tolist() == plain.reset()[1][COST[name]].tolist()


@pytest.mark.parametrize("scenario", ["urban", "plc", "clustered", "tight"])
def test_the_greedy_start_is_a_good_valid_plan(name, scenario):
    instance = apenv.generate(scenario, 3)
    env = gymnasium.make(name, instance=instance, start="greedy").unwrapped
    cost = env.reset(seed=0)[1][COST[name]]
    paid = None if name == WINDOWS else env.open_mask
    assert apenv.verify(instance, env.assignment, paid).cost == pytest.approx(cost)
    # In windows, the start only drops sites.
    assert (
        cost < (1.2 if name == WINDOWS else 1.1) * apenv.solve(instance, "tabu", iterations=30).cost
    )
