"""General solvers run in a helper process, the one way to stop them on time and on Ctrl-C."""

import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np

from apenv import Evaluator, Instance, Run
from apenv.toolkit import Child
from apenv_baselines.model import Request, available_backends

# Beyond this, building the model alone takes gigabytes and tens of seconds.
MOST_LINKS = 1_000_000

# By process id: a fork must not talk to its parent's helpers.
_idle: defaultdict[int, list[Child]] = defaultdict(list)


@cache
def start_helper() -> list[str]:
    """Start the first helper, outside any clock. Return the back ends that it has."""
    helper = _warming_up()
    reply = helper.receive(timeout=120)
    if reply is None or reply.kind != "returned":
        raise RuntimeError(f"the helper process did not start: {reply}")
    _idle[os.getpid()].append(helper)
    return list(reply.value)


def findings(
    function: Callable[..., None], instance: Instance, run: Run, backend: str = "HiGHS"
) -> Iterator[tuple[str, Any]]:
    """What `function` finds in a helper, until it returns or time runs out."""
    links = np.count_nonzero(instance.link_cost < np.inf)
    if links > MOST_LINKS:
        run.decline(f"the model is too large to build: {links:,} links, limit {MOST_LINKS:,}")
        return
    idle = _idle[os.getpid()]
    helper = idle.pop() if idle else Child()
    if not helper.alive:
        helper = Child()
    seed = int(run.rng.integers(2**31))
    ceiling = _ceiling(instance, run)
    request = Request(time.time() + run.remaining, ceiling, backend, run.iteration_limit, seed)
    helper.call(function, instance, request)
    verdicts = {"infeasible": run.submit_infeasible, "ended": run.decline}
    patience, returned = 1.04 * run.time_limit + 0.05, False
    try:
        while not returned and run.elapsed < patience:
            if message := helper.receive(min(patience - run.elapsed, 1.0)):
                # A replacement helper first answers the call that warmed it up.
                returned = message.kind == "returned" and message.value is None
                if message.kind == "emitted":
                    kind, value = message.value
                    if kind in verdicts:
                        verdicts[kind](value)
                    else:
                        yield kind, value
                elif message.kind != "returned":
                    raise RuntimeError(f"{backend} failed: {message.value}")
    finally:
        if returned:
            idle.append(helper)
        else:
            helper.kill()
            idle.append(_warming_up())


def _ceiling(instance: Instance, run: Run) -> float:
    """The cost of a quick plan on the sites that are cheapest to open."""
    order = np.argsort(instance.opening_cost, kind="stable")
    cheap = instance.opening_cost <= 1000 * np.median(instance.opening_cost)
    return Evaluator(instance, alarm=run.alarm).complete(cheap, order)[1].cost


def _warming_up() -> Child:
    helper = Child()
    helper.call(available_backends)
    return helper
