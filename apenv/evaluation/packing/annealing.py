"""Simulated annealing on exchanges: briefly, until a plan is valid or cheaper, or by a schedule.

A plan's *loss* is what it costs above the LP. The unit of temperatures, penalties and distances is
the *regret*: what a typical meter loses at its second site.
"""

from typing import NamedTuple

import numpy as np

from apenv.evaluation.packing.exchange import Packing, adapt_penalties, exchange, recombine
from apenv.evaluation.packing.subproblem import Subproblem
from apenv.kernels.jit import kernel, routine, subroutine
from apenv.problem.arrays import Floats, Ints

# Runs are too short to cool, so they keep one temperature.
_TEMPERATURE = 0.6
# A plan that loses little must not be heated much. So the regret counts as at most this many times
# the loss per meter.
_MOST_REGRET = 3.5
# The first penalty for overloading a site by a mean demand, and its factors after each sweep.
_PENALTY, _STIFFENING, _EASING = 12.0, 1.45, 0.992
# Near pairs of sites trade in every sweep, and far ones in one of so many.
_NEAR, _FAR, _FAR_PERIOD = 1.4, 6.0, 8
# The same for the first sweeps of `relieve`, in which only overloaded sites begin an exchange.
_RELIEF_TEMPERATURE, _RELIEF_STIFFENING, _RELIEF_REACH, _RELIEF_SWEEPS = 0.4, 1.65, 4.4, 15
# At most this share of the loss is expected to go. After n sweeps it is 80 / (n + 80), if less.
MOST_HOPE, _HALF_HOPE = 0.75, 80


class _Heat(NamedTuple):
    """The settings of a sweep."""

    temperature: float
    near: float  # Pairs of sites at less than this distance trade in every sweep.
    far: float  # And those at less than this now and then.
    stiffening: float  # The factor on an overloaded site's penalty.
    easing: float  # The factor on any other's.
    relief: bool  # Only overloaded sites begin an exchange.


@routine
def _sweep(
    packing: Packing, distances: Floats, sites: int, heat: _Heat, number: int, draw: int
) -> tuple[int, int]:
    """Let the pairs of sites trade whose turn it is, and adapt the penalties.

    Return the place of the next draw, and the number of exchanges that were weighed.
    """
    total = 0
    for first in range(sites):
        reach = heat.near if (number + first) % _FAR_PERIOD else heat.far
        for second in range(sites if heat.relief else first):
            if heat.relief and packing.sites[first].over <= 0:
                break
            if distances[first, second] < reach:
                draw, weighed = exchange(packing, first, second, heat.temperature, draw)
                total += weighed
    adapt_penalties(packing.sites[:sites], heat.stiffening, heat.easing)
    return draw, total


@kernel
def cool(
    packing: Packing,
    distances: Floats,
    temperatures: Floats,
    stiffening: float,
    easing: float,
    alarm: Ints,
) -> int:
    """At each temperature, let all pairs of sites trade whose distance is finite.

    The best plan is left in `packing.kept`. Return the number of exchanges that were weighed.
    """
    sites, draw, total = len(packing.sites), 0, 0
    for temperature in temperatures:
        if alarm[0]:
            break
        recombine(packing, sites, len(packing.kept))
        heat = _Heat(temperature, np.inf, np.inf, stiffening, easing, False)
        draw, weighed = _sweep(packing, distances, sites, heat, 0, draw)
        total += weighed
    return total


@routine
def relieve(sub: Subproblem, sites: int, meters: int, patience: int) -> tuple[bool, int]:
    """Let the overloaded sites trade, and then all, for up to `patience` sweeps, until all fit.

    Return whether the kept plan is valid, and how many of those sweeps were made.
    """
    packing, regret, draw = sub.packing, _warm(sub, sites, meters), 0
    reach = _RELIEF_REACH * regret
    relief = _Heat(_RELIEF_TEMPERATURE * regret, reach, reach, _RELIEF_STIFFENING, _EASING, True)
    for _ in range(_RELIEF_SWEEPS):
        draw, _ = _sweep(packing, sub.distances, sites, relief, 0, draw)
        if not count_overloaded(sub, sites):
            for meter in range(meters):
                packing.kept[meter] = packing.assignment[meter]
            return True, 0
    for sweeps in range(patience):
        draw, _ = _sweep(packing, sub.distances, sites, _usual(regret), sweeps, draw)
        recombine(packing, sites, meters)
        if _kept_plan_fits(sub, sites):
            return True, sweeps
    return False, patience


@routine
def anneal(
    sub: Subproblem, sites: int, meters: int, needed: float, most_sweeps: float, seed: int
) -> tuple[float, int]:
    """Sweep while there is hope of saving what is `needed`. Return the saving and the sweeps."""
    regret, draw = _warm(sub, sites, meters), 997 * seed % len(sub.packing.noise)
    loss, saved, sweeps = _loss(sub, sites, meters), 0.0, 0
    while sweeps < most_sweeps:
        hope = min(_HALF_HOPE / (sweeps + _HALF_HOPE), MOST_HOPE)
        if saved + (loss - saved) * hope <= needed:
            break
        draw, _ = _sweep(sub.packing, sub.distances, sites, _usual(regret), sweeps, draw)
        sweeps += 1
        if sweeps % 2 == 0:
            saved += recombine(sub.packing, sites, meters)
    return saved, sweeps


@subroutine
def count_overloaded(sub: Subproblem, sites: int) -> int:
    """How many of the subproblem's sites are overloaded."""
    count = 0
    for site in sub.packing.sites[:sites]:
        if site.over > 0:
            count += 1
    return count


@routine
def _warm(sub: Subproblem, sites: int, meters: int) -> float:
    """Fill the sites' lists and set the first penalties. Return the regret."""
    packing, total, counted, demand = sub.packing, 0.0, 0, 1e-200
    recombine(packing, sites, meters)
    for meter in range(meters):
        total += sub.regrets[meter]
        if sub.regrets[meter] > 0:
            counted += 1
        demand += packing.demand[meter]
    # A few meters have no good second site, so the mean is above what is typical.
    regret = 0.8 * total / counted if counted else 1.0
    most = _MOST_REGRET * _loss(sub, sites, meters) / meters
    if most != 0:
        regret = min(regret, most)
    for site in packing.sites[:sites]:
        site.penalty = _PENALTY * regret * meters / demand
    return regret


@subroutine
def _usual(regret: float) -> _Heat:
    return _Heat(_TEMPERATURE * regret, _NEAR * regret, _FAR * regret, _STIFFENING, _EASING, False)


@subroutine
def _kept_plan_fits(sub: Subproblem, sites: int) -> bool:
    worst = 0.0
    for site in sub.packing.sites[:sites]:
        worst = max(worst, site.kept_over)
    return worst == 0


@subroutine
def _loss(sub: Subproblem, sites: int, meters: int) -> float:
    packing, loss = sub.packing, 0.0
    for site in packing.sites[:sites]:
        loss += abs(site.over) * site.price
    for meter in range(meters):
        loss += packing.value[packing.assignment[meter], meter]
    return loss
