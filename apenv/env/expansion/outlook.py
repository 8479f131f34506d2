"""Estimates of what each AP would be worth in the coming year, from the model alone.

An LP's prices would say little here. They are 0 until an AP is full, while the task is to build
shortly before that. So each AP instead shares out all of its capacity among its meters, most to
those that have least, as in Sinkhorn's scaling. A meter's *supply*, its capacity over its demand,
then tells how much growth its neighbourhood can bear.
"""

from apenv.env.expansion.state import Desk, Meter, Reach, Site
from apenv.evaluation.state.problem import NONE
from apenv.expansion.years import Conditions, Model
from apenv.kernels.jit import routine, subroutine

# How many times its mean the demand is in a mean, a busy and a peak year. Together they stand for
# the chance that a district develops nearby, or that a neighbour fails.
SURGES = _MEAN, _BUSY, _PEAK = 1.0, 1.25, 1.6
# The `later_demand` is that of so many years ahead, or of the last year.
_LATER = 4
# Capacity spreads by one neighbour in each round.
_ROUNDS = 4
# No AP counts with more than so many times its catchment.
_MOST_SUPPLY = 4.0
TINY = 1e-200


@routine
def expect(model: Model, reach: Reach, today: Conditions, desk: Desk) -> None:
    """Write all that holds for the whole year, whatever is built."""
    terms, totals, unit = model.terms, desk.totals, TINY
    for demand in today.demand:
        unit += demand / len(today.demand)
    totals.today = 0.0
    for index, meter in enumerate(desk.meters):
        demand, connected = max(today.demand[index] / unit, 1e-6), today.connected[index]
        develops, later = reach.develops[index], min(totals.years_left, _LATER)
        meter.demand = demand * _mean_factor(model, connected, develops, 1)
        meter.later_demand = demand * _mean_factor(model, connected, develops, later)
        meter.waiting = 0.0 if connected else demand
        meter.value = reach.fallback_cost[index] * (1.0 if connected else develops)
        totals.today += demand - meter.waiting

    totals.mean_price = totals.mean_capacity = TINY
    for index, site in enumerate(desk.sites):
        catchment = later_catchment = waiting = value = 0.0
        for link in range(reach.site_start[index], reach.site_start[index + 1]):
            meter, quality = desk.meters[reach.meter[link]], reach.site_quality[link]
            catchment += quality * meter.demand
            later_catchment += quality * meter.later_demand
            waiting += quality * meter.waiting
            value += quality * meter.value
        site.catchment, site.later_catchment, site.waiting = catchment, later_catchment, waiting
        site.unit_value = value / (catchment + TINY)
        capacity = min(model.network.capacity[index] / unit, _MOST_SUPPLY * catchment)
        site.capacity = (1 - terms.failure) * capacity
        site.stood, site.closed_this_year = desk.open_mask[index], False
        once = -terms.removal if site.stood else 1.0
        site.yearly_cost = model.price[index] * max(terms.upkeep + once / totals.annuity, 0.0)
        totals.mean_price += model.price[index] / len(desk.sites)
        totals.mean_capacity += site.capacity / len(desk.sites)


@subroutine
def _mean_factor(model: Model, connected: bool, develops: float, years: int) -> float:
    """By what a meter's demand is multiplied in so many years; see `situation.expected_demand`."""
    further = model.terms.district_growth
    factor = (1 + develops * further) ** years
    if not connected:
        factor = (factor - (1 - develops) ** years) / (1 + further)
    return factor * (1 + model.terms.growth) ** years


@routine
def estimate(model: Model, reach: Reach, desk: Desk) -> None:
    """Bring the estimates up to date with the open set."""
    _share_capacity(reach, desk)
    _rank_links(reach, desk)
    for index, site in enumerate(desk.sites):
        if desk.open_mask[index]:
            _estimate_closing(model, reach, desk, index)
        else:
            _estimate_opening(model, reach, desk, index)
        shortfalls = site.short_in_mean, site.short_in_busy, site.short_in_peak
        site.saving = 0.0
        for short in shortfalls:
            site.saving += saving_of(site, short, site.improvement) / len(shortfalls)


@subroutine
def saving_of(site: Site, short: float, improvement: float) -> float:
    """What an AP saves in a year in which its catchment is `short` of so much capacity."""
    return min(short, site.capacity) * site.unit_value + improvement


