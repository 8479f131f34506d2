"""The exact model, on a general solver."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import AfterValidator

from apenv import Instance, Run
from apenv.solving.registry import prepared_by
from apenv_baselines.helper import findings, start_helper
from apenv_baselines.model import solve_exactly


def _available(backend: str) -> str:
    names = {name.lower(): name for name in start_helper()}
    if backend.lower() not in names:
        raise ValueError(f"PuLP has no such back end here; it has {', '.join(names.values())}")
    return names[backend.lower()]


Backend = Annotated[str, AfterValidator(_available)]


@prepared_by(start_helper)
def milp(instance: Instance, run: Run, *, backend: Backend = "HiGHS") -> None:
    """The strong formulation through PuLP, on HiGHS or another back end. Submits a bound.

    With HiGHS, an iteration is a node of its search tree.
    """
    submit: dict[str, Callable[[Any], object]] = {
        "plan": run.submit,
        "bound": run.submit_bound,
        "infeasible": run.submit_infeasible,
    }
    for kind, value in findings(solve_exactly, instance, run, backend):
        submit[kind](value)
