"""A `MoveNetwork` in windows as a solver, without the environment's Python between its steps."""

import numpy as np

from apenv.env.episodes import NoStartError
from apenv.env.move_network import MoveNetwork
from apenv.env.search_v1.features import MOVE_FEATURES, STATE_FEATURES
from apenv.env.search_v1.search import WindowSearch, WindowShape
from apenv.env.starts import starting_plan
from apenv.evaluation.evaluator import Evaluator
from apenv.generators.generation import generate
from apenv.problem.instance import Instance
from apenv.solving.run import Run
from apenv.solving.submitter import compile_walk
from apenv.solving.warm_up import WarmUp

# Verifying a plan of this many meters takes about a twentieth as long as a step.
_METERS_PER_STEP = 200


def search_in_windows(instance: Instance, run: Run, network: MoveNetwork) -> None:
    """Play one episode of `APSearch-v1` until the run's budget is spent. An iteration is one step.

    It finds the same plans as `policy_solver(network, env="apenv/APSearch-v1", batched=True)`.
    """
    network.check_fits(len(MOVE_FEATURES), len(STATE_FEATURES))
    if (plan := run.initial) is None:
        try:
            plan = starting_plan("greedy", instance, run.rng, run.alarm)
        except NoStartError:
            if not run.alarm[0]:
                run.decline("no valid plan was found with every site open, where an episode starts")
            return
        run.submit(plan)
    shape = WindowShape()
    search = WindowSearch(instance, plan, run.rng, shape, alarm=run.alarm)
    policy, draws = network.compiled(shape.candidates), np.zeros(0)
    submitted, credit = search.best_cost, 0
    try:
        while True:
            # A window may end early, and leave some of its draws to the next.
            more = 0
            while len(draws) + more < shape.steps and not run.exhausted():
                more += 1
            if run.out_of_time() or not len(draws := np.append(draws, run.rng.random(more))):
                break
            steps = search.play(policy, draws)
            draws, credit = draws[steps:], credit + steps * _METERS_PER_STEP
            if search.best_cost < submitted and credit >= instance.n_meters:
                submitted, credit = search.best_cost, 0
                run.submit(search.best_assignment)
    finally:
        if search.best_cost < submitted:
            run.submit(search.best_assignment)


def _tiny_search(kind: type[WindowSearch]) -> WindowSearch:
    instance = generate("rural")
    nearest = instance.links.by_meter.other[instance.links.by_meter.start[:-1]]
    return kind(instance, nearest, np.random.default_rng(0), WindowShape(steps=1))


class _Unplayed(WindowSearch):
    """Cuts its first window and goes no further, so it needs every kernel but the step's."""

    def _begin_window(self) -> None:
        self._cut_window()


def _run_cutting() -> None:
    _tiny_search(_Unplayed)


def _run_pricing() -> None:
    instance = generate("rural")
    Evaluator(instance).evaluate(np.ones(instance.n_sites, bool))


def _run_windows() -> None:
    _tiny_search(WindowSearch).step(0)


# Compiles or loads the kernels of `WindowSearch`, and of its start; for `prepared_by`.
# The step shares most of its subroutines with the pricing, so one process should compile both.
# They take longest, and all else is left to helpers.
compile_window_search = WarmUp(_run_pricing, _run_windows, compile_walk, early=_run_cutting)
