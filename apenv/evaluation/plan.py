"""The plan in the workspace: its loads and cost, and the quick repair by shifts."""

import numpy as np

from apenv.evaluation.jit import Record, subroutine
from apenv.evaluation.state import NONE, Problem, Workspace


@subroutine
def load_plan(problem: Problem, work: Workspace, slots: Record) -> float:
    """Compute the loads of the plan in `work.meters`, and return its link cost."""
    for slot in slots:
        slot.load = 0.0
    cost = 0.0
    for meter in range(len(problem.demand)):
        slot = slots[work.meters[meter].slot]
        slot.load += problem.demand[meter]
        cost += problem.link_cost[slot.site, meter]
    return cost


@subroutine
def overload(slots: Record) -> float:
    """The demand in excess of capacity, over all slots."""
    excess = 0.0
    for slot in slots:
        excess += max(slot.load - slot.limit, 0.0)
    return excess


@subroutine
def store_plan(problem: Problem, work: Workspace, slots: Record) -> None:
    """Write the plan in `work.meters` to `work.assignment`."""
    for meter in range(len(problem.demand)):
        work.assignment[meter] = slots[work.meters[meter].slot].site


@subroutine
def shift_overload(problem: Problem, work: Workspace, slots: Record, dearest: float) -> None:
    """Move single meters from overloaded slots to where they fit, cheapest relief first.

    Overload stays where every shift would cost `dearest` more than the LP's price for it.
    """
    members = work.shortlist
    for source in range(len(slots)):
        origin = slots[source]
        if origin.load <= origin.limit:
            continue
        count = 0
        for meter in range(len(problem.demand)):
            members[count] = meter
            count += work.meters[meter].slot == source
        while origin.load > origin.limit:
            least, moved, receiver = np.inf, NONE, NONE
            for target in range(len(slots)):
                room = slots[target].limit - slots[target].load
                if room <= 0:
                    continue
                for meter in members[:count]:
                    demand = problem.demand[meter]
                    if 0 < demand <= room and work.meters[meter].slot == source:
                        extra = problem.link_cost[slots[target].site, meter]
                        extra -= problem.link_cost[origin.site, meter]
                        relief = min(demand, origin.load - origin.limit)
                        if extra < min(least * relief, dearest + origin.price * demand):
                            least, moved, receiver = extra / relief, meter, target
            if moved == NONE:
                break
            work.meters[moved].slot = receiver
            origin.load -= problem.demand[moved]
            slots[receiver].load += problem.demand[moved]
