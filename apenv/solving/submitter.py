"""What any solver that stands on `Walk` needs."""

from contextlib import suppress

import numpy as np

from apenv.evaluation.evaluator import Evaluator
from apenv.evaluation.walk import NoPlanError, Walk
from apenv.generators.generation import generate
from apenv.problem.instance import Instance
from apenv.solving.run import Run
from apenv.solving.warm_up import WarmUp

# Verifying this many meters takes about a tenth as long as a move.
_METERS_PER_MOVE = 200


class Submitter:
    """Submits a walk's better plans, but on a large instance only now and then.

    A move is local and verifying a plan is not. Offers are counted, not timed, so that runs repeat.
    """

    def __init__(self, run: Run) -> None:
        self._run, self._credit, self._submitted = run, np.inf, np.inf

    def offer(self, walk: Walk, moves: int = 1) -> None:
        """Perhaps submit the plan, which has taken this many moves since the last offer."""
        self._credit += moves * _METERS_PER_MOVE
        if self._credit >= walk.instance.n_meters and walk.cost < self._run.best_cost:
            self._credit = 0
            self.finish(walk)

    def finish(self, walk: Walk) -> None:
        """Submit the plan, unless it is the last one submitted."""
        if walk.cost != self._submitted:
            self._submitted = walk.cost
            self._run.submit(walk.assignment)


def first_walk(instance: Instance, run: Run, repair: bool = True) -> Walk | None:
    """A walk from the sites of `run.initial` or, failing that, from all; if they have a plan."""
    sites = np.arange(instance.n_sites)
    for chosen in (sites,) if run.initial is None else (run.initial, sites):
        with suppress(NoPlanError):
            return Walk(instance, np.isin(sites, chosen), repair=repair, alarm=run.alarm)
    return None


def run_evaluator() -> None:
    """Use each kernel of `Evaluator`, for a `WarmUp`."""
    instance = generate("rural")
    Evaluator(instance).neighbourhood(np.ones(instance.n_sites, bool))
    # `cover` needs its kernel only where some link is forbidden.
    Evaluator(Instance([1, 1], [1, 1], [1], [[0.0], [np.inf]])).cover([False, False], [0, 1])


def _run_walk() -> None:
    run_evaluator()
    instance = generate("rural")
    walk = Walk(instance, np.ones(instance.n_sites, bool))
    walk.promising(1, walk.around(0, 1))
    walk.lp_cost_after()


# Compiles or loads the kernels of `Walk` and `Evaluator`; for `prepared_by`.
compile_walk = WarmUp(_run_walk)
