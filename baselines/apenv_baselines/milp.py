"""The exact model, on a general solver."""

from apenv import Instance, Run
from apenv.errors import unknown
from apenv.solving.registry import prepared_by
from apenv_baselines.helper import findings, start_helper
from apenv_baselines.model import solve_exactly


@prepared_by(start_helper)
def milp(instance: Instance, run: Run, *, backend: str = "HiGHS") -> None:
    """The strong formulation through PuLP, on HiGHS or another back end. Submits a bound.

    With HiGHS, an iteration is a node of its search tree.
    """
    available = {name.lower(): name for name in start_helper()}
    if backend.lower() not in available:
        raise unknown("or unavailable back end", backend, available.values())
    submit = {"plan": run.submit, "bound": run.submit_bound, "infeasible": run.submit_infeasible}
    for kind, value in findings(solve_exactly, instance, run, available[backend.lower()]):
        submit[kind](value)
