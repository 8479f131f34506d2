"""The graph of APSearch-v0, and the libraries that take its batches."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import apenv
from apenv.env.search import graph
from support import SEARCH

MIXED = [apenv.generate("rural"), apenv.generate("plc", sites=60, meters=50)]


def legal(mask, rng):
    return (mask * rng.random(mask.shape)).argmax(axis=-1)


def test_gymnasium_accepts_it():
    check_env(gymnasium.make(SEARCH, scenario="rural", graph_links=3).unwrapped)


@pytest.mark.parametrize("instance", MIXED)
@pytest.mark.parametrize("links", [0, 4, 99])
def test_edges_are_the_swaps_the_plan_and_the_cheapest_links_both_ways(instance, links):
    options = {"instance": instance, "graph_links": links, "max_sites": 61, "max_meters": 55}
    env, rng = gymnasium.make(SEARCH, **options).unwrapped, np.random.default_rng(0)
    seen, info = env.reset(seed=0)
    for _ in range(30):
        seen, *_, info = env.step(legal(info["action_mask"], rng))
    assert seen in env.observation_space
    assert (seen["nodes"][:61, : graph.METER] == seen["sites"]).all()
    assert seen["nodes"][:, graph.METER].sum() == instance.n_meters

    (ends, back), (edges, mirrored) = np.split(seen["edge_index"].T, 2), np.split(seen["edges"], 2)
    present = np.split(seen["edge_mask"], 2)[0] == 1
    assert (back == ends[:, ::-1]).all() and (mirrored[:, graph.REVERSED] == present).all()
    assert not edges[~present].any()
    swaps = np.flatnonzero(edges[:, graph.IS_SWAP])
    assert (swaps == np.flatnonzero(info["action_mask"][2 * 61 :])).all()
    assert [env.decode(2 * 61 + edge)[1:] for edge in swaps] == list(map(tuple, ends[swaps]))

    site, meter = (ends - [0, 61])[present & (edges[:, graph.IS_SWAP] == 0)].T
    features, costs = edges[present & (edges[:, graph.IS_SWAP] == 0)], instance.link_cost
    expected = {(site, meter) for meter, site in enumerate(env.assignment)}
    for column, ranked in enumerate(np.argsort(costs, axis=0).T[:, :links]):
        expected |= {(row, column) for row in ranked if np.isfinite(costs[row, column])}
    assert sorted(zip(site, meter, strict=True)) == sorted(expected)
    assert (features[:, graph.IN_PLAN] == (env.assignment[meter] == site)).all()
    scaled = costs[site, meter] / (costs[site, meter] + info["cost"] / instance.n_meters)
    assert features[:, graph.LINK_COST] == pytest.approx(scaled, abs=1e-6)


def test_the_batch_matches_single_environments():
    options = {"num_envs": 4, "instances": MIXED, "max_steps": 7, "graph_links": 2}
    native = gymnasium.make_vec(SEARCH, **options)
    plain = gymnasium.make_vec(SEARCH, vectorization_mode="sync", **options)
    native.reset(seed=5)
    rng, ours, theirs = np.random.default_rng(0), native.reset(seed=0), plain.reset(seed=0)
    for _ in range(40):
        assert data_equivalence(ours, theirs, exact=True)
        actions = legal(ours[0]["action_mask"], rng)
        ours, theirs = native.step(actions), plain.step(actions)


def test_too_many_meters_are_refused_with_the_option_to_pass():
    env = gymnasium.make(SEARCH, scenario="rural", graph_links=2)
    with pytest.raises(apenv.InputError, match=r"21 meters.*max_meters="):
        env.reset(options={"instance": apenv.generate("rural", meters=21)})
    with pytest.raises(apenv.InputError, match="needs graph_links"):
        gymnasium.make(SEARCH, max_meters=500)


@pytest.mark.parametrize(
    ("name", "mode"),
    [(SEARCH, "SameStep"), (SEARCH, "Disabled"), ("apenv/APPlanning-v0", "SameStep")],
)
def test_torchrl_rolls_the_batch_over_the_ends_of_episodes(name, mode):
    torchrl = pytest.importorskip("torchrl.envs")
    options = {"graph_links": 2} if name == SEARCH else {}
    batch = gymnasium.make_vec(
        name, num_envs=3, scenario="rural", max_steps=5, autoreset_mode=mode, **options
    )
    env = torchrl.GymWrapper(batch, categorical_action_encoding=True)
    env.set_seed(0)

    def close_a_site(sites):
        return 10 + (name != SEARCH) + sites[..., 1].argmax(-1)

    policy = pytest.importorskip("tensordict.nn").TensorDictModule(close_a_site, "sites", "action")
    steps = env.rollout(12, policy, break_when_any_done=False)
    closable = steps["action_mask"][..., -90:-80]
    assert (closable == steps["sites"][..., 1]).all()
    assert steps.batch_size == (3, 12)
    assert steps["next", "truncated"][:, :, 0].nonzero()[:, 1].tolist() == [4, 9] * 3
    opened = steps["sites"][..., 1].sum(-1)
    assert opened[0].tolist() == [10, 9, 8, 7, 6] * 2 + [10, 9]
    # After a reset in the same step, TorchRL finds no last observation in any Dict space.
    kept = ~steps["next", "done"][..., 0] | (mode == "Disabled")
    assert (steps["next", "sites"][..., 1].sum(-1) == opened - 1)[kept].all()
