"""An instance too large for a matrix goes through the whole product, so nothing builds one."""

import gymnasium
import numpy as np
import pytest

import apenv
from apenv.env.graph import GraphObservation
from support import ENV

SIZE = 12_000


@pytest.fixture(scope="module")
def street():
    """Each meter reaches its own site and the next two along. An AP can serve two."""
    meter = np.repeat(np.arange(SIZE), 3)
    step = np.tile([0, 1, 2], SIZE)
    links = apenv.Links((meter + step) % SIZE, meter, 0.1 * step, (SIZE, SIZE))
    ones, places = np.ones(SIZE), np.column_stack([np.arange(SIZE), np.zeros(SIZE)])
    instance = apenv.Instance(ones, 2 * ones, ones, links, site_xy=places, meter_xy=places)
    with pytest.raises(apenv.InputError, match="too large to build"):
        _ = instance.link_cost
    return instance


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "iterations", "most"),
    [
        ("ls", 10**5, 0.7),
        ("tabu", 50, 0.7),
        ("genetic", 1, 0.7),
        ("hybrid", 200, 0.7),
        ("lp", 1, 0.7),
        ("greedy", 3, 1),
        ("ppo", 3, 1),
    ],
)
def test_solvers(street, solver, iterations, most):
    result = apenv.solve(street, solver, iterations=iterations)
    assert (result.lower_bound or 0) <= 0.55 * SIZE * (1 + 1e-9)
    assert 0.55 * (1 - 1e-9) <= result.cost / SIZE <= most


@pytest.mark.parametrize("places", [{}, {"site_xy": None, "meter_xy": None}])
def test_the_environment(street, places):
    env = GraphObservation(gymnasium.make(ENV, instance=street.replace(**places)), links=2)
    env.reset(seed=0)
    graph, reward, *_ = env.step(env.unwrapped.encode("close", 5))
    assert reward == pytest.approx(0.9) and len(graph.edges) == 2 * SIZE
    assert env.unwrapped.decode(1 + 2 * SIZE + 8 * 100).other in (99, 101)


def test_files_and_pictures(street, tmp_path):
    plan = np.arange(SIZE) | 1
    for name in ("street.json", "street.npz"):
        apenv.write(street, tmp_path / name)
        assert apenv.read(tmp_path / name) == street
    for name in ("plan.json", "plan.csv"):
        apenv.write_plan(street, plan, tmp_path / name)
        assert np.array_equal(apenv.read_plan(street, tmp_path / name), plan)
    assert "cost 6,600" in apenv.plot_plan(street, plan).axes[0].get_title()
