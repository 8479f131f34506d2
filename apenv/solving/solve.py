"""Run one solver on one instance."""

import os
from types import EllipsisType
from typing import Any

import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numpy.typing import ArrayLike

from apenv.problem.diagnosis import why_infeasible
from apenv.problem.instance import Instance, check_instance
from apenv.processes.alarm import alarm_armed
from apenv.processes.import_path import only_paths
from apenv.solving.parameters import check_parameters, takes
from apenv.solving.registry import Solver, load_solver
from apenv.solving.result import Result
from apenv.solving.run import Run
from apenv.solving.submitter import run_evaluator
from apenv.solving.warm_up import WarmUp

DEFAULT_SOLVER = "hybrid"

if hasattr(os, "register_at_fork"):
    # A fork taken while another thread compiles or loads a kernel could never load one itself.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


def solve(
    instance: Instance,
    solver: str | Solver = DEFAULT_SOLVER,
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    initial: ArrayLike | EllipsisType | None = ...,
    stop_at_gap: float | EllipsisType | None = ...,
    stop_at_cost: float | EllipsisType | None = ...,
    **parameters: Any,
) -> Result:
    """Solve an instance, and return the best verified plan.

    Compiling is outside the budget, and building a model inside. Ctrl-C returns the best plan so
    far. A solver with a parameter called `initial`, `stop_at_gap` or `stop_at_cost` gets that
    keyword itself, and gives it its own meaning.

    Args:
        instance: The problem.
        solver: A name, `file.py:function`, a function, or a program.
        time_limit: The budget in seconds; 10 if neither budget is given.
        iterations: The budget in the solver's own steps. Alone, it repeats exactly.
        seed: Of all the solver's randomness.
        initial: A valid plan to start from; no result is worse.
        stop_at_gap: Stop before the budget is spent if the certified gap is at most this, in
            percent. The solver must give a bound.
        stop_at_cost: Stop before the budget is spent if a valid plan costs at most this.
        **parameters: The solver's own, which are checked against its annotations.

    Returns:
        A `Result`.

    Raises:
        InputError: For an unknown solver, a bad parameter or an invalid initial plan. What the
            solver itself raises passes through.
    """
    check_instance(instance)
    with only_paths():
        function = load_solver(solver)
        # These keywords are younger than some plug-ins, which keep any parameter of the same name.
        later = {"initial": initial, "stop_at_gap": stop_at_gap, "stop_at_cost": stop_at_cost}
        for_run: dict[str, Any] = {}
        for name, value in later.items():
            if value is not ...:
                (parameters if takes(function, name) else for_run)[name] = value
        parameters = check_parameters(function, parameters)
        prepare(function)
    run = Run(instance, time_limit=time_limit, iterations=iterations, seed=seed, **for_run)
    return execute(function, instance, run, parameters)


def prepare(solver: Solver | None) -> None:
    """Compile or load the kernels that every solver needs, and this one, before a clock starts."""
    if hook := getattr(solver, "prepare", None):
        hook()
    WarmUp(run_evaluator)()


def execute(solver: Solver, instance: Instance, run: Run, parameters: dict[str, Any]) -> Result:
    """Call a prepared solver, unless the instance plainly has no plan."""
    try:
        if reason := why_infeasible(instance):
            run.submit_infeasible(reason)
        else:
            alarm = alarm_armed(lambda: run.alarm.fill(1), lambda: run.remaining)
            # A host may have NumPy raise on underflow, which is harmless here.
            with alarm, np.errstate(under="ignore"):
                returned: object = solver(instance, run, **parameters)
            if returned is not None and not isinstance(returned, bool):
                run.give_up("the solver returned a value; plans count only through run.submit")
    except KeyboardInterrupt:
        return run.result(interrupted=True)
    return run.result()
