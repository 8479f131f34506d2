"""What the agent sees: a row of `moves` for each move on offer, and the `state` that they share.

Every column lies within ±1, and none depends on units. All follow from the past and the model.
"""

from typing import NamedTuple

from apenv.env.expansion.offers import END, advantage
from apenv.env.expansion.outlook import TINY, saving_of
from apenv.env.expansion.state import Desk
from apenv.env.features import squash, write_features
from apenv.expansion.years import Model
from apenv.kernels.jit import routine, subroutine


class MoveColumns(NamedTuple):
    """The columns of a move as a whole."""

    ends_year: float  # 1 for the row that ends the year.
    opens: float  # 1 for an add.
    closes: float  # 1 for a drop.
    swaps: float  # 1 for a swap.
    profit: float  # Its estimated yearly saving against its yearly cost; 0 where they are equal.
    behind_top: float  # How far that is behind the best on offer.


class SiteColumns(NamedTuple):
    """The columns of the site that closes, and of the one that opens. They are 0 for no site."""

    stood: float  # 1 if its AP stood at the start of the year.
    price: float  # Against the mean of all sites.
    capacity: float  # Against the mean of all sites.
    reach: float  # The demand in its reach, against its capacity.
    pressure: float  # That demand over the capacity that it gets now, less 1.
    pays_if_full: float  # What its whole capacity could save in a year, against its yearly cost.
    pays_in_mean: float  # What it saves at the mean demand, against the same.
    pays_in_busy: float  # The same with a quarter more demand.
    pays_in_peak: float  # The same with 60% more.
    needed_in_busy: float  # The demand in its reach that is unserved without it, over its capacity.
    improvement: float  # What it saves by shorter links and as a backup, over its yearly cost.
    stranded: float  # What it saves for meters that reach no other AP, over the same.
    growth: float  # How much the demand in its reach is expected to grow in three more years.
    waiting: float  # The demand in its reach that is not connected yet, over its capacity.


class StateColumns(NamedTuple):
    """The columns of `state`. Amounts of demand are in units of a mean site's capacity."""

    years_left: float  # From −1 for none, through 0 for four.
    last_years: float  # 1 in the last year, a half in the one before, and so on.
    waiting_cost: float  # What building a year early costs, over a new AP's yearly cost.
    aps: float  # Their number.
    built: float  # How many more there are than at the start of the year.
    load: float  # The coming year's mean demand, against the capacity of all APs.
    spare: float  # The capacity that this demand leaves.
    later_spare: float  # The same three years later.
    short_in_mean: float  # The share of the demand that goes unserved at its mean.
    short_in_busy: float  # The same with a quarter more demand.
    short_in_peak: float  # The same with 60% more.
    exposed: float  # The share of the fallback's cost that the meters' best links do not save.
    growth: float  # Of the demand in the coming year, as a share.
    waiting: float  # The share of the demand that is not connected yet.
    failure: float  # The chance that an AP fails.
    top_profit: float  # The largest `profit` on offer.


MOVE_FEATURES = (
    *MoveColumns._fields,
    *(f"leaving_{name}" for name in SiteColumns._fields),
    *(f"entering_{name}" for name in SiteColumns._fields),
)
STATE_FEATURES = StateColumns._fields
_LEAVING, _ENTERING = MOVE_FEATURES.index("leaving_stood"), MOVE_FEATURES.index("entering_stood")


