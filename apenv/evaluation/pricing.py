"""The compiled whole of an evaluation: relax, round, repair."""

import numpy as np

from apenv.evaluation.jit import kernel
from apenv.evaluation.plan import load_plan, overload, shift_overload, store_plan
from apenv.evaluation.repair import repair
from apenv.evaluation.state import Problem, Workspace
from apenv.evaluation.transport import attach_to_cheapest, open_slots, relax_and_round
from apenv.problem.arrays import Mask

# As the value of `polish`: keep the rounded plan even if it is overloaded.
NO_REPAIR = -1


@kernel
def price_open_set(
    problem: Problem, work: Workspace, open_mask: Mask, cutoff: float, polish: int, seed: int
) -> tuple[float, float, bool]:
    """Return the LP's cost, the plan's cost and whether the plan is valid.

    The plan is left in `work.assignment` and the LP's prices in `work.slots`. No plan is made
    where the LP costs `cutoff` or more.
    """
    count, opening_cost = open_slots(problem, work, open_mask)
    if count == 0:
        return np.inf, np.inf, False
    slots = work.slots[:count]
    relaxed = links = attach_to_cheapest(problem, work, slots)
    crowded = links < np.inf and overload(slots) > 0
    if crowded:
        relaxed = relax_and_round(problem, work, slots)
    if opening_cost + relaxed >= cutoff:
        return opening_cost + relaxed, np.inf, False

    valid = True
    if crowded:
        links = load_plan(problem, work, slots)
        if polish == 0:
            shift_overload(problem, work, slots, 2 * links / len(problem.demand))
            links = load_plan(problem, work, slots)
        valid = overload(slots) == 0
    if polish == NO_REPAIR or (valid and (polish == 0 or not crowded)):
        store_plan(problem, work, slots)
    else:
        links = repair(problem, work, slots, links, polish, seed)
        valid = links < np.inf
    return opening_cost + relaxed, opening_cost + links, valid
