"""The exact model, on a general solver."""

from typing import Annotated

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

    An iteration budget limits the nodes of HiGHS's search tree.
    """
    for kind, value in findings(solve_exactly, instance, run, backend):
        if kind == "plan":
            run.submit(value)
        else:
            run.submit_bound(value)
