"""General solvers run in a helper process, the one way to stop them on time and on Ctrl-C.

It also keeps their libraries, which clash with each other, out of the caller's process. So a
function is named here by its module and its name, and only the helper imports it.
"""

import importlib
import os
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from apenv import Instance, Run
from apenv.toolkit import Child, Emit
from apenv_baselines.general.request import Request

# Beyond this, the model alone takes gigabytes.
MOST_LINKS = 1_000_000
_START_SECONDS = 120
# For each module, the one whose import readies its helper. HiGHS and PuLP never share a process.
_LIBRARY = {"highs": "linear_program", "linear_program": "linear_program", "backends": "backends"}

# By process id, since a fork must not talk to its parent's helpers, and by library.
_idle: defaultdict[tuple[int, str], list[Child]] = defaultdict(list)


def start_helper(module: str = "highs") -> None:
    """Have a helper ready, so that no run's clock pays for its start."""
    # In a benchmark each run's helper is a fork, which then need not import this again.
    importlib.import_module("scipy.sparse")
    if not any(helper.alive for helper in _idle[os.getpid(), _LIBRARY[module]]):
        list(call(_LIBRARY[module], None, None, _START_SECONDS))


def too_large(instance: Instance, run: Run) -> bool:
    """Whether the instance is beyond the model. If so, the run is told."""
    if (links := len(instance.links)) > MOST_LINKS:
        run.decline(f"the model is too large to build: {links:,} links, limit {MOST_LINKS:,}")
    return links > MOST_LINKS


def findings(module: str, request: Request, run: Run) -> Iterator[tuple[str, Any]]:
    """What the module's `solve` finds until time runs out. Bounds and verdicts go to the run."""
    # Solvers overrun a little, and what they report at their end is worth a short wait.
    patience = 1.04 * run.time_limit + 0.05 - run.elapsed
    for kind, value in call(module, "solve", request, patience):
        if kind == "bound":
            run.submit_bound(value)
        elif kind == "ended":
            run.give_up(value)
        elif kind != "infeasible":
            yield kind, value
        elif request.ceiling == float("inf"):
            run.submit_infeasible(value)
        if run.good_enough:
            return


def call(module: str, function: str | None, argument: Any, seconds: float) -> Iterator[Any]:
    """What `function(emit, argument)` emits in a helper, which is killed if it takes too long."""
    deadline, idle = time.monotonic() + seconds, _idle[os.getpid(), _LIBRARY[module]]
    helper, returned = _take(idle), False
    try:
        helper.call(_serve, module, function, argument)
        while not returned and (left := deadline - time.monotonic()) > 0:
            if not (message := helper.receive(min(left, 1.0))):
                continue
            returned = message.kind == "returned"
            if message.kind == "emitted":
                yield message.value
            elif not returned:
                raise RuntimeError(
                    f"{getattr(argument, 'backend', 'the helper')} failed: {message.value}"
                )
    finally:
        if returned:
            idle.append(helper)
        else:
            helper.kill()


def _take(idle: list[Child]) -> Child:
    try:
        while not (helper := idle.pop()).alive:
            helper.kill()
    except IndexError:
        return Child(may_be_fork=True)
    return helper


def _serve(emit: Emit, module: str, function: str | None, argument: Any) -> None:
    loaded = importlib.import_module(f"{__package__}.{module}")
    if function:
        getattr(loaded, function)(emit, argument)
