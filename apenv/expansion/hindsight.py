"""The best schedule that a search finds when it knows the future. No strategy can expect as much.

It is simulated annealing on the LP costs of all years. It starts from the relaxation's solution,
and mostly draws sites that this uses. A last descent then counts each year's real plan.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from apenv.errors import check_count
from apenv.expansion.bound import relaxation
from apenv.expansion.model import Expansion
from apenv.expansion.outcome import Outcome
from apenv.expansion.simulation import Ledger, compile_years, replay
from apenv.expansion.year_walk import YearWalk, compile_year_walk
from apenv.expansion.years import Conditions
from apenv.generators.generation import generate
from apenv.problem.arrays import Floats, Mask
from apenv.solving.warm_up import WarmUp

# A move that costs this share of an AP's price is accepted with a chance of 1/e, at first.
_HEAT = 0.06
# How likely a site is to be drawn if the relaxation never uses it, beside 1 if it always does.
_LEAST_WEIGHT = 0.01

# New years of standing, for each of a few sites.
Move = dict[int, Mask]


class Hindsight(NamedTuple):
    """The best `outcome` that was found for a future, and a `lower_bound` on any."""

    outcome: Outcome
    lower_bound: float


def hindsight(expansion: Expansion, seed: int = 0, moves: int = 4000) -> Hindsight:
    """Search for the cheapest schedule of a future that is known, and bound its cost.

    Args:
        expansion: The instance and the assumptions.
        seed: Chooses the future, as in `simulate`.
        moves: How many the search tries.
    """
    bound, standing = relaxation(expansion, seed)
    future = expansion.future(seed)[1:]
    schedule = _anneal(expansion, future, standing, check_count("moves", moves))
    schedule = _descend(expansion, future, schedule)
    outcome = replay(expansion, [np.flatnonzero(year).tolist() for year in schedule], seed=seed)
    return Hindsight(outcome, min(bound, outcome.cost))


def _cost_of_ap(expansion: Expansion, site: int, years: Mask) -> float:
    """Building, removal and upkeep, for an AP that stands in these years."""
    shares, stood = 0.0, expansion.first_open_mask[site]
    for year, stands in enumerate(years.tolist()):
        if stands:
            shares += expansion.discount**year * (expansion.upkeep + (not stood))
        elif stood:
            shares += expansion.discount**year * expansion.removal
        stood = stands
    return shares * float(expansion.prices[site])


def _extra_cost(expansion: Expansion, schedule: Mask, move: Move) -> float:
    return sum(
        _cost_of_ap(expansion, site, years) - _cost_of_ap(expansion, site, schedule[:, site])
        for site, years in move.items()
    )


def _changed(schedule: Mask, move: Move) -> Mask:
    changed = schedule.copy()
    for site, years in move.items():
        changed[:, site] = years
    return changed


def _anneal(expansion: Expansion, future: list[Conditions], standing: Floats, moves: int) -> Mask:
    """The best schedule seen, which has a row for each year and a column for each site."""
    rng, schedule = np.random.default_rng(0), standing > 0.5
    discounts = expansion.discount ** np.arange(expansion.years)
    walk = YearWalk(expansion, future, discounts, np.zeros_like(schedule[0]))
    years, sites = np.nonzero(schedule)
    walk.flip(sites, years)
    weights = standing.max(axis=0) + _LEAST_WEIGHT
    weights[expansion.fallback : expansion.fallback + 1] = 0
    if not weights.any():
        return schedule
    heat = _HEAT * np.average(expansion.prices, weights=weights)
    best, above_best = schedule, 0.0
    for number, site in enumerate(rng.choice(len(weights), moves, p=weights / weights.sum())):
        move = _draw_move(schedule, int(site), rng)
        changed, before = _changed(schedule, move), walk.cost
        extra = _extra_cost(expansion, schedule, move)
        allowed = heat * (1 - number / moves) * rng.exponential()
        years, sites = np.nonzero(changed != schedule)
        if walk.flip(sites, years, below=before - extra + allowed):
            schedule, above_best = changed, above_best + walk.cost - before + extra
            if above_best < 0:
                best, above_best = schedule, 0.0
    return best


def _draw_move(schedule: Mask, site: int, rng: np.random.Generator) -> Move:
    """New years for a site's AP, or an exchange of its years with those of one that stands."""
    own, used = schedule[:, site], np.flatnonzero(schedule.any(axis=0))
    if len(used) and rng.random() < 0.7:
        other = int(used[rng.integers(len(used))])
        years = schedule[:, other]
        if rng.random() < 0.3:
            shifts = [*_shifts(years), years]
            years = shifts[rng.integers(len(shifts))]
        return {other: own, site: years}
    later = np.arange(len(own)) >= rng.integers(len(own) + 1)
    return {site: own & ~later if own.any() and rng.random() < 0.3 else later}


def _shifts(years: Mask) -> Iterator[Mask]:
    """The same years, but for one at either end of a stretch."""
    padded = np.concatenate([[False], years, [years[-1] or not years.any()]])
    for year in np.flatnonzero((years != padded[:-2]) | (years != padded[2:])):
        yield years ^ (np.arange(len(years)) == year)


def _descend(expansion: Expansion, future: list[Conditions], schedule: Mask) -> Mask:
    """Shift each AP by a year while that lowers the cost of the real plans."""
    ledger = Ledger(expansion)

    @cache
    def serving(number: int, open_mask: bytes) -> float:
        mask = np.frombuffer(open_mask, bool)
        year = ledger.year(mask, mask, future[number])
        return expansion.discount**number * (year.link_cost + year.fallback_cost)

    def cost(schedule: Mask) -> float:
        return math.fsum(serving(number, year.tobytes()) for number, year in enumerate(schedule))

    for _, site in product(range(2), np.flatnonzero(schedule.any(axis=0)).tolist()):
        for years in _shifts(schedule[:, site]):
            changed = _changed(schedule, {site: years})
            if cost(changed) + _extra_cost(expansion, schedule, {site: years}) < cost(schedule):
                schedule = changed
    return schedule


def _run_bound() -> None:
    relaxation(Expansion(generate("rural"), years=1), iterations=1)


# Compiles or loads every kernel of the simulation.
compile_hindsight = WarmUp(compile_years, compile_year_walk, then=_run_bound)
