"""Strategies that solve one static instance each year: today's, or the one that they expect.

They search on the LP's cost. How an imagined year's meters would be packed is of no use to them,
and with full APs it would take most of a solver's time.
"""

from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from apenv import Instance, Situation, Walk
from apenv.toolkit import Mask, compile_walk, prepared_by

# Each step prices so many moves, and a site that has moved stays put for so many steps.
_CANDIDATES, _TENURE = 16, 4


@prepared_by(compile_walk)
def forecast(
    situation: Situation,
    *,
    ahead: NonNegativeInt = 2,
    spare: Annotated[float, Field(ge=0, lt=1)] = 0.1,
    thrift: PositiveFloat = 1.4,
    patience: PositiveInt = 12,
) -> Mask:
    """Tabu search on the mean demand of a coming year, with some capacity kept spare.

    Args:
        situation: What is known.
        ahead: Which year to plan for: 1 is the coming one. It is never beyond the last.
        spare: The share of each AP's capacity that the plan leaves unused.
        thrift: An AP is taken to cost this many times its yearly cost.
        patience: The search ends after so many steps without a better set.
    """
    year, sites = situation.expected(min(ahead, situation.years_left)), len(situation.open_mask)
    costs, start = np.zeros(year.n_sites), np.zeros(year.n_sites, bool)
    costs[:sites], start[:sites] = situation.yearly_costs(), situation.open_mask
    start[year.fallback] = True
    static = year.replace(install_cost=thrift * costs, capacity=(1 - spare) * year.capacity)
    # An idle AP stays if removing it would cost more than keeping it.
    return _tabu_search(static, start, start & (costs == 0), patience)[:sites]


@prepared_by(compile_walk)
def myopic(
    situation: Situation, *, thrift: PositiveFloat = 0.5, patience: PositiveInt = 12
) -> Mask:
    """The same search on today's meters and demand, as if nothing would change.

    Args:
        situation: What is known.
        thrift: An AP is taken to cost this many times its yearly cost.
        patience: The search ends after so many steps without a better set.
    """
    return forecast(situation, ahead=0, spare=0.0, thrift=thrift, patience=patience)


def _tabu_search(instance: Instance, start: Mask, fixed: Mask, patience: int) -> Mask:
    """The set of least LP cost that it meets. The sites that are `fixed` never move."""
    walk = Walk(instance, start, repair=False)
    best, least, step, best_step = start, walk.lp_cost, 0, 0
    free_at = np.where(fixed, np.inf, 0)
    while (step := step + 1) <= best_step + patience:
        chosen, cost = None, np.inf
        for move in walk.promising(_CANDIDATES, ceilings=np.where(free_at > step, -np.inf, np.inf)):
            if move.bound >= cost:
                break
            if (after := walk.lp_cost_after(move.open, move.close, cutoff=cost)) < cost:
                chosen, cost = move, after
        if not chosen:
            break
        walk.move(chosen.open, chosen.close)
        walk.forget()
        free_at[[*chosen.open, *chosen.close]] = step + _TENURE
        if walk.lp_cost < least * (1 - 1e-9):
            best, least, best_step = walk.open_mask, walk.lp_cost, step
    return best
