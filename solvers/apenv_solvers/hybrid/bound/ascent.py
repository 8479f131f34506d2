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

from apenv.toolkit import ArrayOf, Floats, kernel, subroutine
from apenv_solvers.hybrid.bound.cuts import Multiplier
from apenv_solvers.hybrid.bound.relaxation import (
    FIXED_CLOSED,
    FIXED_OPEN,
    Relaxation,
    Site,
    find_subgradient,
    solve_relaxation,
)
from apenv_solvers.hybrid.network import Network
from apenv_solvers.hybrid.tuning import CUTTING, POLYAK, PRIMAL_DUAL, WORK

# No multiplier goes higher, so that nothing overflows.
_LARGEST_MULTIPLIER = 1e60

Multipliers = ArrayOf[Multiplier]


class Ascent(NamedTuple):
    """How to ascend."""

    steps: int
    cutoff: float  # It ends early when the bound reaches this.
    most_nodes: int  # For each knapsack. With none, the knapsacks are fractional.
    polyak: bool = False  # If not, the steps are primal-dual.
    ambition: float = 0.0  # Polyak's target is the cutoff, but at most this share above the bound.
    stretch: tuple[float, float] = (0.0, 1.0)  # The part of the primal-dual schedule to cover.


class Dual(NamedTuple):
    """The best that an ascent found."""

    bound: float
    multipliers: Floats  # The meters', and then the cuts'.
    fractional_bound: float  # With sites open in part, and so weaker.
    reduced_cost: Floats  # Forcing a site against its sign adds this to `fractional_bound`.
    price: Floats  # Of a unit of each site's room.
    demand_price: float  # Of a unit of room anywhere, from the row for the total demand.
    is_plan: bool  # Whether the last step served each meter once, at its multiplier's `site`.


def ascend(network: Network, state: Relaxation, fixed: np.ndarray, ascent: Ascent) -> Dual:
    """Step on from the state's multipliers."""
    bound, fractional_bound, demand_price, is_plan = _ascend(network, state, fixed, ascent)
    network.spend(WORK.call)
    return Dual(
        bound=bound,
        multipliers=np.append(state.meters["best"], state.cuts.multipliers["best"]),
        fractional_bound=fractional_bound,
        reduced_cost=state.sites["reduced_cost"].copy(),
        price=state.sites["price"].copy(),
        demand_price=demand_price,
        is_plan=is_plan,
    )


@kernel
def _ascend(
    network: Network, state: Relaxation, fixed: np.ndarray, ascent: Ascent
) -> tuple[float, float, float, bool]:
    sites, meters, cuts = state.sites, state.meters, state.cuts.multipliers
    best = best_fractional = -np.inf
    best_price, is_plan = 0.0, False
    step_size, failures = POLYAK.step_size, 0
    patience = POLYAK.patience + ascent.steps // POLYAK.steps_per_patience
    boost, drift = 1.0, 0.0
    first, last = ascent.stretch
    for step in range(ascent.steps):
        bound, fractional, price = solve_relaxation(network, state, fixed, ascent.most_nodes)
        if bound == np.inf or network.alarm[0]:
            return bound, bound, 0.0, False
        if bound > best:
            best, best_fractional, best_price = bound, fractional, price
            failures = 0
            _keep_as_best(sites, meters, cuts, network.room, price)
        else:
            failures += 1
            if failures % patience == 0:
                step_size *= POLYAK.slowing

        progress = first + (last - first) * step / ascent.steps
        blend = max(POLYAK.blend, 1.0 / (step + 1))
        if ascent.polyak:
            _open_wholly(sites, blend)
        else:
            _open_gradually(sites, network.opening, fixed, progress)
        find_subgradient(state, network.by_meter, network.demand)
        is_plan = ascent.polyak and _all_rows_hold(meters, cuts)
        if is_plan or best >= ascent.cutoff:
            break

        if ascent.polyak:
            gap = POLYAK.overshoot * ascent.cutoff - best
            rise = step_size * min(gap, ascent.ambition * max(abs(best), POLYAK.least_rise * gap))
            boost, drift = _polyak_step(meters, cuts, network.demand, blend, rise, boost, drift)
        else:
            _dual_step(meters, cuts, progress)
    return best, best_fractional, best_price, is_plan


@subroutine
def _keep_as_best(
    sites: ArrayOf[Site], meters: Multipliers, cuts: Multipliers, rooms: Floats, price: float
) -> None:
    for meter in meters:
        meter.best = meter.value
    for cut in cuts:
        cut.best = cut.value
    for index in range(len(sites)):
        site = sites[index]
        site.reduced_cost = site.net_cost - price * rooms[index]
        site.chosen_at_best = site.chosen


