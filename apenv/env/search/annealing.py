"""Packing a region by annealing. Sites may be overloaded, at a penalty that follows their state.

A plan's loss is what it costs above the LP: the values of its meters and the stress of its sites.
"""

from typing import Any

import numpy as np

from apenv.env.search.region import Region
from apenv.evaluation.jit import Record, subroutine

# The temperature, as a multiple of the best plan's loss per meter.
_HEAT = 0.8
# The first penalty on a meter's worth of overload, in temperatures.
_FIRST_PENALTY = 7.0
# What a sweep multiplies a penalty by: if the site is overloaded, if another is, and if none is.
_RAISED, _EASED, _RELEASED = 1.25, 0.985, 0.9
# Where any valid plan will do, penalties rise faster.
_RAISED_IN_HASTE = 1.6
# A meter tries a site only if this share of its own rise in value could be made up for. A swap
# that is missed so is found from its other meter.
_PRUNING = 0.85
_THRESHOLDS = -np.log((np.arange(256) + 0.5) / 256)


@subroutine
def prepare_annealing(region: Region, sites: int, meters: int) -> float:
    """Set the first penalties. Return the loss of the plan, with any overload at the LP's price."""
    loss, demand = _loss(region, sites, meters), 1e-200
    for meter in region.meters[:meters]:
        demand += meter.demand
    for site in region.sites[:sites]:
        site.penalty = _FIRST_PENALTY * _HEAT * (loss or 1.0) / demand
        site.stress = _stress(site, 0.0)
    return loss


@subroutine
def relieve(region: Region, sites: int, meters: int, loss: float, sweeps: int) -> bool:
    """Move only the meters of overloaded sites, until there are none. Keep that plan, if any."""
    noise, overloaded = np.uint64(0), count_overloaded(region, sites)
    for _ in range(sweeps):
        for site in range(sites):
            for place in range(region.sites[site].count - 1, -1, -1):
                if region.sites[site].excess > 0:
                    noise = _stirred(noise)
                    number = region.members[site, place]
                    overloaded += _try_move(region, number, _HEAT * loss / meters, noise)
        if not overloaded:
            _keep_if_better(region, sites, meters, np.inf)
            return True
        _adapt(region, sites, _RAISED_IN_HASTE, _EASED)
    return False


@subroutine
def sweep(region: Region, sites: int, meters: int, least: float, seed: int) -> float:
    """Offer each meter a move. Keep any valid plan that loses under `least`, and return that."""
    heat, noise = _HEAT * least / meters, np.uint64(seed)
    overloaded = count_overloaded(region, sites)
    for number in range(meters):
        noise, home = _stirred(noise), region.meters[number].site
        overloaded += _try_move(region, number, heat, noise)
        if not overloaded and region.meters[number].site != home:
            least = _keep_if_better(region, sites, meters, least)
    _adapt(region, sites, _RAISED, _EASED if overloaded else _RELEASED)
    return least


@subroutine
def count_overloaded(region: Region, sites: int) -> int:
    """How many of the region's sites are overloaded."""
    count = 0
    for site in region.sites[:sites]:
        count += site.excess > 0
    return count


@subroutine
def _stirred(noise: Any) -> Any:
    return (noise + np.uint64(1442695040888963407)) * np.uint64(6364136223846793005)


@subroutine
def _adapt(region: Region, sites: int, raised: float, eased: float) -> None:
    for site in region.sites[:sites]:
        site.penalty *= raised if site.excess > 0 else eased
        site.penalty = min(max(site.penalty, 1e-100), 1e100)
        site.stress = _stress(site, 0.0)


@subroutine
def _try_move(region: Region, number: int, heat: float, noise: Any) -> int:
    """Make a meter's best move, if the heat allows. Return the change in the overloaded sites."""
    target, partner = _best_move(region, number, heat * _THRESHOLDS[noise >> np.uint64(56)])
    home = region.meters[number].site
    if target == home:
        return 0
    first, second = region.sites[home], region.sites[target]
    before = (first.excess > 0) + (second.excess > 0)
    _shift(region, number, target)
    if partner != number:
        _shift(region, partner, home)
    return (first.excess > 0) + (second.excess > 0) - before


@subroutine
def _best_move(region: Region, number: int, threshold: float) -> tuple[int, Any]:
    """The site for a meter, and the meter to take from there in return, or the same for none."""
    meter, values = region.meters[number], region.values
    home, demand = meter.site, meter.demand
    origin, held = region.sites[home], values[number, home]
    best, target, partner = threshold, home, np.uint32(number)
    for choice in region.choices[number]:
        if _PRUNING * (choice.value - held) - origin.stress > best:
            break
        if choice.site == home:
            continue
        host = region.sites[choice.site]
        base = choice.value - held - origin.stress - host.stress
        change = base + _stress(origin, -demand) + _stress(host, demand)
        if change < best:
            best, target, partner = change, choice.site, np.uint32(number)
        for place in range(host.count):
            other = region.members[choice.site, place]
            moved = demand - region.meters[other].demand
            change = base + values[other, home] - values[other, choice.site]
            change += _stress(origin, -moved) + _stress(host, moved)
            if change < best:
                best, target, partner = change, choice.site, other
    return target, partner


@subroutine
def _shift(region: Region, number: int, target: int) -> None:
    meter = region.meters[number]
    origin, host = region.sites[meter.site], region.sites[target]
    origin.count -= 1
    last = region.members[meter.site, meter.place] = region.members[meter.site, origin.count]
    region.meters[last].place = meter.place
    meter.site, meter.place, region.members[target, host.count] = target, host.count, number
    host.count += 1
    origin.excess, host.excess = origin.excess - meter.demand, host.excess + meter.demand
    origin.stress, host.stress = _stress(origin, 0.0), _stress(host, 0.0)


@subroutine
def _keep_if_better(region: Region, sites: int, meters: int, least: float) -> float:
    loss = _loss(region, sites, meters)
    for meter in region.meters[: meters * (loss < least)]:
        meter.kept = meter.site
    return min(loss, least)


@subroutine
def _loss(region: Region, sites: int, meters: int) -> float:
    loss = 0.0
    for site in region.sites[:sites]:
        loss += abs(site.excess) * site.price
    for number in range(meters):
        loss += region.values[number, region.meters[number].site]
    return loss


@subroutine
def _stress(site: Record, extra: float) -> float:
    excess = site.excess + extra
    return max(excess * site.penalty, -excess * site.price)
