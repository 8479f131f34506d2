"""When a step takes the time to pack its plan well.

Where APs are nearly full, a move's quick plan can be overloaded, or several percent above the best
for its open set. A set that might be the episode's best is therefore annealed. Each step earns some
work to spend on that, so the mean time of a step stays bounded. Work is counted in meters visited.
"""

from apenv.evaluation.journal import begin_epoch
from apenv.evaluation.packing.annealing import MOST_HOPE, anneal
from apenv.evaluation.packing.plan import tally_plan
from apenv.evaluation.packing.repair import Haste
from apenv.evaluation.packing.subproblem import WIDE, cut_out, paste
from apenv.evaluation.pricing import conclude
from apenv.evaluation.savings import flip_saving
from apenv.evaluation.state import Problem, Workspace
from apenv.kernels.jit import subroutine
from apenv.kernels.structs import Struct

# A step earns about a tenth of a millisecond.
FIRST_CREDIT, CREDIT_PER_STEP = 4_000.0, 800.0
# With less than this, none is spent on a set that is only on the way to a better one.
_AMPLE_CREDIT = 40_000.0
# Cutting a region takes as long as this many sweeps, and fewer than these are not worth it.
_CUTTING, _FEWEST_SWEEPS = 3, 8
# A packing goes on for this many sweeps for each percent that the plan costs above the LP.
_SWEEPS_PER_PERCENT = 150


@subroutine
def pack_if_hopeful(
    problem: Problem, work: Workspace, haste: Haste, episode: Struct, lp_cost: float
) -> None:
    """Lower the episode's `cost` where that could give a new best. Savings must be up to date."""
    (cutout, account, _), loss = haste, episode.cost - lp_cost
    if account.credit <= 0 or episode.cost - MOST_HOPE * loss >= episode.best_cost:
        return
    worthwhile = 100 * _SWEEPS_PER_PERCENT * loss / max(episode.cost, 1e-200)
    if worthwhile < _FEWEST_SWEEPS or not _is_crowded(work):
        return
    scarce = account.credit < _AMPLE_CREDIT
    if scarce and _closing_promises(problem, work, (1 - MOST_HOPE) * loss):
        return
    sites, meters = cut_out(problem, work, cutout, WIDE)
    most = min(worthwhile * len(problem.demand), account.credit) / max(meters, 1)
    needed = episode.cost - episode.best_cost
    saved, sweeps = anneal(cutout, sites, meters, needed, most, episode.steps)
    account.credit -= (_CUTTING + sweeps) * meters
    if saved > 0:
        begin_epoch(work)
        paste(problem, work, cutout, meters)
        valid = tally_plan(problem, work)[1] == 0
        episode.cost = conclude(problem, work, valid)[1]


@subroutine
def _is_crowded(work: Workspace) -> bool:
    """Whether capacity binds where the move was made."""
    for site in work.scope[: work.journal[0].sites]:  # noqa: SIM110 - numba has no any()
        if work.sites[site].price > 0:
            return True
    return False


@subroutine
def _closing_promises(problem: Problem, work: Workspace, least: float) -> bool:
    """Whether closing some site might save more than this, so that the set will hardly last."""
    for site in range(len(problem.capacity)):
        if work.open_mask[site] and flip_saving(problem, work, site) > least:
            return True
    return False
