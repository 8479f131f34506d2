import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import apenv
from apenv import Evaluator, Instance
from support import instances, linprog_cost, masks, recomputed_cost


@given(instances(9, 25), st.data())
def test_the_lp_value_is_linprogs_and_the_plan_is_valid(instance, data):
    mask = data.draw(masks(instance))
    value = Evaluator(instance).evaluate(mask, polish=data.draw(st.sampled_from([0, 20])))
    assert value.lp_cost == pytest.approx(linprog_cost(instance, mask), rel=1e-7)
    assert value.feasible == (value.cost < np.inf)
    if value.feasible:
        assert value.cost == pytest.approx(recomputed_cost(instance, value.assignment, mask))
        assert value.cost >= value.lp_cost * (1 - 1e-9)


@given(instances(25, 5), st.data())
def test_the_lp_value_holds_where_sites_outnumber_meters(instance, data):
    mask = data.draw(masks(instance))
    assert Evaluator(instance).lp_cost(mask) == pytest.approx(linprog_cost(instance, mask), 1e-7)


@pytest.mark.parametrize(("scenario", "count"), [("urban", 7), ("tight", 31), ("plc", 90)])
def test_the_lp_value_is_linprogs_on_real_sizes(scenario, count):
    instance, rng = apenv.generate(scenario), np.random.default_rng(0)
    for _ in range(3):
        mask = rng.permutation(instance.n_sites) < count
        assert Evaluator(instance).lp_cost(mask) == pytest.approx(linprog_cost(instance, mask))


@given(instances(8, 20), st.data())
def test_earlier_calls_change_nothing(instance, data):
    used = Evaluator(instance)
    for mask in data.draw(st.lists(masks(instance), min_size=2, max_size=5)):
        first, second = used.evaluate(mask), Evaluator(instance).evaluate(mask)
        assert first[:2] == second[:2] and np.array_equal(first.assignment, second.assignment)
        used.neighbourhood(mask)
        used.evaluate(mask, polish=5, seed=1)


@given(instances(6, 14), st.data())
def test_no_move_costs_less_than_its_bound(instance, data):
    evaluator, mask = Evaluator(instance), data.draw(masks(instance))
    moves = evaluator.neighbourhood(mask)
    for move, bound in enumerate(moves.bounds.flat):
        if move < instance.n_sites or not mask[move % instance.n_sites]:
            assert bound <= evaluator.lp_cost(moves.after(move)) * (1 + 1e-9) + 1e-9


def test_bounds_are_exact_where_no_capacity_binds():
    evaluator = Evaluator(apenv.generate("rural", capacity=1000))
    moves = evaluator.neighbourhood(np.arange(10) < 3)
    legal = moves.most_promising(100)
    assert len(legal) == 10 + 3 * 7
    assert np.allclose(moves.bounds.flat[legal], [evaluator.lp_cost(moves.after(m)) for m in legal])


@pytest.mark.parametrize(("room", "site"), [(7, 0), (3, 1)])
def test_rounding_takes_the_largest_share(room, site):
    instance = Instance([0, 0], [room, 10], [10], [[1], [2]])
    literal = Evaluator(instance, repair=False).evaluate([True, True])
    assert literal.assignment.tolist() == [site] and literal.feasible == (site == 1)
    assert literal.lp_cost == pytest.approx(2 - room / 10)
    assert Evaluator(instance).evaluate([True, True]).assignment.tolist() == [1]


def test_prices_are_the_worth_of_capacity():
    instance = Instance([0, 0], [7, 10], [10], [[1], [2]])
    assert Evaluator(instance).prices([True, True]) == pytest.approx([0.1, 0])


def test_repair_finds_plans_that_leave_no_room_to_spare():
    rng, found = np.random.default_rng(0), 0
    for _ in range(30):
        demand = rng.integers(5, 30, 40)
        capacity = np.bincount(np.arange(40) % 6, demand)
        instance = Instance(np.zeros(6), capacity, demand, rng.random((6, 40)))
        found += Evaluator(instance).evaluate(np.ones(6, bool)).feasible
    assert found >= 28


def test_repair_trades_two_meters_for_one():
    links = [[68, 4, 5, 18, 98, 30, 59], [98, 71, 21, 42, 10, 28, 30], [2, 84, 90, 52, 64, 60, 66]]
    instance = Instance([0, 0, 0], [0, 11, 26], [2, 9, 6, 6, 4, 2, 8], links)
    assert apenv.verify(instance, Evaluator(instance).evaluate([True] * 3).assignment).feasible


@pytest.mark.parametrize("mask", [[0, 2], [0, 1, 2], [True], "abc", None])
def test_a_list_of_indices_is_not_a_mask(mask):
    with pytest.raises(apenv.InputError, match="one boolean for each of the 3 sites"):
        Evaluator(apenv.generate("rural", sites=3)).evaluate(mask)


@pytest.mark.slow
@pytest.mark.parametrize("writable", [True, False])
def test_compilation_says_so_and_is_cached_where_it_can_be(tmp_path, writable):
    (tmp_path / "file").touch()
    cache = tmp_path / ("cache" if writable else "file/cache")
    code = (
        "import apenv, apenv.env.planning.swaps as m; m.nearest_sites(apenv.generate('rural'), 2)"
    )
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(cache)}, "capture_output": True}
    runs = [subprocess.run([sys.executable, "-c", code], check=True, **options) for _ in range(2)]
    assert [b"compiling" in run.stderr for run in runs] == [True, not writable]
