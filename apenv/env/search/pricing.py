"""How a step prices its move: as `Walk` does, with more care for a set that could be the best."""

import numpy as np

from apenv.evaluation.jit import subroutine
from apenv.evaluation.settle import settle
from apenv.evaluation.state import Problem, Workspace
from apenv.evaluation.totals import conclude
from apenv.problem.arrays import Floats


@subroutine
def price_move(
    problem: Problem, work: Workspace, totals: Floats, flips: int, best_cost: float
) -> tuple[float, float]:
    """Flip the first `flips` sites of the queue. Return the costs of the LP and of the plan.

    The plan's is `inf`, and nothing has changed, where no valid plan results.
    """
    _, cost, _ = settle(problem, work, flips, max(flips, 0), np.inf, 0, 0)
    lp_cost, total, _, _ = conclude(problem, work, totals, cost < np.inf)
    return lp_cost, total if cost < np.inf else np.inf
