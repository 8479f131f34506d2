"""What a run of a solver came to."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from apenv.problem.arrays import Ints, Mask
from apenv.problem.plans.roles import Roles

# Two costs within this share of each other count as equal.
COST_TOLERANCE = 1e-7


class Status(StrEnum):
    """How a run ended. `apenv.solve` never gives `error` or `timeout`.

    Attributes:
        OPTIMAL: A valid plan is within one part in 10⁷ of the solver's bound.
        FEASIBLE: There is a valid plan.
        INFEASIBLE: The solver has proved that no plan exists.
        NO_PLAN: None was found, or the solver declined the instance.
        INVALID: Only invalid plans were submitted.
        ERROR: The solver crashed in a benchmark.
        TIMEOUT: It overran there.
    """

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    NO_PLAN = "no_plan"
    INVALID = "invalid"
    ERROR = "error"
    TIMEOUT = "timeout"


class ActivityReport(NamedTuple):
    """What one of a solver's activities has done in a run.

    Attributes:
        name: The solver's name for it.
        work: Its effort in the solver's own unit. `hybrid` counts nominal seconds, which repeat.
        saving: How much cheaper it has made the plans that it was given.
        bound_rise: How far it has raised the lower bound.
    """

    name: str
    work: float
    saving: float
    bound_rise: float


@dataclass(frozen=True, eq=False)
class Result:
    """The best verified plan of a run.

    Attributes:
        status: How the run ended.
        cost: The plan's, or `inf` without one.
        assignment: Each meter's site, or `None`.
        lower_bound: What the solver has proved no plan to go under, or `None`.
        seconds: The time that it took.
        iterations: The iterations that it began.
        trace: The seconds and the cost of each improvement.
        message: The reason for any status but `optimal` and `feasible`, and what was rejected.
        interrupted: Whether Ctrl-C ended the run.
        trace_iterations: The iterations begun at each improvement.
        declined: Whether the solver never tried.
        fallback: The instance's.
        existing: The instance's.
        activities: The work and the saving of each of the solver's activities, if it reports them.
    """

    status: Status
    cost: float = math.inf
    assignment: Ints | None = None
    lower_bound: float | None = None
    seconds: float = 0.0
    iterations: int = 0
    trace: tuple[tuple[float, float], ...] = ()
    message: str = ""
    interrupted: bool = False
    trace_iterations: tuple[int, ...] = ()
    declined: bool = False
    fallback: int | None = field(default=None, repr=False)
    existing: Mask | None = field(default=None, repr=False)
    activities: tuple[ActivityReport, ...] = field(default=(), repr=False)

    @property
    def open_sites(self) -> list[int]:
        """The indices of the sites that the plan uses as APs. The fallback is not among them."""
        return self.roles.aps.tolist()

    @property
    def fallback_meters(self) -> list[int]:
        """The indices of the meters that go without an AP."""
        return np.flatnonzero(self.roles.on_fallback).tolist()

    @property
    def roles(self) -> Roles:
        """The indices of the APs, as `roles.new`, `roles.kept` and `roles.unused`."""
        plan = np.empty(0, np.int64) if self.assignment is None else np.asarray(self.assignment)
        return Roles(plan, self.fallback, self.existing)

    @property
    def gap(self) -> float | None:
        """The certified gap: how far the cost is above the lower bound, as a share of the bound."""
        if self.status is Status.OPTIMAL:
            return 0.0
        if self.assignment is None or not self.lower_bound:
            return None
        return self.cost / self.lower_bound - 1

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain JSON values, with `None` where there is no plan."""
        return {
            "status": str(self.status),
            "cost": None if self.assignment is None else self.cost,
            "lower_bound": self.lower_bound,
            "gap": self.gap,
            "seconds": self.seconds,
            "iterations": self.iterations,
            "message": self.message,
            "interrupted": self.interrupted,
            "declined": self.declined,
            "open_sites": self.open_sites,
            "assignment": None if self.assignment is None else self.assignment.tolist(),
            "trace": [list(point) for point in self.trace],
            "trace_iterations": list(self.trace_iterations),
        }


def withdrawal(status: Status, message: str, cost: float) -> tuple[Status, str]:
    """The status and message of a run whose bound or proof a plan of this cost has refuted."""
    wrong = f"is wrong: a valid plan costs {cost:.10g}"
    if status is Status.INFEASIBLE:
        return Status.NO_PLAN, f"'{message}' {wrong}"
    status = Status.FEASIBLE if status is Status.OPTIMAL else status
    return status, "; ".join(filter(None, [message, f"its bound {wrong}"]))
