"""What the parts of the hybrid share while they work on one instance."""

import math

import numpy as np

from apenv import Evaluator, Instance, Run, verify
from apenv.problem.arrays import Floats, Ints
from apenv_solvers.hybrid.lagrangian import Problem, Relaxation, ascend


class Search:
    """The best plan so far, the tools to price others, and a count of the work done.

    `effort` stands in for time, which would not repeat. Its unit is one meter in one ascent step.
    """

    def __init__(self, instance: Instance, run: Run, cost_to_beat: float) -> None:
        self.instance = instance
        self.run = run
        self.evaluator = Evaluator(instance, alarm=run.alarm)
        self.relaxation = Relaxation.sized(instance.n_sites, instance.n_meters, run.alarm)
        self.cost = cost_to_beat
        self.assignment: Ints | None = None
        self.effort = 0.0
        rows = (instance.opening_cost, *instance.link_cost)
        self._whole_costs = all((np.rint(row) == row).all() for row in rows)

    @property
    def cutoff(self) -> float:
        """No better plan lies where a bound reaches this."""
        nearly = self.cost * (1 - 1e-9)
        return min(nearly, self.cost * (1 + 1e-9) - 0.999) if self._whole_costs else nearly

    def offer(self, assignment: Ints | None) -> float:
        """Keep the plan if it is the best so far. Return its cost, or `inf` if it is not valid."""
        if assignment is None or not (check := verify(self.instance, assignment)).feasible:
            return math.inf
        if check.cost < self.cost:
            self.cost, self.assignment = check.cost, assignment
        return check.cost

    def ascend(
        self, fixed: np.ndarray, rewards: Floats, steps: int, ambition: float = 0.1
    ) -> tuple[float, float]:
        """Improve `rewards` in place. Return the bound, and the one to which margins add."""
        sites = np.arange(self.instance.n_sites)
        problem = Problem(*(getattr(self.instance, name) for name in Problem._fields))
        return self.ascend_on(problem, self.relaxation, sites, fixed, rewards, steps, ambition)

    def ascend_on(
        self,
        problem: Problem,
        relaxation: Relaxation,
        sites: Ints,
        fixed: np.ndarray,
        rewards: Floats,
        steps: int,
        ambition: float = 0.1,
    ) -> tuple[float, float]:
        """The same for a problem on only some of the instance's `sites`."""
        bound, weaker, taken, is_plan = ascend(
            problem, relaxation, fixed, rewards, self.cutoff, steps, ambition
        )
        in_play = np.count_nonzero(fixed >= 0)
        self.effort += taken * self.instance.n_meters * (1 + in_play / 40) + 200
        if is_plan:
            chosen = np.flatnonzero(relaxation.sites["chosen"])
            self.offer(sites[chosen[relaxation.serves[chosen].argmax(axis=0)]])
        return bound, weaker
