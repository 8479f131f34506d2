"""One run, as a line of results.jsonl. A row holds all that a report needs to know about it."""

import math
from typing import Any, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveInt,
    field_validator,
    model_validator,
)

from apenv import Status
from apenv.records import Mark
from apenv.records.best_known import BestKnown

# Readers ignore fields that they do not know, so an optional one needs no new version.
VERSION = 1
VALID = (Status.OPTIMAL, Status.FEASIBLE)


class Coordinates(BaseModel):
    """Where sites and meters are, on a grid of 0 to 1000.

    For a large instance it holds one district, and the indices say which sites and meters.
    Sites that reach into the district may lie off the grid.
    """

    sites: list[tuple[int, int]]
    meters: list[tuple[int, int]]
    site_indices: list[int] | None = None
    meter_indices: list[int] | None = None


class Part(BaseModel):
    """A run's place in a benchmark that was split into shards."""

    number: PositiveInt
    shards: PositiveInt
    # Among the whole benchmark's runs, from 0.
    position: NonNegativeInt
    runs: PositiveInt
    # A hash of all those runs, on which every shard must agree.
    benchmark: str


class Row(BaseModel):
    """One line of `results.jsonl`: a run and its verified outcome.

    `status`, `declined`, `cost`, `assignment`, `lower_bound`, `message`, `seconds`, `iterations`,
    `trace` and `trace_iterations` are those of its `Result`.

    Attributes:
        version: Of the format.
        solver: Its label. With `instance`, `family`, `seed` and `suite`, it says which run this is.
        group: The name under which it is ranked together with other entries, if it is.
        cpu_seconds: Of the run and all its processes. Older rows lack this and the next two.
        setup_seconds: What was off the clock.
        peak_mb: The most memory that they took.
        machine: Hardware and versions. `time_limit`, `iteration_limit`, `stop_at_gap`,
            `stop_at_cost`, `cores`, `fresh` and `parameters` are the other conditions.
        fingerprint: The instance's.
        sites: The instance's number of them, with `meters` and `links`. Older rows lack all three.
        best_known: Its published cost, with `best_known_proven` and `best_known_bound`.
        record: Its record on that day.
        source: A suite's group with this instance alone, so that its plan can be verified later.
        axes: Its place in the suite's design. A number is stored as its text.
        schedule: For a strategy, the sites whose APs stood in each year. It has no `assignment`,
            and its `fingerprint` also stands for the assumptions and the future.
        fallback: The index of the site that is no AP, if there is one.
        layout: Coordinates for a map, on each family's first instance.
        shard: The run's place in a split benchmark, until all shards are merged.
        key: With `code`, it stands for everything that the result depends on.
        code: A hash of each file that the run loaded or executed.
    """

    model_config = ConfigDict(allow_inf_nan=False)

    version: int = VERSION
    solver: str
    instance: str
    seed: int
    status: Status
    cost: NonNegativeFloat | None = None
    seconds: NonNegativeFloat = 0.0
    cpu_seconds: NonNegativeFloat | None = None
    setup_seconds: NonNegativeFloat | None = None
    peak_mb: NonNegativeFloat | None = None
    lower_bound: float | None = None
    iterations: int = 0
    message: str = ""
    declined: bool = False
    group: str | None = None
    family: str = "all"
    axes: dict[str, str] = {}
    fingerprint: str = ""
    sites: NonNegativeInt | None = None
    meters: NonNegativeInt | None = None
    links: NonNegativeInt | None = None
    best_known: NonNegativeFloat | None = None
    best_known_proven: bool = False
    best_known_bound: NonNegativeFloat | None = None
    record: Mark | None = None
    source: dict[str, Any] = {}
    time_limit: float | None = None
    iteration_limit: int | None = None
    stop_at_gap: NonNegativeFloat | None = None
    stop_at_cost: NonNegativeFloat | None = None
    cores: PositiveInt | None = None
    parameters: dict[str, Any] = {}
    suite: str = ""
    fresh: str | None = None
    code: dict[str, str] | None = None
    key: str = ""
    shard: Part | None = None
    machine: dict[str, str] = {}
    trace: list[tuple[float, float]] = []
    trace_iterations: list[int] = []
    assignment: list[int] | None = None
    schedule: list[list[int]] | None = None
    fallback: NonNegativeInt | None = None
    layout: Coordinates | None = None

    @field_validator("assignment")
    @classmethod
    def _one_object_per_site(cls, plan: list[int] | None) -> list[int] | None:
        """A list of a million distinct integer objects would take five times the memory."""
        sites: dict[int, int] = {}
        return plan and [sites.setdefault(site, site) for site in plan]

    @model_validator(mode="after")
    def _older_rows_declined_by_giving_a_reason(self) -> Self:
        if "declined" not in self.model_fields_set and self.status is Status.NO_PLAN:
            self.declined = bool(self.message) and not self.message.startswith("no valid plan")
        return self

    @model_validator(mode="after")
    def _valid_rows_have_a_cost(self) -> Self:
        if self.valid and self.cost is None:
            raise ValueError(f"the status is {self.status}, but there is no cost")
        return self

    @property
    def valid(self) -> bool:
        """Whether the run gave a verified plan."""
        return self.status in VALID

    @property
    def limits(self) -> tuple[float | None, ...]:
        """All that may have ended the run."""
        return self.time_limit, self.iteration_limit, self.stop_at_gap, self.stop_at_cost

    @property
    def simulated(self) -> bool:
        """Whether it is a strategy's run through the years."""
        return "expansion" in self.source

    @property
    def mark(self) -> Mark | None:
        """The record that it was run against. The oldest rows have only the published numbers."""
        if self.record or self.best_known is None:
            return self.record
        bound = self.best_known if self.best_known_proven else self.best_known_bound
        published = BestKnown(self.instance, self.best_known, bound or 0.0, "")
        return Mark(cost=self.best_known, lower_bound=bound, published=published)

    @property
    def aps(self) -> int:
        """The number of APs in the plan, or in a schedule's last year. The fallback is none."""
        return len(
            set(self.schedule[-1] if self.schedule else self.assignment or ()) - {self.fallback}
        )

    @property
    def final_cost(self) -> float:
        """The cost, or `inf` for a run that failed."""
        return self.cost if self.valid and self.cost is not None else math.inf

    @property
    def history(self) -> list[tuple[float, float]]:
        """The seconds and cost of each improvement; empty for a run that failed."""
        return (self.trace or [(self.seconds, self.final_cost)]) if self.valid else []

    def cost_at(self, seconds: float) -> float:
        """The cost of the best plan at that time, or `inf`."""
        return min((cost for time, cost in self.history if time <= seconds), default=math.inf)
