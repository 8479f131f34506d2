"""The data that the evaluator's kernels read and the scratch space that they write.

Kernels number the open sites 0, 1, 2, ... and call such a number a slot.
"""

from typing import NamedTuple

import numpy as np

from apenv.evaluation.jit import Record
from apenv.problem.arrays import Floats, Ints
from apenv.problem.instance import Instance
from apenv.problem.verification import CAPACITY_TOLERANCE

# Indices are unsigned, which spares numba its test for negative ones.
NONE = 2**32 - 1
# Half of what `verify` allows, so that summing in another order cannot change the verdict.
LENIENCY = 1 + CAPACITY_TOLERANCE / 2
# Repair considers this many sites for a meter, and moves this many meters in one chain.
CHOICES = 16
LONGEST_CHAIN = 5


def record(floats: str, ints: str) -> np.dtype:
    """A structured type with the named float64 and uint32 fields."""
    fields = [(name, "f8") for name in floats.split()] + [(name, "u4") for name in ints.split()]
    return np.dtype(fields, align=True)


# `first` starts a linked list: of shares in the LP, then of meters in the repair.
SLOT = record(
    "capacity limit load price penalty stress distance link_cost",
    "site first via settled row_owner captives rescued",
)
METER = record("per_unit value largest", "slot next choices")
# Part of a meter's demand at one slot.
SHARE = record("amount", "meter slot next")
# The cheapest way to move demand from one slot to another.
EDGE = record("cost", "share")
CHOICE = record("value", "slot")
STEP = record("", "meter slot")


class Problem(NamedTuple):
    """An instance's numbers, all read-only. `link_cost` may be padded on the right and below."""

    link_cost: Floats
    opening_cost: Floats
    capacity: Floats
    demand: Floats

    @classmethod
    def of(cls, instance: Instance) -> "Problem":
        """The numbers of `instance`, without a copy."""
        return cls(instance.link_cost, instance.opening_cost, instance.capacity, instance.demand)


class Workspace(NamedTuple):
    """Scratch space. No evaluation reads what an earlier one left here."""

    slots: Record
    meters: Record
    shares: Record
    edges: Record
    choices: Record
    chains: Record
    # Each meter's least and second-least link cost plus price, and the slot of the least.
    best: Floats
    second: Floats
    best_slot: Ints
    shortlist: np.ndarray
    assignment: Ints
    # Kernels give up when another thread sets `alarm[0]`.
    alarm: Ints

    @classmethod
    def sized(cls, sites: int, meters: int, alarm: Ints | None = None) -> "Workspace":
        """Space for any problem up to this size. Pages that are never used cost no memory."""
        return cls(
            slots=np.zeros(sites, SLOT),
            meters=np.zeros(meters, METER),
            shares=np.empty(8 * (sites + meters), SHARE),
            edges=np.empty((min(sites, meters), sites), EDGE),
            choices=np.empty((meters, min(sites, CHOICES)), CHOICE),
            chains=np.zeros((2, LONGEST_CHAIN + 1), STEP),
            best=np.zeros(meters),
            second=np.zeros(meters),
            best_slot=np.zeros(meters, np.int64),
            shortlist=np.zeros(meters, np.uint32),
            assignment=np.zeros(meters, np.int64),
            alarm=np.zeros(1, np.int64) if alarm is None else alarm,
        )
