"""What the current epoch has changed, and how it was before; see `undo`."""

import numpy as np

from apenv.evaluation.state.lp import FlowSite, Share
from apenv.evaluation.state.plan import PlanMeter, PlanSite
from apenv.kernels.bundles import Bundle
from apenv.kernels.structs import ArrayOf, Fields, Index
from apenv.problem.arrays import Ints
from apenv.problem.links import Indices


class LogHead(Fields):
    """The lengths of the log's lists, and the `FlowTotals` that a move changes, as they were."""

    sites: Index
    meters: Index
    shares: Index
    first_unused: Index
    first_free: Index
    highest_worth: float


class LoggedMeter(Fields):
    """A meter that has changed."""

    meter: Index
    first_share: Index  # As it was in the flow.


class UndoLog(Bundle):
    """Three lists, in the order of first change. Each record's copy has its place in the list."""

    head: LogHead

    scope: Indices  # The sites that have changed.
    flow_sites: ArrayOf[FlowSite]
    plan_sites: ArrayOf[PlanSite]

    meters: ArrayOf[LoggedMeter]
    plan_meters: ArrayOf[PlanMeter]

    share_numbers: Indices
    shares: ArrayOf[Share]

    # The epoch in which each was last logged, so that it is logged only once in this one.
    site_epochs: Ints
    meter_epochs: Ints
    share_epochs: Ints

    @classmethod
    def sized(cls, sites: int, meters: int, shares: int, copies: bool) -> "UndoLog":
        """Without `copies`, it keeps only the scope, and nothing can be undone."""
        copied_sites = sites
        if not copies:
            copied_sites = meters = shares = 0
        return cls(
            head=LogHead.one(),
            scope=np.empty(sites, np.uint32),
            flow_sites=FlowSite.empty(copied_sites),
            plan_sites=PlanSite.empty(copied_sites),
            meters=LoggedMeter.empty(meters),
            plan_meters=PlanMeter.empty(meters),
            share_numbers=np.empty(shares, np.uint32),
            shares=Share.empty(shares),
            site_epochs=np.zeros(sites, np.int64),
            meter_epochs=np.zeros(meters, np.int64),
            share_epochs=np.zeros(shares, np.int64),
        )
