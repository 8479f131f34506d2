"""The undo log, in which every change to the flow or the plan is entered first.

An epoch is one evaluation or one move. The first `edit_...` of a record in an epoch saves a copy of
it, and `roll_back` puts all the copies back. The sites that have been edited are the epoch's
*scope*. Rounding, repair and the sums visit only those, which is what makes a move local.

A site has a record in the flow and one in the plan, and `edit_site` saves both. So code may write
to either directly once the site is in scope. The same goes for `edit_meter`.

The log holds one epoch. `UndoStack` keeps copies of it, so that a walk can undo many moves.
"""

from collections import deque
from functools import cached_property
from typing import Any

import numpy as np

from apenv.evaluation.state.lp import FlowSite, Share
from apenv.evaluation.state.plan import PlanMeter
from apenv.evaluation.state.undo_log import UndoLog
from apenv.evaluation.state.workspace import Workspace
from apenv.kernels.jit import subroutine, view
from apenv.kernels.structs import copy_record
from apenv.problem.links import Indices

MOST_BYTES = 128 * 2**20
# What Python itself needs for an entry of the stack.
_OVERHEAD = 400


@subroutine
def begin_epoch(work: Workspace) -> None:
    """Start with nothing changed."""
    head, totals = work.log.head, work.flow.totals
    work.status.epoch += 1
    head.sites = head.meters = head.shares = 0
    head.first_unused = totals.first_unused
    head.first_free = totals.first_free
    head.highest_worth = totals.highest_worth


@view
def scope(work: Workspace) -> Indices:
    """The sites that this epoch has edited so far. A loop misses those added meanwhile."""
    return work.log.scope[: work.log.head.sites]


@subroutine
def edit_site(work: Workspace, site: int) -> FlowSite:
    """Log a site, before it is changed in the flow or the plan. Return its record in the flow."""
    log = work.log
    if log.site_epochs[site] != work.status.epoch:
        log.site_epochs[site] = work.status.epoch
        place = log.head.sites
        log.head.sites += 1
        log.scope[place] = site
        if work.status.incremental:
            copy_record(log.flow_sites[place], work.flow.sites[site])
            copy_record(log.plan_sites[place], work.plan.sites[site])
    return work.flow.sites[site]


@subroutine
def edit_meter(work: Workspace, meter: int) -> PlanMeter:
    """Log a meter, before it is changed in the flow or the plan. Return its record in the plan."""
    log = work.log
    if work.status.incremental and log.meter_epochs[meter] != work.status.epoch:
        log.meter_epochs[meter] = work.status.epoch
        place = log.head.meters
        log.head.meters += 1
        log.meters[place].meter = meter
        log.meters[place].first_share = work.flow.first_share[meter]
        copy_record(log.plan_meters[place], work.plan.meters[meter])
    return work.plan.meters[meter]


@subroutine
def edit_share(work: Workspace, share: int) -> Share:
    """Log a share before it is changed, and return it."""
    log = work.log
    if work.status.incremental and log.share_epochs[share] != work.status.epoch:
        log.share_epochs[share] = work.status.epoch
        place = log.head.shares
        log.head.shares += 1
        log.share_numbers[place] = share
        copy_record(log.shares[place], work.flow.shares[share])
    return work.flow.shares[share]


@subroutine
def roll_back(work: Workspace) -> None:
    """Put the flow and the plan back as they were before the logged epoch."""
    log, flow, plan = work.log, work.flow, work.plan
    flow.totals.first_unused = log.head.first_unused
    flow.totals.first_free = log.head.first_free
    flow.totals.highest_worth = log.head.highest_worth
    for place in range(log.head.sites):
        site = log.scope[place]
        copy_record(flow.sites[site], log.flow_sites[place])
        copy_record(plan.sites[site], log.plan_sites[place])
    for place in range(log.head.meters):
        logged = log.meters[place]
        flow.first_share[logged.meter] = logged.first_share
        copy_record(plan.meters[logged.meter], log.plan_meters[place])
    for place in range(log.head.shares):
        copy_record(flow.shares[log.share_numbers[place]], log.shares[place])


# A copy of the log: its head, and then the used part of each of its arrays.
_Entry = list[bytes]


class UndoStack:
    """The logs of past moves. When it is too large it drops its oldest, but never its newest."""

    def __init__(self, log: UndoLog) -> None:
        self._log = log
        self._entries: deque[_Entry] = deque()
        self._bytes = 0

    def push(self) -> None:
        """Copy the log."""
        head = self._log.head
        sites, meters, shares = head["sites"].item(), head["meters"].item(), head["shares"].item()
        # In the order of `_memories`: the head, and the arrays of sites, meters and shares.
        lengths = (1, sites, sites, sites, meters, meters, shares, shares)
        entry = [
            memory[: length * size].tobytes()
            for (memory, size), length in zip(self._memories, lengths, strict=True)
        ]
        self._entries.append(entry)
        self._bytes += _size_of(entry)
        while self._bytes > MOST_BYTES and len(self._entries) > 1:
            self._bytes -= _size_of(self._entries.popleft())

    def pop(self) -> None:
        """Write the newest copy back into the log, ready for `roll_back`."""
        entry = self._entries.pop()
        self._bytes -= _size_of(entry)
        for (memory, _), copy in zip(self._memories, entry, strict=True):
            memory[: len(copy)] = copy

    def clear(self) -> None:
        """Drop all copies."""
        self._entries.clear()
        self._bytes = 0

    def __len__(self) -> int:
        return len(self._entries)

    def __getstate__(self) -> dict[str, Any]:
        """A copy of the stack has another log, and must find its memory anew."""
        return {name: value for name, value in vars(self).items() if name != "_memories"}

    @cached_property
    def _memories(self) -> list[tuple[memoryview, int]]:
        """The bytes of each of the log's arrays, and those of one element.

        Slicing the arrays themselves would take longer than a small move does.
        """
        log = self._log
        of_sites = (log.scope, log.flow_sites, log.plan_sites)
        of_meters = (log.meters, log.plan_meters)
        of_shares = (log.share_numbers, log.shares)
        arrays: tuple[Any, ...] = (log.head, *of_sites, *of_meters, *of_shares)
        return [(np.ndarray(one.nbytes, np.uint8, one).data, one.itemsize) for one in arrays]


def _size_of(entry: _Entry) -> int:
    return _OVERHEAD + sum(map(len, entry))