@subroutine
def _all_rows_hold(meters: Multipliers, cuts: Multipliers) -> bool:
    """Whether each meter is served once, and each cut with a multiplier holds with equality."""
    for meter in meters:
        if meter.subgradient != 0:
            return False
    for cut in cuts:  # noqa: SIM110, since numba compiles no generator expression.
        if cut.value > 0 and abs(cut.subgradient) > 1e-6:
            return False
    return True


@subroutine
def _move_to(multiplier: Multiplier, value: float) -> None:
    """Project a value on to the multiplier's range. This also rules out NaN."""
    in_range = value > multiplier.least
    multiplier.value = min(value, _LARGEST_MULTIPLIER) if in_range else multiplier.least


# Polyak's steps.


@subroutine
def _open_wholly(sites: ArrayOf[Site], blend: float) -> None:
    """Count each site as the relaxation chose it. Its openness is a running mean of that."""
    for site in sites:
        site.weight = 1.0 if site.chosen else 0.0
        openness = site.openness + blend * (site.weight - site.openness)
        site.openness = openness if openness > POLYAK.rare else 0.0


@subroutine
def _polyak_step(
    meters: Multipliers,
    cuts: Multipliers,
    demands: Floats,
    blend: float,
    rise: float,
    boost: float,
    last_drift: float,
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
    boost *= POLYAK.boosting if steady else POLYAK.fading
    boost = min(max(boost, 1.0), POLYAK.most_boost)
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
def _open_gradually(
    sites: ArrayOf[Site], opening: Floats, fixed: np.ndarray, progress: float
) -> None:
    """The primal step: open a site further if it makes a profit, and less if not."""
    step_size = _scheduled(PRIMAL_DUAL.site_step, progress)
    for index in range(len(sites)):
        site = sites[index]
        if fixed[index] == FIXED_CLOSED:
            site.openness = site.weight = 0.0
        elif fixed[index] == FIXED_OPEN or opening[index] == 0:
            site.openness = site.weight = 1.0
        else:
            before = site.openness
            loss = site.net_cost / max(opening[index], site.opening - site.net_cost)
            after = before - step_size * (before + PRIMAL_DUAL.least_openness) * loss
            site.openness = min(max(after, 0.0), 1.0)
            # Extrapolating by one step keeps sites and multipliers from circling each other.
            site.weight = 2 * site.openness - before


@subroutine
def _dual_step(meters: Multipliers, cuts: Multipliers, progress: float) -> None:
    least = _scheduled(PRIMAL_DUAL.least_step, progress)
    most = _scheduled(PRIMAL_DUAL.most_step, progress)
    kept = _deflation(meters)
    for meter in meters:
        _adapt_and_move(meter, least, most, kept)
    for cut in cuts:
        _adapt_and_move(cut, CUTTING.speed * least, CUTTING.speed * most, 1.0)


@subroutine
def _adapt_and_move(multiplier: Multiplier, least: float, most: float, kept: float) -> None:
    """Change a multiplier by a share of itself. That share falls when its subgradient turns."""
    subgradient, previous = multiplier.subgradient, multiplier.direction
    braked = 1 - PRIMAL_DUAL.braking * min(abs(subgradient - previous), 1.0)
    factor = braked if subgradient * previous < 0 else PRIMAL_DUAL.quickening
    multiplier.step_size = min(max(multiplier.step_size * factor, least), most)
    multiplier.direction = subgradient

    height = multiplier.value - multiplier.least
    limited = max(subgradient, -PRIMAL_DUAL.most_excess)
    height += multiplier.step_size * (height + multiplier.scale) * limited
    _move_to(multiplier, multiplier.least + kept * height)


@subroutine
def _deflation(meters: Multipliers) -> float:
    """The share of all multipliers to keep, which is under 1 where they are too high as a whole.

    Full sites then all take the few most profitable meters. The others' multipliers rise in turn,
    and left to themselves they would outbid each other for ever.
    """
    total = surplus = 0.0
    for meter in meters:
        height = meter.value - meter.least
        total += height
        surplus -= height * meter.subgradient
    if surplus <= PRIMAL_DUAL.usual_surplus * total:
        return 1.0
    return 1 / (1 + PRIMAL_DUAL.deflating * (surplus / total - PRIMAL_DUAL.usual_surplus))
