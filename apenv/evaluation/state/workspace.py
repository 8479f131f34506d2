"""All that the kernels keep for one open set."""

import numpy as np

from apenv.errors import InputError
from apenv.evaluation.state.lp import Balancing, CandidateLists, Flow
from apenv.evaluation.state.plan import CHOICES, Chains, Plan, PlanMeter, PlanSite
from apenv.evaluation.state.savings import Rivalry, Savings
from apenv.evaluation.state.undo_log import UndoLog
from apenv.kernels.bundles import Bundle, arrays_in
from apenv.kernels.structs import ArrayOf, Fields
from apenv.problem.arrays import Ints, Mask
from apenv.problem.links import Indices

# The effort of reading an inverse entry, of looking through a meter's candidate list, and of
# placing a meter from scratch. Each is about the nanoseconds that it takes.
PER_ENTRY, PER_LOOK, PER_METER = 8.0, 40.0, 150.0
# A basic solution needs only one share for each site and meter. The rest is for the way there.
_SHARES_PER_NODE = 8
# The place in `Workspace.sums` of the sums over all sites.
ALL_SITES = 1


class Status(Fields):
    """What holds for the workspace as a whole."""

    incremental: bool  # It makes moves, so it logs its changes and keeps its inverse lists.
    epoch: int  # The number of the current evaluation or move. It only ever rises.
    effort: float  # So far. It is counted and not timed, so that a budget of it repeats.


class Sums(Fields):
    """Totals over some sites."""

    lp_cost: float
    plan_cost: float
    room: float  # The useful capacity of those that are open.


class Workspace(Bundle):
    """The state of one open set, and the space to change it."""

    # The solution. A move logs what it changes here.
    flow: Flow
    plan: Plan

    # What follows from the solution, and is brought up to date after a move or an undo.
    open_mask: Mask  # Each `FlowSite.open`, packed for quick reading. From scratch it is the input.
    sums: ArrayOf[Sums]  # A binary tree over the sites; see `pricing._update_sums`.
    candidates: CandidateLists
    savings: Savings

    # Scratch space, of which the next epoch needs nothing.
    named_sites: Indices  # The input of a move, which flips them, or of a polish.
    log: UndoLog
    balancing: Balancing
    chains: Chains
    rivalry: Rivalry

    status: Status
    alarm: Ints  # Kernels give up when another thread sets `alarm[0]`.

    @classmethod
    def sized(
        cls,
        sites: int,
        meters: int,
        links: int,
        alarm: Ints | None = None,
        incremental: bool = False,
        choices: int = CHOICES,
    ) -> "Workspace":
        """Space for any problem up to this size. Pages that are never used cost no memory."""
        shares = _SHARES_PER_NODE * (sites + meters)
        status = Status.one()
        status["incremental"] = incremental
        return cls(
            flow=Flow.sized(sites, meters, shares),
            plan=Plan(PlanSite.zeros(sites), PlanMeter.zeros(meters)),
            open_mask=np.zeros(sites, bool),
            sums=Sums.zeros(2 * sites if incremental else 0),
            candidates=CandidateLists.sized(sites, meters, links),
            savings=Savings.sized(sites, meters),
            named_sites=np.empty(sites, np.uint32),
            log=UndoLog.sized(sites, meters, shares, copies=incremental),
            balancing=Balancing.sized(sites, meters, links, shares),
            chains=Chains.sized(sites, meters, choices),
            rivalry=Rivalry.sized(sites, meters),
            status=status,
            alarm=checked_alarm(alarm),
        )

    def lasting_arrays(self) -> list[np.ndarray]:
        """All that later moves depend on, and so all that a snapshot must hold."""
        lasting = (self.flow, self.plan, self.open_mask, self.sums, self.candidates, self.savings)
        return list(arrays_in(lasting))


def checked_alarm(alarm: Ints | None) -> Ints:
    """The alarm, or one that never rings. Kernels would misread an array of any other type."""
    if alarm is None:
        return np.zeros(1, np.int64)
    if not (isinstance(alarm, np.ndarray) and alarm.dtype == np.int64 and alarm.shape == (1,)):
        raise InputError(f"alarm must be run.alarm or another array of one int64, got {alarm!r}")
    return alarm
