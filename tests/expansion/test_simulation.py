"""The rules of the simulation, on small instances of every kind."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import apenv
from apenv.expansion.simulation import build_nothing, play, replay
from apenv.formats.importers.fallback import with_fallback
from expansions import CALM, at_random, expansions
from support import instances, linprog_cost

SEEDS = st.integers(0, 2**70)


@given(expansions(), SEEDS)
def test_every_plan_is_valid_and_uses_only_working_aps(expansion, seed):
    for year in apenv.simulate(expansion, at_random, seed=seed).years:
        assert apenv.verify(year.instance, year.assignment).feasible
        aps = year.assignment[year.assignment != year.instance.fallback]
        assert year.open_mask[aps].all() and not year.conditions.failed[aps].any()
        assert not year.conditions.failed[year.instance.links.site].any()


@given(expansions(), SEEDS)
def test_no_meter_is_on_the_fallback_while_a_cheaper_ap_has_room(expansion, seed):
    for year in apenv.simulate(expansion, at_random, seed=seed).years:
        instance, unserved = year.instance, year.assignment == expansion.fallback
        room = instance.capacity - apenv.verify(instance, year.assignment).load
        better = (instance.link_cost < instance.link_cost[-1]) & (instance.demand < room[:, None])
        assert not better[np.ix_(np.flatnonzero(year.open_mask), unserved)].any()


@given(expansions(), SEEDS)
def test_the_costs_add_up(expansion, seed):
    outcome, total = apenv.simulate(expansion, at_random, seed=seed), 0.0
    stood, prices = expansion.first_open_mask, expansion.prices
    for number, year in enumerate(outcome.years):
        paid = np.isin(range(year.instance.n_sites), [*np.flatnonzero(year.open_mask)])
        paid[year.instance.fallback] = True
        cost = apenv.verify(year.instance, year.assignment, paid).cost
        cost += prices @ (year.open_mask & ~stood)
        cost += expansion.removal * prices @ (stood & ~year.open_mask)
        assert year.cost == pytest.approx(cost, rel=1e-12)
        total, stood = total + expansion.discount**number * cost, year.open_mask
    assert outcome.cost == pytest.approx(total, rel=1e-12)
    assert replay(expansion, outcome.open_sites, seed=seed).cost == outcome.cost


@given(expansions(), SEEDS)
def test_the_future_is_the_same_whatever_is_built_or_drawn(expansion, seed):
    def curious(situation):
        situation.draw_future(3)
        return at_random(situation)

    idle, busy = (apenv.simulate(expansion, one, seed=seed) for one in (build_nothing, curious))
    assert [year.instance for year in idle.years] == [year.instance for year in busy.years]


@given(instances(), st.data())
def test_one_calm_year_is_the_static_problem(instance, data):
    mask = np.array(data.draw(st.lists(st.booleans(), min_size=4, max_size=4)))[: instance.n_sites]
    instance = with_fallback(instance, 1e3 * (instance.links.cost.max(initial=0) or 1))
    expansion = apenv.Expansion(instance, years=1, upkeep=0, link_share=1, **CALM)
    (year,) = apenv.simulate(expansion, lambda _: np.append(mask, False)).years
    assert year.instance.links == instance.links
    assert (year.instance.demand == instance.demand).all()
    mask = np.append(mask, True)
    assert year.cost == pytest.approx(apenv.verify(instance, year.assignment, mask).cost, rel=1e-12)
    assert year.cost >= linprog_cost(instance, mask) * (1 - 1e-7)
    if (static := apenv.Evaluator(instance).evaluate(mask)).cost == static.lp_cost:
        assert year.cost == pytest.approx(static.cost)


def test_meters_that_repair_cannot_place_go_on_the_fallback():
    """Each meter has more full APs to choose from than repair looks at."""
    instance = apenv.Instance([1] * 20, [1.9] * 20, [1] * 30, np.zeros((20, 30)))
    expansion = apenv.Expansion(instance, years=1, **CALM)
    (year,) = apenv.simulate(expansion, lambda _: np.ones(20, bool)).years
    assert apenv.verify(year.instance, year.assignment).feasible and len(year.unserved) == 10


def test_a_strategy_is_shown_nothing_of_the_future():
    expansion, shown = apenv.Expansion(apenv.generate("plc")), []

    def spy(situation):
        shown.append((situation, situation.draw_future(1)[0]))
        return situation.open_mask

    outcomes = [apenv.simulate(expansion, spy, seed=seed) for seed in (0, 1)]
    for (situation, drawn), year in zip(shown, outcomes[0].years, strict=False):
        assert situation.past == outcomes[0].years[: situation.year]
        assert (drawn.noise != year.conditions.noise).any()
    first, other = (vars(shown[year][0]) | {"rng": None} for year in (0, 8))
    assert pickle.dumps(first) == pickle.dumps(other)
    with pytest.raises(ValueError, match="read-only"):
        shown[1][0].today.demand[0] = 0


def test_draws_follow_the_assumptions_and_match_what_is_expected():
    expansion = apenv.Expansion(apenv.generate("plc", sites=40, meters=100, side=400), failure=0.2)
    situation = apenv.Situation(
        expansion, expansion.first_open_mask, expansion.start, (), np.random.default_rng(0)
    )
    years = [situation.draw_future(3)[-1] for _ in range(2000)]
    assert expansion.start.connected.sum() == 40
    assert np.mean([year.failed[:40] for year in years]) == pytest.approx(0.2, abs=0.006)
    noise = np.ravel([year.noise for year in years])
    assert np.percentile(noise, [20, 50, 84.13]) == pytest.approx([0, 3, 10.2], abs=0.1)
    demand = np.mean([year.demand * year.connected for year in years], axis=0)
    assert situation.expected(3).demand == pytest.approx(demand[demand > 0], abs=1.5)
    assert situation.expected(3).demand.sum() == pytest.approx(demand.sum(), rel=0.005)


@pytest.mark.parametrize("scenario", ["uniform", "feeders"])
def test_a_link_is_down_while_attenuation_and_noise_exceed_the_budget(scenario):
    instance, channel = apenv.generate(scenario, meters=120), apenv.Channel(loss_budget=50)
    expansion = apenv.Expansion(instance, channel=channel, connected=1, failure=0)
    year = apenv.simulate(expansion, build_nothing).years[0]
    loss = channel.loss_db(instance.link_cost / 0.001)
    up = np.isfinite(year.instance.link_cost[:-1])
    assert (up == (loss + year.conditions.noise <= 50)).all() and 0 < up.sum() < len(instance.links)


def test_without_a_budget_or_lengths_the_longest_link_just_meets_60_db():
    instance = apenv.generate("plc")
    least, most = instance.links.cost.min(), instance.links.cost.max()
    without_places = instance.replace(site_xy=None, meter_xy=None)
    for own, halfway in ((instance, most / 2), (without_places, (least + most) / 2)):
        expansion = apenv.Expansion(own, connected=1, failure=0, noise=30, noise_spread=0)
        year = apenv.simulate(expansion, build_nothing).years[0]
        short = instance.link_cost <= halfway
        assert (np.isfinite(year.instance.link_cost[:-1]) == short).all()


def test_links_of_equal_cost_bear_the_usual_noise():
    instance = apenv.Instance([1] * 3, [9] * 3, [1] * 20, np.ones((3, 20)))
    for year in apenv.simulate(apenv.Expansion(instance, failure=0), build_nothing).years:
        assert np.isfinite(year.instance.link_cost).all()


def test_a_link_that_a_huge_cost_forbids_does_not_cheapen_the_fallback():
    allowed = np.arange(40) // 4 == np.arange(10)[:, None]
    expansions = [
        apenv.Expansion(apenv.Instance([100] * 10, [40] * 10, [1] * 40, np.where(allowed, 1, huge)))
        for huge in (1e4, np.inf)
    ]
    for expansion in expansions:
        assert expansion.network.link_cost[-1] == pytest.approx(1.25 * (1 + 100 / 4))


@given(expansions(), SEEDS, st.data())
def test_following_a_plan_gives_valid_years_that_are_no_dearer(expansion, seed, data):
    sites, meters = expansion.instance.links.shape
    plan = data.draw(st.lists(st.integers(0, sites - 1), min_size=meters, max_size=meters))
    plain, planned = (
        play(expansion, at_random, seed, np.random.default_rng(0), given) for given in (None, plan)
    )
    for without, year in zip(plain, planned, strict=True):
        paid = expansion.padded(year.open_mask, True)
        check = apenv.verify(year.instance, year.assignment, paid)
        assert check.feasible and year.cost <= without.cost * (1 + 1e-12)
        assert check.cost == pytest.approx(year.upkeep_cost + year.link_cost + year.fallback_cost)


def test_a_relayed_link_is_judged_by_its_meters_own_hop(street):
    """The hops are 80 m long, but for the 90 m from d to e and from e to New."""
    calm = CALM | {"noise": 5}
    (year,) = apenv.simulate(apenv.Expansion(street, years=1, **calm), build_nothing).years
    assert np.isfinite(year.instance.link_cost[:2, :5]).tolist() == [
        [True, True, True, False, False],
        [False, False, True, False, False],
    ]


def test_existing_aps_stand_from_the_start_and_cost_a_part_to_remove(street):
    expansion = apenv.Expansion(street, years=2, removal=0.3)
    first, second = replay(expansion, [[0, 2], [0, 1]]).years
    assert (first.building_cost, first.removal_cost, first.upkeep_cost) == (0, 0, 0.1)
    assert (second.building_cost, second.removal_cost) == (1, 0.3)
    assert first.instance.fallback == street.fallback and first.instance.site_ids == street.site_ids


def test_the_defaults_follow_the_scale_of_costs():
    instance = apenv.generate("tight")
    dear = instance.replace(
        install_cost=1024 * instance.install_cost, links=1024 * instance.link_cost
    )
    costs = [apenv.simulate(apenv.Expansion(one), at_random).cost for one in (instance, dear)]
    assert costs[1] == pytest.approx(1024 * costs[0])


def test_without_coordinates_a_district_follows_the_links():
    instance = apenv.generate("plc")
    expansion = apenv.Expansion(instance.replace(site_xy=None, meter_xy=None))
    spread = [instance.meter_xy[district].std(axis=0) for district in expansion.model.districts]
    assert np.mean(spread) < 0.55 * instance.meter_xy.std()


@pytest.mark.parametrize(
    ("assumptions", "cause"),
    [
        ({"years": 0}, "years must be a whole number of at least 1"),
        ({"years": 10**6}, "years must be at most 1,000"),
        ({"failure": 5}, "failure must be .* at most 1"),
        ({"noise": float("nan")}, "noise must be a finite number"),
        ({"discount": 0}, "discount must be a finite number above 0"),
        ({"growth": 4, "years": 100}, "0.04 stands for 4%"),
        ({"connected": [0, 1]}, "a boolean for each of the 20 meters"),
        ({"connected": [False] * 20}, "at least one meter"),
        ({"standing": [1, 2]}, "not a list of indices"),
        ({"channel": 60}, "must be an apenv.Channel"),
        ({"failures": 0.1}, "did you mean 'failure'"),
        ({"frequency": 5e6}, "goes with loss_budget"),
    ],
)
def test_impossible_assumptions_are_refused(assumptions, cause):
    with pytest.raises(apenv.InputError, match=cause):
        apenv.Expansion.configured(apenv.generate("rural"), assumptions)


@pytest.mark.parametrize(
    ("strategy", "parameters", "cause"),
    [
        ("hybrid", {}, "unknown strategy 'hybrid'"),
        ("sampling", {"future": 3}, "unknown strategy parameter 'future'"),
        ("sampling", {"futures": 0}, "strategy parameter futures=0"),
        (lambda instance, run: None, {}, r"as f\(situation, ...\)"),
        (lambda situation: None, {}, "answer for year 1: an open mask"),
        (lambda situation: [3, 4], {}, "not a list of indices"),
    ],
)
def test_a_wrong_strategy_is_refused(strategy, parameters, cause):
    with pytest.raises(apenv.InputError, match=cause):
        apenv.simulate(apenv.Expansion(apenv.generate("rural")), strategy, **parameters)
