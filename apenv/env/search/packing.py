"""When a step takes the time to pack its plan well.

A move's quick plan can be several percent above the best for its open set where APs are nearly
full. A set that might be the episode's best is therefore annealed. Each step earns some work to
spend on that, so the mean time of a step stays bounded. Work is counted in meters visited.
"""

from apenv.env.search.annealing import prepare_annealing, sweep
from apenv.env.search.region import Region, cut_region, paste_region
from apenv.evaluation.jit import Record, subroutine
from apenv.evaluation.journal import begin_epoch
from apenv.evaluation.plan import tally_plan
from apenv.evaluation.savings import flip_saving
from apenv.evaluation.state import Problem, Workspace
from apenv.evaluation.totals import conclude
from apenv.problem.arrays import Floats

# Enough for one long packing at once, and for about a tenth of a millisecond a step.
FIRST_CREDIT, CREDIT_PER_STEP = 500_000.0, 2_500.0
# Cutting a region takes as long as this many sweeps.
_CUTTING = 12
# A packing goes on for this many sweeps for each percent that the plan costs above the LP.
_SWEEPS_PER_PERCENT = 1500
# After n sweeps, up to n0 / (n + n0) of the loss may yet go; and before them, this share.
_HALF_HOPE, _MOST_HOPE = 80, 0.75


@subroutine
def pack_if_hopeful(
    problem: Problem,
    work: Workspace,
    totals: Floats,
    region: Region,
    account: Record,
    episode: Record,
    lp_cost: float,
) -> None:
    """Lower the episode's `cost` where that could give a new best. Savings must be up to date."""
    loss = episode.cost - lp_cost
    if account.credit <= 0 or episode.cost - _MOST_HOPE * loss >= episode.best_cost:
        return
    if _sweeps_for(loss, episode.cost) < _CUTTING or not _is_crowded(work):
        return
    if _closing_promises(problem, work, (1 - _MOST_HOPE) * loss):
        return
    sites, meters = cut_region(problem, work, region)
    first = least = prepare_annealing(region, sites, meters)
    share, sweeps = meters / len(problem.demand), 0
    while sweeps < _sweeps_for(least, share * episode.cost) and not work.alarm[0]:
        hope = least * min(_HALF_HOPE / (sweeps + _HALF_HOPE), _MOST_HOPE)
        hopeless = episode.cost - (first - least) - hope >= episode.best_cost
        if hopeless or sweeps * meters >= account.credit:
            break
        least, sweeps = (
            sweep(region, sites, meters, least, episode.steps << 20 | sweeps),
            sweeps + 1,
        )
    account.credit -= (_CUTTING + sweeps) * meters
    if least < first:
        begin_epoch(work)
        paste_region(problem, work, region, meters)
        valid = tally_plan(problem, work)[1] == 0
        episode.cost = conclude(problem, work, totals, valid)[1]


@subroutine
def _sweeps_for(loss: float, cost: float) -> float:
    return 100 * _SWEEPS_PER_PERCENT * loss / max(cost, 1e-200)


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
