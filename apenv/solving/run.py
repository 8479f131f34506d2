"""A solver's only link to the outside: its clock, its randomness, and the judge of its plans."""

import math
from typing import Any, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from apenv.errors import InputError, check_count, check_number
from apenv.problem.arrays import Ints, read_only
from apenv.problem.instance import Instance, check_instance
from apenv.problem.verification import verify
from apenv.solving.clock import own_clock
from apenv.solving.result import COST_TOLERANCE, ActivityReport, Result, Status

# The seconds of a run that is given no budget.
DEFAULT_TIME_LIMIT = 10.0
# About what it takes to leave a kernel and verify a last plan, which matters at a million meters.
_WINDING_UP_PER_METER = 6e-7
# Nested loops may each ask once more whether the iterations are spent. Further calls are work.
_WINDING_UP_CALLS = 10
_ROUNDING = 1e-12


def allowed_seconds(time_limit: float) -> float:
    """How long a solver may take in all, since it cannot stop on the dot."""
    return 1.1 * time_limit + 0.2


class Run:
    """A solver's clock, its randomness, and the judge of its plans.

    The clock starts at once, and leaves out this thread's time in numba's compiler.

    Args:
        instance: The problem.
        time_limit: The budget in seconds; 10 if neither budget is given.
        iterations: The budget in the solver's own steps. Alone, it repeats exactly.
        seed: Of all the solver's randomness.
        strict: Whether to ignore what is submitted well after the time limit.
        initial: A valid plan to start from, which counts as the first submitted.
        stop_at_gap: End the run once its certified gap is at most this, in percent.
        stop_at_cost: End the run once a valid plan costs at most this.

    Attributes:
        rng: The NumPy generator that the solver should use.
        alarm: `alarm[0]` is set when time runs out, for compiled loops to watch.
        good_enough: Whether `stop_at_gap` or `stop_at_cost` is reached. Time has then run out, so
            a solver that keeps to its budget stops without knowing of either.

    Raises:
        InputError: If a budget is not positive, a goal is negative, or the initial plan is not
            valid.
    """

    def __init__(
        self,
        instance: Instance,
        *,
        time_limit: float | None = None,
        iterations: int | None = None,
        seed: int = 0,
        strict: bool = False,
        initial: ArrayLike | None = None,
        stop_at_gap: float | None = None,
        stop_at_cost: float | None = None,
    ) -> None:
        if time_limit is not None:
            time_limit = check_number("time_limit", time_limit, positive=True)
        elif iterations is None:
            time_limit = DEFAULT_TIME_LIMIT
        self.time_limit = time_limit or math.inf
        self.iteration_limit = None if iterations is None else check_count("iterations", iterations)
        self.seed = check_count("seed", seed, 0)
        self.rng = np.random.default_rng(self.seed)
        self._stop_at_gap = _goal("stop_at_gap", stop_at_gap)
        self._stop_at_cost = _goal("stop_at_cost", stop_at_cost)
        self.good_enough = False
        # Set when time runs out or on Ctrl-C, for compiled loops to watch.
        self.alarm: Ints = np.zeros(1, np.int64)
        self._instance = check_instance(instance)
        self._closing_time = allowed_seconds(self.time_limit) if strict else math.inf
        grace = (allowed_seconds(time_limit) - time_limit) / 2 if time_limit else math.inf
        self._stop = self.time_limit - max(_WINDING_UP_PER_METER * instance.n_meters - grace, 0.0)
        self._iterations = self.rejected = self._ignored = 0
        self._notes: list[str] = []
        self._activities: list[ActivityReport] = []
        self._best: Ints | None = None
        # The seconds, cost and iteration of each improvement.
        self._trace: list[tuple[float, float, int]] = []
        self._bound = -math.inf
        self._violation = ""
        self._verdict = (Status.NO_PLAN, "no valid plan was found within the budget")
        self._declined = False
        self.initial: Ints | None = None
        if initial is not None:
            if not (check := verify(instance, initial)).feasible:
                raise InputError(f"the initial plan is not valid: {check.violations[0]}")
            self.initial = self._best = read_only(np.array(initial, np.int64))
            self._trace.append((0.0, check.cost, 0))
            self._stop_if_good_enough()
        self._clock = own_clock()
        self._start = self._clock.now()

    @property
    def elapsed(self) -> float:
        """Seconds since the start."""
        return self._clock.now() - self._start

    @property
    def remaining(self) -> float:
        """Seconds left; `inf` under an iteration budget alone."""
        return max(self._stop - self.elapsed, 0.0)

    @property
    def best_cost(self) -> float:
        """The verified cost of the best plan so far, or `inf`."""
        return self._trace[-1][1] if self._trace else math.inf

    @property
    def best_assignment(self) -> Ints | None:
        """The best plan so far."""
        return None if self._best is None else self._best.copy()

    @property
    def lower_bound(self) -> float | None:
        """The highest bound submitted, unless a valid plan has disproved it."""
        if self._bound < 0 or self._bound_disproved():
            return None
        return min(self._bound, self.best_cost)

    @property
    def solved(self) -> bool:
        """Whether the best plan meets the bound."""
        return self.best_cost <= _just_above(self._bound) and not self._bound_disproved()

    def exhausted(self) -> bool:
        """Whether to stop: the budget is spent or the plan is optimal. Counts one iteration."""
        if self.iteration_limit and self._iterations >= self.iteration_limit:
            self._ignored += 1
            return True
        if self.out_of_time() or self.solved:
            return True
        self._iterations += 1
        return False

    def out_of_time(self) -> bool:
        """Whether it is time to stop. Counts nothing, so it suits inner loops."""
        return self.elapsed >= self._stop

    def submit(self, assignment: Any) -> bool:
        """Offer an `assignment`. Return whether it is valid and the best so far."""
        now = self.elapsed
        check = verify(self._instance, assignment)
        if not check.feasible:
            self.rejected += 1
            self._violation = check.violations[0]
        elif now > self._closing_time:
            self._verdict = (Status.TIMEOUT, f"the first plan came late, after {now:.2f} s")
        elif check.cost < self.best_cost:
            self._best = np.array(assignment, dtype=np.int64)
            if self._ignored > _WINDING_UP_CALLS:
                self._iterations = (self.iteration_limit or 0) + self._ignored
            self._trace.append((now, check.cost, self._iterations))
            self._stop_if_good_enough()
            return True
        return False

    def submit_bound(self, value: float) -> None:
        """Offer a proven lower bound. A `value` that a valid plan disproves is discarded."""
        if not isinstance(value, SupportsFloat):
            raise InputError(f"a bound is a number, got {value!r}")
        if self._bound < value < math.inf and self.elapsed <= self._closing_time:
            self._bound = max(float(value), 0.0)
            self._stop_if_good_enough()

    def submit_infeasible(self, reason: str) -> None:
        """State that the solver has proved that no plan exists, and the `reason`."""
        self._verdict = (Status.INFEASIBLE, str(reason))

    def decline(self, reason: str) -> None:
        """State the `reason` why the solver does not take this instance on, such as its size."""
        self._verdict, self._declined = (Status.NO_PLAN, str(reason)), True

    def give_up(self, reason: str) -> None:
        """State the `reason` why the solver has tried and found no plan."""
        self._verdict, self._declined = (Status.NO_PLAN, str(reason)), False

    def remark(self, words: str) -> None:
        """Add `words` to the result's message, whatever its status."""
        self._notes.append(str(words))

    def report_activity(
        self, name: str, work: float, saving: float, bound_rise: float = 0.0
    ) -> None:
        """Add one of the solver's searches to `result.activities`, under its `name`.

        `work` is its effort, `saving` what it took off the cost, and `bound_rise` what it added to
        the bound.
        """
        self._activities.append(ActivityReport(str(name), *map(float, (work, saving, bound_rise))))

    def result(self, interrupted: bool = False) -> Result:
        """What the run has come to, and whether it was `interrupted`."""
        status, notes, cost = self._verdict[0], [self._verdict[1]], self.best_cost
        seconds = self.elapsed
        if self._best is not None:
            # From the plan itself, since Ctrl-C may have struck between it and the trace.
            cost = verify(self._instance, self._best).cost if interrupted else cost
            status, notes = Status.OPTIMAL if self.solved else Status.FEASIBLE, []
        elif self.rejected:
            status, notes = Status.INVALID, []
        if self.rejected:
            notes.append(f"{self.rejected} invalid plan(s) rejected; the last: {self._violation}")
        if self.iteration_limit and self._iterations > self.iteration_limit:
            allowed = f"where {self.iteration_limit:,} were allowed"
            notes.append(f"its best plan took {self._iterations:,} iterations, {allowed}")
        if self._bound_disproved():
            notes.append(f"the bound {self._bound:.10g} is wrong: a valid plan costs less")
        without_bound = self._best is not None and self._bound < 0
        if self._stop_at_gap is not None and without_bound and not self.good_enough:
            notes.append("stop_at_gap needs a lower bound, and the solver gave none")
        return Result(
            status,
            cost,
            self.best_assignment,
            lower_bound=self.lower_bound,
            seconds=seconds,
            iterations=self._iterations,
            trace=tuple(point[:2] for point in self._trace),
            message="; ".join(notes + self._notes),
            interrupted=interrupted,
            trace_iterations=tuple(point[2] for point in self._trace),
            declined=self._declined and status is Status.NO_PLAN,
            fallback=self._instance.fallback,
            existing=self._instance.existing,
            activities=tuple(self._activities),
        )

    def _stop_if_good_enough(self) -> None:
        cost, bound = self.best_cost, self.lower_bound
        # Without a plan the cost is infinite. A huge goal can overflow, and would then seem met.
        if cost == math.inf:
            return
        # Summed in another order, the same plan may cost a little more than the user's figure.
        cheap = self._stop_at_cost is not None and cost <= self._stop_at_cost * (1 + _ROUNDING)
        certified = False
        if self._stop_at_gap is not None and bound is not None:
            certified = self.solved or cost <= bound * (1 + self._stop_at_gap / 100)
        if cheap or certified:
            self.good_enough, self._stop = True, -math.inf
            self.alarm[0] = 1

    def _bound_disproved(self) -> bool:
        return self._bound > _just_above(self.best_cost)


def _goal(name: str, value: float | None) -> float | None:
    return None if value is None else check_number(name, value)


def _just_above(cost: float) -> float:
    return cost * (1 + COST_TOLERANCE)
