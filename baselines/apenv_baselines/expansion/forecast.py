"""Strategies that solve one static instance each year: today's, or the one that they expect."""

from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

import apenv
from apenv import Situation
from apenv.toolkit import Mask, WarmUp, prepared_by


def _run_hybrid() -> None:
    apenv.solve(apenv.generate("rural"), "hybrid", iterations=1)


@prepared_by(WarmUp(then=_run_hybrid))
def forecast(
    situation: Situation,
    *,
    ahead: NonNegativeInt = 1,
    spare: Annotated[float, Field(ge=0, lt=1)] = 0.15,
    thrift: PositiveFloat = 1.0,
    iterations: PositiveInt = 10,
) -> Mask:
    """`hybrid` on the mean demand of a coming year, with some capacity kept spare.

    Args:
        situation: What is known.
        ahead: Which year to plan for: 1 is the coming one. It is never beyond the last.
        spare: The share of each AP's capacity that the plan leaves unused.
        thrift: An AP is taken to cost this many times its yearly cost.
        iterations: `hybrid`'s budget for each year.
    """
    year = situation.expected(min(ahead, situation.years_left))
    sites = len(situation.open_mask)
    costs = np.zeros(year.n_sites)
    costs[:sites] = situation.yearly_costs()
    static = year.replace(install_cost=thrift * costs, capacity=(1 - spare) * year.capacity)
    seed = int(situation.rng.integers(2**31))
    result = apenv.solve(static, "hybrid", iterations=iterations, seed=seed)
    if result.interrupted:
        raise KeyboardInterrupt
    # An idle AP stays if removing it would cost more than keeping it.
    kept = situation.open_mask & (costs[:sites] == 0)
    return kept | np.isin(np.arange(sites), result.open_sites)


@prepared_by(WarmUp(then=_run_hybrid))
def myopic(
    situation: Situation, *, thrift: PositiveFloat = 1.0, iterations: PositiveInt = 10
) -> Mask:
    """`hybrid` on today's meters and demand, as if nothing would change.

    Args:
        situation: What is known.
        thrift: An AP is taken to cost this many times its yearly cost.
        iterations: `hybrid`'s budget for each year.
    """
    return forecast(situation, ahead=0, spare=0.0, thrift=thrift, iterations=iterations)
