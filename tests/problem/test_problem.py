import pickle

import numpy as np
import pytest

import apenv
from apenv import Channel, InputError, Instance
from apenv.generators.scenarios import SCENARIOS
from apenv.problem.diagnosis import why_infeasible

GOOD = {"install_cost": [1, 1], "capacity": [5, 5], "demand": [1], "link_cost": [[1], [2]]}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"demand": [np.nan]}, r"demand\[0\]: NaN"),
        ({"capacity": [5, -1]}, r"capacity\[1\]: -1 is negative"),
        ({"install_cost": [1, np.inf]}, r"install_cost\[1\]: inf"),
        ({"link_cost": [[1], [-np.inf]]}, r"link_cost\[1, 0\]"),
        ({"link_cost": [[1, 2]]}, r"shape \(2, 1\), got \(1, 2\)"),
        ({"link_cost": [[1], [2, 3]]}, "link_cost must be numbers"),
        ({"demand": []}, "at least one site and one meter"),
        ({"demand": 3}, "demand must be a list"),
        ({"site_ids": ["a", "a"]}, "'a' 2 times"),
        ({"site_xy": [[0, 0], [1, 1]]}, "both site_xy and meter_xy"),
        ({"demand": range(10**9)}, "too large"),
    ],
)
def test_bad_instances_are_refused(change, words):
    with pytest.raises(InputError, match=words):
        Instance(**GOOD | change)


def test_instances_are_immutable_even_after_pickling():
    links = np.array([[1.0], [2.0]])
    instance = Instance(**GOOD | {"link_cost": links})
    links[0] = 7
    for copy in (instance, pickle.loads(pickle.dumps(instance))):
        assert copy == instance and copy.link_cost[0, 0] == 1
        with pytest.raises(ValueError, match="read-only"):
            copy.link_cost[0, 0] = 0
        with pytest.raises(AttributeError):
            copy.name = "other"


def test_verify_splits_the_cost(tiny):
    check = apenv.verify(tiny, [0, 1, 1])
    assert check.feasible and check.load.tolist() == [2, 5]
    assert (check.install_cost, check.backhaul_cost, check.link_cost, check.cost) == (3, 3, 4, 10)


def test_only_used_sites_are_paid_unless_a_mask_says_otherwise():
    instance = Instance(**GOOD)
    assert apenv.verify(instance, [0]).cost == 2
    assert apenv.verify(instance, [0], [True, True]).cost == 3
    assert "closed" in apenv.verify(instance, [0], [False, True]).violations[0]


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ([0, 0, 1], "site north is overloaded"),
        ([1, 0, 1], "meter 001 is out of reach of site south"),
        ([0, 1, -1], "meter 003 has no site"),
        ([0, 1, 2], "meter 003 has no site"),
        ([0, 0.5, 1], "meter 002 has no site"),
        ([0, np.nan, 1], "meter 002 has no site"),
        ([0, 1], "each of the 3 meters"),
        ([[0, 1], 1, 1], "each of the 3 meters"),
        ([False, True, True], "got bool"),
        (None, "each of the 3 meters"),
    ],
)
def test_verify_rejects_each_kind_of_broken_plan(tiny, plan, words):
    check = apenv.verify(tiny, plan)
    assert not check.feasible and words in check.violations[0]


def test_the_capacity_tolerance_covers_rounding_and_no_more():
    assert apenv.verify(Instance([0], [0.3], [0.1, 0.2], [[0, 0]]), [0, 0]).feasible
    assert not apenv.verify(Instance([0], [0.3], [0.1, 0.200001], [[0, 0]]), [0, 0]).feasible


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"demand": [2, 2, 6], "capacity": [5, 5]}, "meter 003 (demand 6, largest capacity 5)"),
        ({"demand": [3, 3, 3]}, "1 is missing"),
        ({"link_cost": [[np.inf, 1, 1], [np.inf, 1, 1]]}, "out of reach of every site: 001"),
        ({"link_cost": [[1, 1, 1], [np.inf, np.inf, 1]]}, "reach only site north need 4"),
    ],
)
def test_an_instance_without_a_plan_says_why(tiny, change, words):
    assert why_infeasible(tiny) is None
    result = apenv.solve(tiny.replace(**change), "ls")
    assert result.status == "infeasible" and words in result.message


def test_the_channel_has_the_papers_figures():
    assert Channel().db_per_metre == pytest.approx(0.377, abs=5e-4)
    assert Channel(loss_budget=70).reach == pytest.approx(186, abs=0.5)
    assert Channel(5e6, loss_budget=70).reach == pytest.approx(429, abs=0.5)
    assert abs(Channel().transfer(131.4)) == pytest.approx(1 / 300, rel=0.01)
    assert Channel(gain=0.1).loss_db(0) == pytest.approx(20)
    assert Channel(delay_limit=1e-6).allows([149, 151]).tolist() == [True, False]
    assert Channel().noise_db(-5) == pytest.approx(-5975)


@pytest.mark.parametrize("scenario", sorted({*SCENARIOS} - {"metro", "region"}))
def test_generated_instances_have_a_plan(scenario):
    for seed in range(25 if SCENARIOS[scenario].meters < 1000 else 2):
        instance = apenv.generate(scenario, seed)
        value = apenv.Evaluator(instance).evaluate(np.ones(instance.n_sites, bool))
        assert apenv.verify(instance, value.assignment).feasible
        short_reach = "plc uniform villages streets feeders district town".split()
        in_reach_of_all = scenario not in short_reach
        assert instance.links.complete == in_reach_of_all
        assert instance.backhaul_cost.any() == (scenario == "clustered")


def test_urban_follows_the_paper():
    urban = apenv.generate("urban", 3)
    metres = np.linalg.norm(urban.site_xy[:, None] - urban.meter_xy, axis=2)
    assert urban.link_cost.shape == (70, 140) and np.allclose(urban.link_cost, metres / 1000)
    assert 500 <= urban.capacity.min() < urban.capacity.max() <= 600
    assert 20 <= urban.demand.min() < urban.demand.max() <= 30
    assert (urban.opening_cost == 1).all()


def test_dear_is_urban_with_dear_sites():
    urban = apenv.generate("urban", 3, install_cost=18)
    assert apenv.generate("dear", 3).fingerprint == urban.fingerprint


def test_parameters_change_the_draw():
    instance = apenv.generate(
        "rural", sites=12, fibre_cost=0.01, control_centre=(0, 0), loss_budget=150
    )
    assert np.allclose(instance.backhaul_cost, 0.01 * np.hypot(*instance.site_xy.T))
    longest = 1000 * instance.link_cost[np.isfinite(instance.link_cost)].max()
    assert instance.n_sites == 12 and 350 < longest <= Channel(loss_budget=150).reach


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"scenario": "urbn"}, "did you mean 'urban'"),
        ({"metres": 3}, "unknown scenario parameter"),
        ({"capacity": np.nan}, "capacity must be"),
        ({"seed": -1}, "seed must be"),
        ({"sites": 1}, "valid plan"),
        ({"sites": 10**6}, "too large"),
        ({"frequency": 0}, "frequency must be"),
    ],
)
def test_bad_generator_arguments_are_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        apenv.generate(**arguments)
