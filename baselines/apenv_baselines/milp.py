"""The exact model, on a general solver."""

import time
from contextlib import nullcontext
from functools import cache
from tempfile import TemporaryDirectory
from typing import Annotated

from pydantic import AfterValidator

from apenv import Instance, Run, verify
from apenv.toolkit import prepared_by
from apenv_baselines.general.cuts import cuts_against
from apenv_baselines.general.helper import call, findings, start_helper, too_large
from apenv_baselines.general.request import Cut, Request
from apenv_baselines.lp_rounding import (
    RELAXATION_SHARE,
    quick_plan,
    round_relaxation,
    submit_completed,
)

# The most of its time that the warm start may take from another back end. HiGHS gives it as much
# as `lp` does, since its own search could not get past the same LP in what would be left.
_SHARE_OF_OTHERS = 0.5


def _available(backend: str) -> str:
    if backend.lower() == "highs":
        return "HiGHS"
    name = _checked_name(backend)
    start_helper("backends")
    return name


@cache
def _checked_name(backend: str) -> str:
    answer = dict(call("backends", "checked_name", backend, seconds=120))
    if "name" not in answer:
        raise ValueError(answer.get("refusal", "it did not finish a small trial"))
    return str(answer["name"])


Backend = Annotated[str, AfterValidator(_available)]


@prepared_by(start_helper)
def milp(
    instance: Instance, run: Run, *, backend: Backend = "HiGHS", warm_start: bool = True
) -> None:
    """The integer program, on HiGHS or another of PuLP's back ends. Submits a bound.

    With `warm_start` it begins from a rounding of the LP. An iteration budget limits the nodes of
    HiGHS's search tree.
    """
    if too_large(instance, run):
        return
    ceiling, fallback = quick_plan(instance, run)
    request = Request(instance, ceiling, 0.0, backend, nodes=run.iteration_limit)
    share = RELAXATION_SHARE if backend == "HiGHS" else _SHARE_OF_OTHERS
    if warm_start and (relaxed := round_relaxation(instance, run, ceiling, share)):
        submit_completed(instance, run, relaxed.openness > 0.5, relaxed)
        request = request._replace(depth=relaxed.depth)
    if warm_start and fallback is not None:
        run.submit(fallback)

    while not run.out_of_time() and run.result().status not in ("optimal", "infeasible"):
        request = request._replace(
            ceiling=min(ceiling, run.best_cost),
            start=run.best_assignment,
            deadline=time.time() + run.remaining,
            seed=int(run.rng.integers(2**31)),
        )
        cuts, nodes = _search(request, run)
        # Only new cuts or a finer scale of costs can take another search further.
        if nodes == 0 or not (cuts or run.best_cost < request.ceiling):
            return
        request = request._replace(cuts=(*request.cuts, *cuts), nodes=nodes)


def _search(request: Request, run: Run) -> tuple[list[Cut], int | None]:
    """Submit the valid plans. Return cuts against the others, and the nodes left in the budget."""
    cuts: list[Cut] = []
    nodes = request.nodes
    module = "highs" if request.backend == "HiGHS" else "backends"
    # A helper that is killed cannot remove its own files.
    scratch = (
        TemporaryDirectory(ignore_cleanup_errors=True) if module == "backends" else nullcontext("")
    )
    with scratch as folder:
        for kind, value in findings(module, request._replace(folder=folder), run):
            if kind == "nodes":
                nodes = None if nodes is None else max(nodes - max(value, 1), 0)
            elif verify(request.instance, value).feasible:
                run.submit(value)
            else:
                cuts += cuts_against(request.instance, value)
    return cuts, nodes
