"""The moves on offer: the end of the year, and the adds, drops and swaps that promise most."""

from apenv.env.expansion.outlook import SURGES, TINY, gain_of, more_short, others_of, saving_of
from apenv.env.expansion.state import Desk, Offer, Reach
from apenv.expansion.years import Model
from apenv.kernels.jit import routine, subroutine
from apenv.kernels.structs import ArrayOf, copy_record

# The row that ends the year.
END = 0
_BUSY = SURGES[1]


@subroutine
def advantage(gain: float, cost: float) -> float:
    """A gain against a cost, from −1 to 1. It is 0 where they are equal."""
    return (gain - cost) / (gain + cost + TINY)


@routine
def offer_moves(model: Model, reach: Reach, desk: Desk) -> None:
    """After the first row, half are adds, an eighth are drops, and the rest are swaps."""
    offers = desk.offers
    for offer in offers:
        offer.leaving, offer.entering, offer.profit = -1, -1, -2.0
    first_drop = 1 + len(offers) // 2
    first_swap = first_drop + max(len(offers) // 8, 1)
    adds, drops, swaps = offers[1:first_drop], offers[first_drop:first_swap], offers[first_swap:]
    for index, site in enumerate(desk.sites):
        if desk.open_mask[index]:
            _insert(drops, index, -1, advantage(site.yearly_cost, site.saving))
        elif site.catchment > 0 and not site.closed_this_year:
            _insert(adds, -1, index, advantage(site.saving, site.yearly_cost))
    # The APs that are missed least are also those that are most worth moving.
    for drop in drops:
        if drop.leaving >= 0:
            _offer_swaps(model, reach, desk, drop.leaving, swaps)


@subroutine
def _offer_swaps(
    model: Model, reach: Reach, desk: Desk, leaving: int, swaps: ArrayOf[Offer]
) -> None:
    """Estimate the AP's rivals again, with what its meters would lack without it."""
    old, failure, count = desk.sites[leaving], model.terms.failure, 0
    for own in range(reach.site_start[leaving], reach.site_start[leaving + 1]):
        index = reach.meter[own]
        meter = desk.meters[index]
        short = more_short(meter, reach.site_quality[own] * meter.need * old.rate, _BUSY) + TINY
        best, second = others_of(meter, leaving)
        value = meter.served_value if best > 0 and second < meter.second else 0.0
        for link in range(reach.meter_start[index], reach.meter_start[index + 1]):
            rival, quality = desk.sites[reach.site[link]], reach.meter_quality[link]
            if rival.more_short == 0:
                desk.rivals[count] = reach.site[link]
                count += 1
            rival.more_short += quality * short
            if value > 0:
                before = gain_of(quality, meter.best, meter.second, failure)
                rival.more_improvement += value * (gain_of(quality, best, second, failure) - before)

    loss = saving_of(old, old.short_in_busy, old.improvement)
    for entering in desk.rivals[:count]:
        new = desk.sites[entering]
        if not desk.open_mask[entering] and not new.closed_this_year:
            short = new.short_in_busy + new.more_short
            gain = saving_of(new, short, new.improvement + new.more_improvement)
            _insert(
                swaps, leaving, entering, advantage(gain + old.yearly_cost, loss + new.yearly_cost)
            )
        new.more_short = new.more_improvement = 0.0


@routine
def _insert(offers: ArrayOf[Offer], leaving: int, entering: int, profit: float) -> None:
    """Keep the offers of most profit, in order."""
    place = len(offers)
    while place > 0 and offers[place - 1].profit < profit:
        place -= 1
        if place + 1 < len(offers):
            copy_record(offers[place + 1], offers[place])
    if place < len(offers):
        offer = offers[place]
        offer.leaving, offer.entering, offer.profit = leaving, entering, profit
