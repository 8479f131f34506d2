"""The data that the kernels read, and the state that they keep.

A state is an open set with its LP's flow and prices, and a plan. Lists run through the records
themselves, so that putting back the records that a move changed puts back everything.
"""

from typing import NamedTuple

import numpy as np

from apenv.errors import InputError
from apenv.kernels.structs import Struct, struct_of
from apenv.problem.arrays import Floats, Ints, Mask
from apenv.problem.instance import Instance
from apenv.problem.links import Indices
from apenv.problem.verification import CAPACITY_TOLERANCE

# Indices are unsigned, which spares numba its test for negative ones.
NONE = 2**32 - 1
# More than any meter's number of links, for loops that `sight.option` ends.
EVERY = NONE
# Half of what `verify` allows, so that summing in another order cannot change the verdict.
LENIENCY = 1 + CAPACITY_TOLERANCE / 2
# The LP gives every meter at least this demand, so that it can divide by any.
LEAST_DEMAND = 1e-200
# As a penalty: the site may not be overloaded at all.
PROHIBITIVE = 1e250
# Repair considers this many sites for a meter, and moves this many meters in one chain.
CHOICES = 16
LONGEST_CHAIN = 5
# As `work`: a look at a near link, at a meter's options, and at a meter in a plan from nothing.
PER_LINK, PER_LOOK, PER_METER = 8.0, 40.0, 150.0


# The state. `stamp` is the last epoch that changed a record, and `index` says where a saved copy
# belongs. In the LP a site has a `flow`, a `price` and a list of shares; in the plan, a `load`, a
# `link_cost` and a list of meters. `distance`, `via...`, `parent` and `visited` serve one search.
# `reflowed` and `untallied` say that the sums of the LP and of the plan are out of date.
_SITE = struct_of(
    "price flow capacity distance via_cost limit load penalty stress "
    "lp_cost link_cost kept_link_cost stamp",
    "open visited via via_to parent first_share first_meter reflowed untallied index",
)
# `site` and `cost` are the plan's link, `kept...` the best valid plan's, `rounded` the LP's choice.
_METER = struct_of("cost kept_cost stamp", "site next previous kept rounded first_share index")
# Part of a meter's demand at one site. `next` is the site's next share, `sibling` the meter's.
# Within the epoch `exit_stamp`, it would not leave before its site's price reached `exit`.
SHARE = struct_of("amount cost exit exit_stamp stamp", "meter site next sibling index")
# How many records of each kind are saved, and those of the ledger's fields that a move changes.
JOURNAL = struct_of("highest", "sites meters shares unused recycled")
# `room` is the open capacity, `noise` the rounding error of a flow, and `peak` the most that a
# flow in scope is worth. `highest` is the greatest peak since the LP was solved from nothing.
# `radius` is a meter's typical link cost per unit. `work` counts effort, in about nanoseconds.
# Shares come from the list `recycled`, or else from `unused` on.
LEDGER = struct_of(
    "epoch demand room noise peak highest radius work", "unused recycled stale tracking refreshes"
)

# What follows from the state, and is brought up to date when needed; see `sight` and `savings`.
SIGHT = struct_of("best second ranked", "best_site known scanned noticed choices refreshed")
NEAR = np.dtype([("cost", "f8"), ("meter", "u4")])
MARGIN = struct_of(
    "saving price ranked_price extra pulled", "near_end captives rescued rival stale dirty"
)
LEAVER = struct_of("price", "share link meter")
CHOICE = struct_of("value cost", "site")
MOVE = struct_of("bound", "close open")
STEP = struct_of("cost", "meter site")
# The columns of a walk's totals.
LP_COST, PLAN_COST, ROOM = range(3)


class Problem(NamedTuple):
    """An instance's numbers, all read-only: its links by meter, and where each site's begin."""

    start: Indices
    site: Indices
    cost: Floats
    site_start: Indices
    opening_cost: Floats
    capacity: Floats
    demand: Floats

    @classmethod
    def of(cls, instance: Instance) -> "Problem":
        """The numbers of `instance`, without a copy."""
        links = instance.links
        numbers = (instance.opening_cost, instance.capacity, instance.demand)
        return cls(*links.by_meter, links.by_site.start, *numbers)

    @classmethod
    def stacked(cls, count: int, sites: int, meters: int, links: int) -> "Problem":
        """Writable space for `count` problems of up to this size, one to a row."""
        start, site, site_start = (
            np.zeros((count, n), np.uint32) for n in (meters + 1, links, sites + 1)
        )
        cost, *numbers = (np.zeros((count, n)) for n in (links, sites, sites, meters))
        return cls(start, site, cost, site_start, *numbers)


class Workspace(NamedTuple):
    """A state, with its journal and scratch space."""

    sites: Struct
    meters: Struct
    shares: Struct
    open_mask: Mask
    ledger: Struct
    # The sites that this epoch has changed, and each changed record as it was before.
    scope: Indices
    journal: Struct
    saved_sites: Struct
    saved_meters: Struct
    saved_shares: Struct
    # A walk's tree of sums; see `moving`.
    totals: Floats
    sights: Struct
    options: Indices
    near: Struct
    # For each place in `near`, at most the price at which the meter would come; see `transport`.
    bids: Floats
    margins: Struct
    stale: Indices
    queue: Indices
    leavers: Struct
    choices: Struct
    chains: Struct
    # Kernels give up when another thread sets `alarm[0]`.
    alarm: Ints

    @classmethod
    def sized(
        cls,
        sites: int,
        meters: int,
        links: int,
        alarm: Ints | None = None,
        undo: bool = False,
        choices: int = CHOICES,
    ) -> "Workspace":
        """Space for any problem up to this size. Pages that are never used cost no memory."""
        shares = 8 * (sites + meters)
        return cls(
            sites=np.zeros(sites, _SITE),
            meters=np.zeros(meters, _METER),
            shares=np.zeros(shares, SHARE),
            open_mask=np.zeros(sites, bool),
            ledger=np.zeros(1, LEDGER),
            scope=np.empty(sites, np.uint32),
            journal=np.zeros(1, JOURNAL),
            saved_sites=np.empty(sites * undo, _SITE),
            saved_meters=np.empty(meters * undo, _METER),
            saved_shares=np.empty(shares * undo, SHARE),
            totals=np.zeros((2 * sites * undo, 3)),
            sights=np.zeros(meters, SIGHT),
            options=np.empty(links, np.uint32),
            near=np.empty(links, NEAR),
            bids=np.empty(links),
            margins=np.zeros(sites, MARGIN),
            stale=np.empty(sites, np.uint32),
            queue=np.empty(sites, np.uint32),
            leavers=np.empty(meters, LEAVER),
            choices=np.empty((meters, min(sites, choices)), CHOICE),
            chains=np.zeros((2, LONGEST_CHAIN + 1), STEP),
            alarm=checked_alarm(alarm),
        )


def checked_alarm(alarm: Ints | None) -> Ints:
    """The alarm, or one that never rings. Kernels would misread an array of any other type."""
    if alarm is None:
        return np.zeros(1, np.int64)
    if not (isinstance(alarm, np.ndarray) and alarm.dtype == np.int64 and alarm.shape == (1,)):
        raise InputError(f"alarm must be run.alarm or another array of one int64, got {alarm!r}")
    return alarm
