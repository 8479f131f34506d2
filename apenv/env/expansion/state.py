"""What the planner of a year reads and keeps."""

import numpy as np

from apenv.expansion.model import Expansion
from apenv.expansion.situation import chances_of_being_up
from apenv.kernels.bundles import Bundle
from apenv.kernels.structs import ArrayOf, Fields, Index
from apenv.problem.arrays import Floats, Ints, Mask
from apenv.problem.links import Indices


class Reach(Bundle):
    """The links that are cheaper than the fallback, twice. All is read-only.

    A link's *quality* is the share of the fallback's cost that it saves, given the chance of noise.
    """

    site_start: Indices  # Site s has the entries from site_start[s] up to site_start[s + 1].
    meter: Indices
    site_quality: Floats

    meter_start: Indices  # The same by meter.
    site: Indices
    meter_quality: Floats

    fallback_cost: Floats  # Of each meter.
    develops: Floats  # The chance that each meter is in a year's district.

    @classmethod
    def of(cls, expansion: Expansion) -> "Reach":
        """The links of an expansion."""
        rows, instance = expansion.network.links.by_meter, expansion.instance
        meter, fallback_cost = rows.owners(), rows.cost[rows.other == expansion.fallback]
        saved = chances_of_being_up(expansion) * (fallback_cost[meter] - rows.cost)
        useful = saved > 1e-6 * fallback_cost[meter]
        site, meter = rows.other[useful], meter[useful]
        quality = saved[useful] / fallback_cost[meter]
        order = site.astype(np.min_scalar_type(instance.n_sites)).argsort(stable=True)
        return cls(
            site_start=np.searchsorted(site[order], range(instance.n_sites + 1)).astype(np.uint32),
            meter=meter[order].astype(np.uint32),
            site_quality=quality[order],
            meter_start=np.searchsorted(meter, np.arange(instance.n_meters + 1)).astype(np.uint32),
            site=site,
            meter_quality=quality,
            fallback_cost=fallback_cost,
            develops=expansion.model.districts.mean(axis=0),
        )


class Meter(Fields):
    """A meter in the coming year, as the model expects it. Demand is in mean meters."""

    demand: float  # With the chance that it is connected.
    later_demand: float  # The same a few years on.
    waiting: float  # Its demand, if it is not connected yet.
    value: float  # What it would cost on the fallback, with the same chance.

    need: float  # Its weight when an AP shares out its capacity.
    supply: float  # The capacity that it gets, over its demand.
    pressure: float  # The inverse of that, up to 2.
    # The demand that goes unserved at each level of `outlook.SURGES`.
    short_in_mean: float
    short_in_busy: float
    short_in_peak: float
    served_value: float  # The part of `value` that is served in a busy year.

    # The qualities of its three best links to open sites, and the first two of those sites.
    best: float
    second: float
    third: float
    best_site: Index
    second_site: Index


class Site(Fields):
    """A site in the coming year. Its *catchment* is its meters, each weighed by the link's quality.

    For a closed site the estimates say what opening gains, and for an open one what closing loses.
    """

    stood: bool  # At the start of the year.
    closed_this_year: bool  # Then it stays closed, so that every year ends.
    yearly_cost: float  # As `Situation.yearly_costs` has it.
    capacity: float  # Less the chance of failure, and no more than its catchment could use.
    catchment: float  # Its demand.
    later_catchment: float
    waiting: float
    unit_value: float  # What serving a unit of that demand saves.

    rate: float  # The capacity that it gives for each unit of need, while it is open.
    # The catchment's unserved demand at each level of `outlook.SURGES`.
    short_in_mean: float
    short_in_busy: float
    short_in_peak: float
    improvement: float  # What it saves for meters that are served anyway, by link or as a backup.
    stranded: float  # The value of the meters that reach no other AP.
    pressure: float  # The mean over its catchment.
    saving: float  # The estimate for a year in all.

    # While swaps are sought: what closing one AP would add to `short_in_busy` and `improvement`.
    more_short: float
    more_improvement: float


class Offer(Fields):
    """A move on offer. Without a site on either side, the row is empty."""

    leaving: int  # The site that it closes, or −1.
    entering: int  # The site that it opens, or −1.
    profit: float  # Its estimated yearly saving against its yearly cost, from −1 to 1.


class Totals(Fields):
    """What holds for the year as a whole."""

    years_left: int
    annuity: float  # What a cost in each of those years comes to.
    mean_price: float
    mean_capacity: float  # Of a site.
    today: float  # The connected demand.


class Desk(Bundle):
    """One year's choice as it stands, and what the agent sees of it."""

    open_mask: Mask
    meters: ArrayOf[Meter]
    sites: ArrayOf[Site]
    offers: ArrayOf[Offer]
    rivals: Ints  # Scratch space for a list of sites.
    totals: Totals

    moves: np.ndarray
    state: np.ndarray
    action_mask: np.ndarray
