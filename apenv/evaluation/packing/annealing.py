"""Annealing by exchanges: briefly until a cutout's plan is valid or cheaper, or by a schedule.

A plan's loss is what it costs above the LP. The unit of temperatures, penalties and distances is
the regret: what a typical meter loses at its second site.
"""

from typing import NamedTuple

import numpy as np

from apenv.evaluation.packing.exchange import Packing, adapt_penalties, exchange, recombine
from apenv.evaluation.packing.subproblem import Cutout
from apenv.kernels.jit import kernel, routine, subroutine
from apenv.kernels.structs import Struct
from apenv.problem.arrays import Floats, Ints

# Runs are too short to cool. A plan that loses little must not be heated much, so the regret
# counts as at most this many times the loss per meter.
_TEMPERATURE, _RELIEF_TEMPERATURE, _MOST_REGRET = 0.6, 0.4, 3.5
# The first penalty for overloading a site by a mean demand, and its factors after each sweep.
_PENALTY, _STIFFENING, _RELIEF_STIFFENING, _EASING = 12.0, 1.45, 1.65, 0.992
# Near pairs of sites trade in every sweep, and far ones in one of so many.
_NEAR, _FAR, _FAR_PERIOD, _RELIEF_REACH = 1.4, 6.0, 8, 4.4
_RELIEF_SWEEPS = 15
# After n sweeps, up to n0 / (n + n0) of the loss may yet go; and before them, this share.
_HALF_HOPE, MOST_HOPE = 80, 0.75


class _Heat(NamedTuple):
    """How a sweep trades. With `relief`, only overloaded sites begin a trade."""

    temperature: float
    near: float
    far: float
    stiffening: float
    easing: float
    relief: bool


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
def relieve(cutout: Cutout, sites: int, meters: int, patience: int) -> tuple[bool, int]:
    """Let the overloaded sites trade, and then all, for up to `patience` sweeps, until all fit.

    Return whether the kept plan is valid, and how many of those sweeps were made.
    """
    packing, regret, draw = cutout.packing, _warm(cutout, sites, meters), 0
    reach = _RELIEF_REACH * regret
    relief = _Heat(_RELIEF_TEMPERATURE * regret, reach, reach, _RELIEF_STIFFENING, _EASING, True)
    for _ in range(_RELIEF_SWEEPS):
        draw, _ = _sweep(packing, cutout.distances, sites, relief, 0, draw)
        if not count_overloaded(cutout, sites):
            for meter in range(meters):
                packing.kept[meter] = packing.assignment[meter]
            return True, 0
    for sweeps in range(patience):
        draw, _ = _sweep(packing, cutout.distances, sites, _usual(regret), sweeps, draw)
        recombine(packing, sites, meters)
        if _kept_plan_fits(packing.sites[:sites]):
            return True, sweeps
    return False, patience


@routine
def anneal(
    cutout: Cutout, sites: int, meters: int, needed: float, most_sweeps: float, seed: int
) -> tuple[float, int]:
    """Sweep while there is hope of saving what is `needed`. Return the saving and the sweeps."""
    regret, draw = _warm(cutout, sites, meters), 997 * seed % len(cutout.packing.noise)
    loss, saved, sweeps = _loss(cutout, sites, meters), 0.0, 0
    while sweeps < most_sweeps:
        if saved + (loss - saved) * min(_HALF_HOPE / (sweeps + _HALF_HOPE), MOST_HOPE) <= needed:
            break
        draw, _ = _sweep(cutout.packing, cutout.distances, sites, _usual(regret), sweeps, draw)
        sweeps += 1
        if sweeps % 2 == 0:
            saved += recombine(cutout.packing, sites, meters)
    return saved, sweeps


@subroutine
def count_overloaded(cutout: Cutout, sites: int) -> int:
    """How many of the region's sites are overloaded."""
    count = 0
    for site in cutout.packing.sites[:sites]:
        count += site.over > 0
    return count


@routine
def _warm(cutout: Cutout, sites: int, meters: int) -> float:
    """Seat the meters and set the first penalties. Return the regret."""
    packing, total, counted, demand = cutout.packing, 0.0, 0, 1e-200
    recombine(packing, sites, meters)
    for meter in range(meters):
        total, counted = total + cutout.regrets[meter], counted + (cutout.regrets[meter] > 0)
        demand += packing.demand[meter]
    # A few meters have no good second site, so the mean is above what is typical.
    regret = 0.8 * total / counted if counted else 1.0
    regret = min(regret, _MOST_REGRET * _loss(cutout, sites, meters) / meters) or regret
    for site in packing.sites[:sites]:
        site.penalty = _PENALTY * regret * meters / demand
    return regret


@subroutine
def _usual(regret: float) -> _Heat:
    return _Heat(_TEMPERATURE * regret, _NEAR * regret, _FAR * regret, _STIFFENING, _EASING, False)


@subroutine
def _kept_plan_fits(sites: Struct) -> bool:
    worst = 0.0
    for site in sites:
        worst = max(worst, site.kept_over)
    return worst == 0


@subroutine
def _loss(cutout: Cutout, sites: int, meters: int) -> float:
    packing, loss = cutout.packing, 0.0
    for site in packing.sites[:sites]:
        loss += abs(site.over) * site.price
    for meter in range(meters):
        loss += packing.value[packing.assignment[meter], meter]
    return loss