@routine
def describe(model: Model, desk: Desk) -> None:
    """Write `moves`, `state` and `action_mask`. The moves must be on offer already."""
    top = -1.0
    for offer in desk.offers:
        top = max(top, offer.profit)
    write_features(desk.state, 0, _state_columns(model, desk, top))
    for action, offer in enumerate(desk.offers):
        row, closes, opens = desk.moves[action], offer.leaving >= 0, offer.entering >= 0
        for column in range(len(row)):
            row[column] = 0.0
        desk.action_mask[action] = action == END or closes or opens
        if not desk.action_mask[action]:
            continue
        profit = 0.0 if action == END else offer.profit
        columns = MoveColumns(
            ends_year=_flag(action == END),
            opens=_flag(opens and not closes),
            closes=_flag(closes and not opens),
            swaps=_flag(opens and closes),
            profit=squash(profit, 0.5),
            behind_top=squash(max(top, 0.0) - profit, 0.1),
        )
        write_features(row, 0, columns)
        if closes:
            write_features(row, _LEAVING, _site_columns(model, desk, offer.leaving))
        if opens:
            write_features(row, _ENTERING, _site_columns(model, desk, offer.entering))


@subroutine
def _flag(holds: bool) -> float:
    return 1.0 if holds else 0.0


@routine
def _site_columns(model: Model, desk: Desk, index: int) -> SiteColumns:
    site, totals = desk.sites[index], desk.totals
    cost, capacity = site.yearly_cost + TINY, site.capacity + TINY
    return SiteColumns(
        stood=_flag(site.stood),
        price=squash(model.price[index] - totals.mean_price, 0.25 * totals.mean_price),
        capacity=squash(capacity - totals.mean_capacity, 0.5 * totals.mean_capacity),
        reach=advantage(site.catchment, 2 * capacity),
        pressure=min(max(site.pressure - 1, -1.0), 1.0),
        pays_if_full=advantage(capacity * site.unit_value, 2 * cost),
        pays_in_mean=advantage(saving_of(site, site.short_in_mean, site.improvement), cost),
        pays_in_busy=advantage(saving_of(site, site.short_in_busy, site.improvement), cost),
        pays_in_peak=advantage(saving_of(site, site.short_in_peak, site.improvement), cost),
        needed_in_busy=squash(site.short_in_busy, 0.5 * capacity),
        improvement=squash(site.improvement, 0.5 * cost),
        stranded=squash(site.stranded, cost),
        growth=squash(site.later_catchment - site.catchment, 0.5 * site.catchment + TINY),
        waiting=squash(site.waiting, capacity),
    )


@subroutine
def _state_columns(model: Model, desk: Desk, top: float) -> StateColumns:
    demand = value = TINY
    later = waiting = mean = busy = peak = exposed = 0.0
    for meter in desk.meters:
        demand += meter.demand
        later += meter.later_demand
        waiting += meter.waiting
        mean += meter.short_in_mean
        busy += meter.short_in_busy
        peak += meter.short_in_peak
        value += meter.value
        exposed += meter.value * (1 - meter.best)
    aps = built = capacity = 0.0
    for index, site in enumerate(desk.sites):
        built += _flag(desk.open_mask[index]) - _flag(site.stood)
        if desk.open_mask[index]:
            aps += 1
            capacity += site.capacity
    terms, totals = model.terms, desk.totals
    a_year_early = terms.upkeep + 1 - terms.discount
    return StateColumns(
        years_left=advantage(totals.years_left, 4.0),
        last_years=1 / totals.years_left,
        waiting_cost=min(a_year_early / (terms.upkeep + 1 / totals.annuity), 1.0),
        aps=advantage(aps, 12.0),
        built=squash(built, 2 + 0.1 * aps),
        load=squash(advantage(demand, capacity), 0.15),
        spare=squash(capacity - demand, 2 * totals.mean_capacity),
        later_spare=squash(capacity - later, 4 * totals.mean_capacity),
        short_in_mean=squash(mean, 0.05 * demand),
        short_in_busy=squash(busy, 0.15 * demand),
        short_in_peak=squash(peak, 0.4 * demand),
        exposed=squash(exposed, 0.1 * value),
        growth=squash(demand - totals.today, 0.2 * demand),
        waiting=waiting / (waiting + totals.today),
        failure=squash(terms.failure, 0.1),
        top_profit=squash(top, 0.5),
    )
