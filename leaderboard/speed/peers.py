"""The peers that we time ourselves against, and a fair way to time them."""

import resource
import statistics
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from apenv import Instance
from apenv.problem.arrays import Floats, Mask


def transport_lp(instance: Instance, mask: Mask) -> dict[str, Any]:
    """The arguments of `linprog` for one open set. Building them is not charged to the peer."""
    sites, meters = int(mask.sum()), instance.n_meters
    return {
        "c": instance.link_cost[mask].ravel(),
        "A_ub": sparse.kron(sparse.eye(sites), instance.demand[None], format="csc"),
        "b_ub": instance.capacity[mask],
        "A_eq": sparse.kron(np.ones((1, sites)), sparse.eye(meters), format="csc"),
        "b_eq": np.ones(meters),
    }


def solve_lp(arguments: dict[str, Any]) -> tuple[float, Floats | None]:
    """The LP's link cost and shares."""
    result = linprog(**arguments)
    return (result.fun, result.x) if result.status == 0 else (np.inf, None)


def seconds(work: Callable[[], object]) -> float:
    """How long a call takes."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def peak_mb() -> float:
    """The most memory that this process has held, on Linux."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def alternate(contenders: Mapping[str, Callable[[], float]], rounds: int) -> dict[str, list[float]]:
    """Measure each in turn, round after round, so that all meet the same noise."""
    measures: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, measure in contenders.items():
            measures[name].append(measure())
    return measures


def ratio(slow: list[float], fast: list[float]) -> str:
    """The median of the rounds' ratios, and their range."""
    ratios = sorted(one / other for one, other in zip(slow, fast, strict=True))
    digits = 0 if ratios[0] > 100 else 1 if ratios[0] > 3 else 2
    low, middle, high = (
        f"{r:,.{digits}f}" for r in (ratios[0], statistics.median(ratios), ratios[-1])
    )
    return f"{middle}× ({low} to {high})"


def micros(measures: list[float]) -> str:
    """The median, in microseconds."""
    return f"{1e6 * statistics.median(measures):,.1f} µs"