@subroutine
def _share_capacity(reach: Reach, desk: Desk) -> None:
    for meter in desk.meters:
        meter.need = meter.supply = 1.0
    for _ in range(_ROUNDS):
        for meter in desk.meters:
            meter.need /= max(meter.supply, 1e-3)
            meter.supply = 0.0
        for index, site in enumerate(desk.sites):
            if not desk.open_mask[index]:
                continue
            links, needs = range(reach.site_start[index], reach.site_start[index + 1]), TINY
            for link in links:
                meter = desk.meters[reach.meter[link]]
                needs += reach.site_quality[link] * meter.demand * meter.need
            rate = site.rate = site.capacity / needs
            for link in links:
                meter = desk.meters[reach.meter[link]]
                meter.supply += reach.site_quality[link] * meter.need * rate
    for meter in desk.meters:
        meter.pressure = 1 / max(meter.supply, 0.5)
        meter.short_in_mean = meter.demand * max(_MEAN - meter.supply, 0.0)
        meter.short_in_busy = meter.demand * max(_BUSY - meter.supply, 0.0)
        meter.short_in_peak = meter.demand * max(_PEAK - meter.supply, 0.0)
        meter.served_value = meter.value * min(meter.supply / _BUSY, 1.0)


@subroutine
def _rank_links(reach: Reach, desk: Desk) -> None:
    for meter in desk.meters:
        meter.best = meter.second = meter.third = 0.0
        meter.best_site = meter.second_site = NONE
    for index in range(len(desk.sites)):
        if not desk.open_mask[index]:
            continue
        for link in range(reach.site_start[index], reach.site_start[index + 1]):
            meter, quality = desk.meters[reach.meter[link]], reach.site_quality[link]
            meter.third = max(meter.third, min(quality, meter.second))
            if quality > meter.best:
                meter.second, meter.second_site = meter.best, meter.best_site
                meter.best, meter.best_site = quality, index
            elif quality > meter.second:
                meter.second, meter.second_site = quality, index


@subroutine
def gain_of(quality: float, best: float, second: float, failure: float) -> float:
    """What a further link adds to the quality of a meter's best link that works."""
    as_best = max(quality - best, 0.0)
    as_backup = max(min(quality, best) - second, 0.0)
    return (1 - failure) * (as_best + failure * as_backup)


@subroutine
def others_of(meter: Meter, site: int) -> tuple[float, float]:
    """The qualities of a meter's two best links to open sites other than this one."""
    if meter.best_site == site:
        return meter.second, meter.third
    return meter.best, meter.third if meter.second_site == site else meter.second


@subroutine
def more_short(meter: Meter, supply: float, surge: float) -> float:
    """How much more of a meter's demand goes unserved in a surge, if it loses this supply."""
    return meter.demand * min(max(surge - meter.supply + supply, 0.0), supply)


@subroutine
def _estimate_opening(model: Model, reach: Reach, desk: Desk, index: int) -> None:
    mean = busy = peak = improvement = stranded = pressure = 0.0
    site, failure = desk.sites[index], model.terms.failure
    for link in range(reach.site_start[index], reach.site_start[index + 1]):
        meter, quality = desk.meters[reach.meter[link]], reach.site_quality[link]
        mean += quality * meter.short_in_mean
        busy += quality * meter.short_in_busy
        peak += quality * meter.short_in_peak
        pressure += quality * meter.demand * meter.pressure
        improvement += meter.served_value * gain_of(quality, meter.best, meter.second, failure)
        stranded += quality * meter.value if meter.best == 0 else 0.0
    site.short_in_mean, site.short_in_busy, site.short_in_peak = mean, busy, peak
    site.improvement, site.stranded = improvement, stranded
    site.pressure = pressure / (site.catchment + TINY)


@subroutine
def _estimate_closing(model: Model, reach: Reach, desk: Desk, index: int) -> None:
    mean = busy = peak = improvement = stranded = pressure = 0.0
    site, failure = desk.sites[index], model.terms.failure
    for link in range(reach.site_start[index], reach.site_start[index + 1]):
        meter, quality = desk.meters[reach.meter[link]], reach.site_quality[link]
        given = quality * meter.need * site.rate
        mean += more_short(meter, given, _MEAN)
        busy += more_short(meter, given, _BUSY)
        peak += more_short(meter, given, _PEAK)
        pressure += quality * meter.demand * meter.pressure
        best, second = others_of(meter, index)
        if best == 0:
            stranded += quality * meter.value
        else:
            improvement += meter.served_value * gain_of(quality, best, second, failure)
    site.short_in_mean, site.short_in_busy, site.short_in_peak = mean, busy, peak
    site.improvement, site.stranded = improvement, stranded
    site.pressure = pressure / (site.catchment + TINY)
