"""The plan, in which each meter has one site, and the scratch space of its repair."""

import numpy as np

from apenv.kernels.bundles import Bundle
from apenv.kernels.structs import ArrayOf, Fields, Index
from apenv.problem.arrays import Mask

# As a penalty: the site may not be overloaded at all.
PROHIBITIVE = 1e250
# Repair considers this many sites for a meter, and moves this many meters in one chain.
CHOICES = 16
LONGEST_CHAIN = 5


class PlanSite(Fields):
    """A site in the plan."""

    load: float  # The demand of its meters.
    link_cost: float  # The cost of their links.
    sums_outdated: bool  # Its meters have changed since those two were last summed.
    first_meter: Index  # The head of its list of meters.
    penalty: float  # What repair charges for a unit of overload.
    stress: float  # The penalty on its overload, or else the LP's price for its idle room.
    best_link_cost: float  # Its `link_cost` in the best valid plan that repair has seen.


class PlanMeter(Fields):
    """A meter in the plan."""

    site: Index
    cost: float  # Of its link to that site.
    next: Index  # The next meter of the same site.
    previous: Index  # The one before.
    rounded: Index  # The site of its largest share in the LP. Repair may have moved it from there.
    best_site: Index  # Its `site` in the best valid plan that repair has seen.
    best_cost: float  # Its `cost` in that plan.


class Plan(Bundle):
    """An assignment of meters to sites. During repair it may overload them."""

    sites: ArrayOf[PlanSite]
    meters: ArrayOf[PlanMeter]


class Choice(Fields):
    """One of a meter's best open sites."""

    site: Index
    cost: float  # The link's.
    value: float  # That cost, plus the meter's demand at the site's price.


class Ranking(Fields):
    """The state of a meter's row of choices."""

    length: Index
    epoch: int  # The row holds for no other, since prices change.


class Shift(Fields):
    """One step of an ejection chain: a meter moves to a site."""

    meter: Index
    site: Index
    cost: float  # The link's.


class Chains(Bundle):
    """Scratch space of `packing.chains`."""

    choices: ArrayOf[Choice]  # A row for each meter, least value first.
    rankings: ArrayOf[Ranking]  # For each meter.
    path: ArrayOf[Shift]  # The chain that is being built.
    on_path: Mask  # The sites that it passes through.
    best: ArrayOf[Shift]  # The best chain so far.

    @classmethod
    def sized(cls, sites: int, meters: int, choices: int) -> "Chains":
        """Space for so many of each."""
        return cls(
            choices=Choice.empty(meters, min(sites, choices)),
            rankings=Ranking.zeros(meters),
            path=Shift.zeros(LONGEST_CHAIN + 1),
            on_path=np.zeros(sites, bool),
            best=Shift.zeros(LONGEST_CHAIN + 1),
        )
