"""`YearWalk`, the search in hindsight and its bound, against SciPy's LP and brute force."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import sparse
from scipy.optimize import linprog

import apenv
from apenv.expansion.bound import relaxation
from apenv.expansion.hindsight import hindsight
from apenv.expansion.simulation import replay
from apenv.toolkit import YearWalk
from expansions import at_random, expansions, small_town


def serving_cost(expansion, year, mask):
    instance = expansion.instance_of(year).replace(install_cost=np.zeros(expansion.network.n_sites))
    return apenv.Evaluator(instance).lp_cost(expansion.padded(mask, True))


@given(expansions())
def test_a_year_walk_prices_each_year_and_bounds_each_move(expansion):
    years, rng = expansion.future(0)[1:], np.random.default_rng(0)
    weights, mask = rng.random(len(years)), expansion.first_open_mask.copy()
    walk = YearWalk(expansion, years, weights, mask)
    slack = 1e-7 * walk.cost + 1e-9
    for site in rng.choice(np.setdiff1d(range(len(mask)), expansion.fallback), 4):
        before, bound, sites = walk.cost, walk.savings().sum(axis=0)[site], [site]
        if not mask[site] and mask.any() and rng.random() < 0.5:
            bound, sites = walk.swap_savings(mask.argmax())[site], [site, mask.argmax()]
        assert not walk.flip(sites, below=before - bound - slack) and walk.flip(sites)
        mask[sites] = ~mask[sites]
        costs = [serving_cost(expansion, year, mask) for year in years]
        assert walk.cost == pytest.approx(weights @ costs, abs=slack)
    walk.undo()
    assert walk.cost == pytest.approx(before, abs=slack)


@pytest.mark.slow
@settings(max_examples=20)
@given(expansions(most_years=2))
def test_no_schedule_is_below_the_bound(expansion):
    found, bound = hindsight(expansion, 3, moves=50), relaxation(expansion, 3, 60).bound
    sites = np.setdiff1d(range(expansion.instance.n_sites), expansion.fallback)
    sets = [sites[list(chosen)] for chosen in product([False, True], repeat=len(sites))]
    best = min(replay(expansion, one, seed=3).cost for one in product(sets, repeat=expansion.years))
    assert bound <= best <= found.outcome.cost


def lp_over_all_years(expansion, seed):
    """Each year has its links' shares, and for each site: stands, is built, is removed."""
    sites, years = expansion.instance.n_sites, expansion.future(seed)[1:]
    costs, served, limits, stands, changes, eye = [], [], [], [], [], sparse.eye(sites)
    for number, instance in enumerate(map(expansion.instance_of, years)):
        links, prices = instance.links, expansion.prices
        of_aps = [share * prices for share in (expansion.upkeep, 1, expansion.removal)]
        costs.append(expansion.discount**number * np.concatenate([links.cost, *of_aps]))
        columns = sparse.eye(len(costs[-1]), format="csr")
        share, real = columns[: len(links)], links.site < sites
        stand, built, removed = (columns[len(links) + k * sites :][:sites] for k in range(3))
        served.append(sparse.eye(instance.n_meters, format="csr")[links.meter].T @ share)
        load = eye.tocsr()[links.site[real]].T @ sparse.diags(instance.demand[links.meter[real]])
        room = load @ share[real] - sparse.diags(instance.capacity[:sites]) @ stand
        limits.append(sparse.vstack([room, share[real] - stand[links.site[real]]]))
        stands.append(stand), changes.append(stand - built + removed)
    earlier = sparse.eye(sites * len(years), k=-sites) @ sparse.block_diag(stands)
    equal = sparse.vstack([sparse.block_diag(served), sparse.block_diag(changes) - earlier])
    ones, upper = sum(part.shape[0] for part in served), sparse.block_diag(limits)
    right = np.arange(equal.shape[0]) < ones
    return linprog(np.concatenate(costs), upper, np.zeros(upper.shape[0]), equal, right, (0, 1)).fun


@pytest.mark.slow
def test_the_bound_is_the_lp_over_all_years_and_the_search_is_near_it():
    expansion = small_town(years=4)
    found, value = hindsight(expansion, 1, moves=1000), lp_over_all_years(expansion, 1)
    assert 0.995 * value < found.lower_bound <= value < found.outcome.cost < 1.15 * value
    assert found.outcome.cost < apenv.simulate(expansion, at_random, seed=1).cost
