"""The check that a solver's author runs before publishing it."""

from typing import Any

import numpy as np

from apenv.errors import describe
from apenv.generators.generation import generate
from apenv.problem.instance import Instance
from apenv.solving.parameters import check_parameters
from apenv.solving.registry import Solver, load_solver
from apenv.solving.result import COST_TOLERANCE, Result, Status
from apenv.solving.run import Run, allowed_seconds
from apenv.solving.solve import execute, prepare

_ITERATIONS = 200
_TIME_LIMIT = 0.5


class _Overrun(BaseException):
    """Stops a solver that goes on submitting long after its time."""


class _WatchedRun(Run):
    def submit(self, assignment: Any) -> bool:
        if self.elapsed > 4 * self.time_limit:
            raise _Overrun("it went on submitting long after its time limit")
        return super().submit(assignment)


def check_solver(solver: str | Solver, **parameters: Any) -> None:
    """Check that a solver keeps the contract.

    On a few small instances it must submit a plan and only valid ones, claim no bound above the
    optimum, repeat exactly under an iteration budget, and return within a time limit. A program
    need repeat only if its command has `{iterations}`.

    Args:
        solver: A name, `file.py:function`, a function, or a program.
        **parameters: The solver's own.

    Raises:
        AssertionError: With a list of every fault.
    """
    function = load_solver(solver)
    parameters = check_parameters(function, parameters)
    prepare(function)

    def attempt(instance: Instance, **budget: Any) -> Result:
        try:
            result = execute(function, instance, _WatchedRun(instance, **budget), parameters)
        except (Exception, _Overrun) as error:
            raise AssertionError(f"on {instance.name}: {describe(error)}") from error
        if result.interrupted:
            raise KeyboardInterrupt
        return result

    faults, counts_iterations = [], getattr(function, "counts_iterations", True)
    for instance in _instances():
        timed = attempt(instance, time_limit=_TIME_LIMIT)
        first = second = timed
        if counts_iterations:
            first, second = (attempt(instance, iterations=_ITERATIONS, time_limit=10) for _ in "12")
        found = _faults(first, second, _optimum(instance))
        # Twice the allowance, so that a busy machine does not fail a sound solver.
        if timed.seconds > 2 * allowed_seconds(_TIME_LIMIT):
            found.append(f"it took {timed.seconds:.1f} s under a limit of {_TIME_LIMIT} s")
        faults += [f"on {instance.name}: {fault}" for fault in found]
    if faults:
        raise AssertionError("\n".join(faults))


def _faults(first: Result, second: Result, optimum: float) -> list[str]:
    faults = [first.message] if first.message else []
    if first.status is Status.INFEASIBLE:
        faults.append("it claims that no plan exists, but one does")
    if (first.lower_bound or 0) > optimum * (1 + COST_TOLERANCE):
        faults.append(f"its bound {first.lower_bound} is above the optimum {optimum}")
    if [cost for _, cost in first.trace] != [cost for _, cost in second.trace]:
        faults.append("two runs with one seed differ; take all randomness from run.rng")
    return faults


def _instances() -> list[Instance]:
    def small(name: str, seed: int, **parameters: Any) -> Instance:
        return generate("rural", seed, **{"sites": 4, "meters": 8} | parameters).replace(name=name)

    bare = small("an instance with a zero demand and no coordinates", 4)
    return [
        small("an easy instance", 1),
        small("an instance with little spare capacity", 2, capacity_ratio=1.6),
        small("an instance with forbidden links", 3, loss_budget=200.0),
        bare.replace(site_xy=None, meter_xy=None, demand=np.append(bare.demand[1:], 0.0)),
        small("an instance with one site", 5, sites=1),
    ]


def _optimum(instance: Instance) -> float:
    """By trying every plan."""
    sites, meters = instance.n_sites, instance.n_meters
    plans = np.indices((sites,) * meters).reshape(meters, -1).T
    serves = plans[:, None, :] == np.arange(sites)[:, None]
    costs = instance.links.cost_of(plans, np.arange(meters)).sum(axis=1)
    costs += serves.any(axis=2) @ instance.opening_cost
    return float(costs[(serves @ instance.demand <= instance.capacity).all(axis=1)].min())
