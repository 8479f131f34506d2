"""From the rounded LP to a valid plan: the one way in to this folder for a move or an evaluation.

Both methods start with shifts of single meters, and differ in what they do if overload remains.

- Chains (`repair`) are the default. They take any number of sites, go on for as long as overload
  falls, and can polish. A set that cannot be packed costs them milliseconds.
- Trades (`trading`) are used with a `Haste`, by a search among full APs that meets many such sets.
  They anneal a small cutout and give up soon, so they miss some plans. Chains step in where the
  overload does not fit in a cutout.
"""

from typing import NamedTuple

from apenv.evaluation.packing.annealing import count_overloaded, relieve
from apenv.evaluation.packing.penalty_search import STRAYS, apply_chains, keep_plan, repair
from apenv.evaluation.packing.plan import move_meter, shift_overload, tally_plan
from apenv.evaluation.packing.subproblem import NARROW, WIDE, Cutout, cut_out, paste
from apenv.evaluation.state import LP_COST, NONE, Problem, Workspace
from apenv.kernels.jit import subroutine
from apenv.kernels.structs import Struct, struct_of

# As the value of `polish`: keep the rounded plan even if it is overloaded.
NO_REPAIR = -1
# A set whose LP costs less than `hope` gets a long try, out of the `credit` in meters visited.
ACCOUNT = struct_of("credit hope", "")
# The sweeps after which even a hopeful set counts as impossible.
_PATIENCE = 100


class Haste(NamedTuple):
    """The setting for a shorter repair. If `quick`, stray meters also stay where they are."""

    cutout: Cutout
    account: Struct
    quick: bool


@subroutine
def mend(
    problem: Problem,
    work: Workspace,
    lp_in_scope: float,
    afresh: bool,
    polish: int,
    seed: int,
    haste: Haste | None,
) -> tuple[float, float]:
    """Remove the scope's overload, and lead stray meters back to their largest shares.

    Return the scope's link cost and the overload that remains.
    """
    links, excess = tally_plan(problem, work)
    strained, meters = (work.ledger[0].peak > 0, len(problem.demand)) if afresh else _strain(work)
    if excess > 0 and polish == 0:
        shift_overload(problem, work, 2 * links / meters)
        links, excess = tally_plan(problem, work)
    if haste is not None and excess > 0 and not afresh:
        if _trade(problem, work, lp_in_scope, haste):
            return tally_plan(problem, work)
        strained = False
    if haste is not None and haste.quick:
        strained = False
    if polish != NO_REPAIR and (excess > 0 or (polish and strained)):
        if afresh:
            _list_in_order(problem, work)
        if not repair(problem, work, polish, seed):
            return links, excess
        links, excess = tally_plan(problem, work)
    if strained and not afresh and polish != NO_REPAIR:
        apply_chains(problem, work, STRAYS, 1e-10 * links)
        links, excess = tally_plan(problem, work)
    # A later polish starts from the kept plan, and a search in haste never polishes.
    if haste is None and len(work.saved_meters):
        keep_plan(work)
    return links, excess


@subroutine
def _trade(problem: Problem, work: Workspace, lp_in_scope: float, haste: Haste) -> bool:
    """A quick try, and a long one if the set is worth it. Return `False` if chains must step in."""
    cutout, account, _ = haste
    hopeful = account.credit > 0 and _estimate(work, lp_in_scope) < account.hope
    for thorough in range(1 + hopeful):
        sites, meters = cut_out(problem, work, cutout, WIDE if thorough else NARROW)
        if count_overloaded(cutout, sites) != _overloaded_in_scope(work):
            return False
        valid, sweeps = relieve(cutout, sites, meters, _PATIENCE * thorough)
        account.credit -= sweeps * meters
        if valid:
            paste(problem, work, cutout, meters)
            break
    return True


@subroutine
def _estimate(work: Workspace, lp_in_scope: float) -> float:
    """The whole LP's cost after the move, less that of the sites which only the plan has touched.

    So a set whose overload spreads counts as more hopeful. Released episodes depend on this.
    """
    lp_cost = work.totals[1, LP_COST] + lp_in_scope
    for before in work.saved_sites[: work.journal[0].sites]:
        lp_cost -= before.lp_cost
    return lp_cost


@subroutine
def _overloaded_in_scope(work: Workspace) -> int:
    count = 0
    for index in work.scope[: work.journal[0].sites]:
        count += work.sites[index].load > work.sites[index].limit
    return count


@subroutine
def _strain(work: Workspace) -> tuple[bool, int]:
    """Whether the plan in scope could be better than it is, and its number of meters."""
    strained, count = False, 0
    for index in work.scope[: work.journal[0].sites]:
        strained |= work.sites[index].price > 0
        place = work.sites[index].first_meter
        while place != NONE:
            strained |= work.meters[place].rounded != index
            place, count = work.meters[place].next, count + 1
    return strained, count


@subroutine
def _list_in_order(problem: Problem, work: Workspace) -> None:
    """Repair follows the lists, so it starts from an order that no earlier step has a say in."""
    for index in range(len(problem.demand)):
        meter = work.meters[index]
        move_meter(problem, work, index, meter.site, meter.cost)
