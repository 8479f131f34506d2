"""Two subgradient methods that raise the Lagrangian bound.

Polyak's steps follow a deflected subgradient as far as would close the gap to a target. They need
few steps from a good start, so the tree uses them. But on a large network, or where many sites are
alike, sites flicker between open and closed and the steps must be tiny.

Primal-dual steps are Arrow and Hurwicz's method, with the extrapolation of Chambolle and Pock's.
Each site opens gradually while the multipliers move, and each multiplier adapts a step size of its
own, as in Rprop. They work at any size, and leave a fractional plan from which to dive.
"""

from typing import NamedTuple

import numpy as np

from apenv.toolkit import ArrayOf, Floats, subroutine
from apenv_solvers.hybrid.bound.cuts import Multiplier
from apenv_solvers.hybrid.bound.relaxation import FIXED_CLOSED, FIXED_OPEN, Site
from apenv_solvers.hybrid.tuning import PolyakSteps, PrimalDualSteps

# No multiplier goes higher, so that nothing overflows.
_LARGEST_MULTIPLIER = 1e60

Multipliers = ArrayOf[Multiplier]


class StepRules(NamedTuple):
    """The tuning numbers of both methods."""

    polyak: PolyakSteps
    primal_dual: PrimalDualSteps
    cut_speed: float


@subroutine
def _move_to(multiplier: Multiplier, value: float) -> None:
    """Project a value on to the multiplier's range. This also rules out NaN."""
    in_range = value > multiplier.least
    multiplier.value = min(value, _LARGEST_MULTIPLIER) if in_range else multiplier.least


# Polyak's steps.


@subroutine
def open_wholly(sites: ArrayOf[Site], blend: float, rare: float) -> None:
    """Count each site as the relaxation chose it. Its openness is a running mean of that."""
    for site in sites:
        site.weight = 1.0 if site.chosen else 0.0
        openness = site.openness + blend * (site.weight - site.openness)
        site.openness = openness if openness > rare else 0.0
        site.usage += site.weight


@subroutine
def polyak_step(
    meters: Multipliers,
    cuts: Multipliers,
    demands: Floats,
    blend: float,
    rise: float,
    boost: float,
    last_drift: float,
    rules: PolyakSteps,
) -> tuple[float, float]:
    """Take a step that would raise a linear bound by `rise`. Return the new boost and drift."""
    squared_length = 0.0
    for multipliers in (meters, cuts):
        for multiplier in multipliers:
            multiplier.direction += blend * (multiplier.subgradient - multiplier.direction)
            if multiplier.value <= multiplier.least:
                multiplier.direction = max(multiplier.direction, 0.0)
            squared_length += multiplier.direction * multiplier.direction * multiplier.scale
    if squared_length == 0:
        return boost, 0.0

    # Where capacity is tight, the bound has a long, flat ridge along which all multipliers change
    # in proportion to demand. Steps that keep drifting one way along it are boosted.
    unserved = drift = total_demand = total_scale = 0.0
    for number in range(len(demands)):
        meter, demand = meters[number], demands[number]
        unserved += meter.subgradient * demand
        drift += meter.direction * demand
        total_demand += demand
        total_scale += meter.scale
    steady = unserved * drift > 0 and drift * last_drift > 0
    boost *= rules.boosting if steady else rules.fading
    boost = min(max(boost, 1.0), rules.most_boost)
    ridge = (boost - 1) * drift / total_demand * total_scale if boost > 1 else 0.0

    for number in range(len(demands)):
        meter = meters[number]
        along_ridge = ridge * (demands[number] / total_demand) if ridge else 0.0
        direction = meter.scale * meter.direction + along_ridge
        _move_to(meter, meter.value + rise * (direction / squared_length))
    for cut in cuts:
        _move_to(cut, cut.value + rise * (cut.scale * cut.direction / squared_length))
    return boost, drift


# Primal-dual steps.


@subroutine
def _scheduled(ends: tuple[float, float], progress: float) -> float:
    return ends[0] * (ends[1] / ends[0]) ** progress


@subroutine
def open_gradually(
    sites: ArrayOf[Site],
    opening: Floats,
    fixed: np.ndarray,
    progress: float,
    rules: PrimalDualSteps,
) -> None:
    """The primal step: open a site further if it makes a profit, and less if not."""
    step_size = _scheduled(rules.site_step, progress)
    for index in range(len(sites)):
        site = sites[index]
        if fixed[index] == FIXED_CLOSED:
            site.openness = site.weight = 0.0
        elif fixed[index] == FIXED_OPEN or opening[index] == 0:
            site.openness = site.weight = 1.0
        else:
            before = site.openness
            loss = site.net_cost / max(opening[index], site.opening - site.net_cost)
            after = before - step_size * (before + rules.least_openness) * loss
            site.openness = min(max(after, 0.0), 1.0)
            # Extrapolating by one step keeps sites and multipliers from circling each other.
            site.weight = 2 * site.openness - before
        site.usage += site.weight


@subroutine
def dual_step(
    meters: Multipliers, cuts: Multipliers, progress: float, excess: float, rules: StepRules
) -> None:
    """Move the multipliers. Meters are taken this much too often on average; see `surplus_of`."""
    own, speed = rules.primal_dual, rules.cut_speed
    least, most = _scheduled(own.least_step, progress), _scheduled(own.most_step, progress)
    kept = 1 / (1 + own.deflating * max(excess - own.usual_surplus, 0.0))
    for meter in meters:
        _adapt_and_move(meter, least, most, kept, own)
    for cut in cuts:
        _adapt_and_move(cut, speed * least, speed * most, 1.0, own)


@subroutine
def _adapt_and_move(
    multiplier: Multiplier, least: float, most: float, kept: float, rules: PrimalDualSteps
) -> None:
    """Change a multiplier by a share of itself. That share falls when its subgradient turns."""
    subgradient, previous = multiplier.subgradient, multiplier.direction
    braked = 1 - rules.braking * min(abs(subgradient - previous), 1.0)
    factor = braked if subgradient * previous < 0 else rules.quickening
    multiplier.step_size = min(max(multiplier.step_size * factor, least), most)
    multiplier.direction = subgradient

    height = multiplier.value - multiplier.least
    limited = max(subgradient, -rules.most_excess)
    height += multiplier.step_size * (height + multiplier.scale) * limited
    _move_to(multiplier, multiplier.least + kept * height)


@subroutine
def surplus_of(meters: Multipliers) -> tuple[float, float]:
    """How much too often the meters are taken, weighted by their heights; and those heights' sum.

    Where the multipliers are too high as a whole, full sites all take the few most profitable
    meters. The others' multipliers rise in turn, and left to themselves they would outbid each
    other for ever. So a large surplus shrinks them all.
    """
    total = surplus = 0.0
    for meter in meters:
        height = meter.value - meter.least
        total += height
        surplus -= height * meter.subgradient
    return surplus, total
