"""A benchmark over time: a file with one line for each commit, oldest first."""

import json
import math
from collections import defaultdict
from datetime import UTC, datetime
from pathlib import Path
from statistics import fmean
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat

from apenv import InputError
from apenv.harness.commands import located
from apenv.harness.files import check_version, parse_json_lines, read_text, validate, write_text
from apenv_leaderboard.merging import missing_shards
from apenv_leaderboard.row import Row
from apenv_leaderboard.scoring import FAILURE_GAP, Reference, score_instances

VERSION = 1


class Costs(BaseModel):
    """One instance at one commit: each solver's cost for each seed, or `None` without a plan."""

    model_config = ConfigDict(allow_inf_nan=False)

    fingerprint: str
    reference: NonNegativeFloat | None
    costs: dict[str, list[NonNegativeFloat | None]]

    def gaps(self, reference: float) -> dict[str, float]:
        """Each solver's mean gap, with failures charged as the ranking charges them."""
        gap = Reference(reference, "", "").gap
        valid = [cost for own in self.costs.values() for cost in own if cost is not None]
        penalty = max([FAILURE_GAP, *map(gap, valid)])
        return {
            solver: fmean(penalty if cost is None else gap(cost) for cost in own or [None])
            for solver, own in self.costs.items()
        }


class Entry(BaseModel):
    """One line of a history. It keeps costs, since gaps go stale when a record falls.

    Attributes:
        version: Of the format.
        commit: The line's name.
        date: When it was first entered.
        suite: The suite's name.
        processors: The hardware that the runs had.
        instances: By name, each one's `fingerprint` and `reference`, and in `costs` each solver's
            cost for each seed, or `null` without a valid plan.
    """

    version: int = VERSION
    commit: str = Field(min_length=1)
    date: datetime
    suite: str
    processors: list[str] = []
    instances: dict[str, Costs]


def mean_gaps(history: list[Entry]) -> dict[str, list[float | None]]:
    """Each solver's mean gap at each commit, or `None` where it did not run.

    All commits are measured against the lowest reference that any of them knew for an instance,
    so a line moves only when its solver's costs do, or the suite.
    """
    lowest: defaultdict[str, float] = defaultdict(lambda: math.inf)
    for entry in history:
        for one in entry.instances.values():
            if one.reference is not None:
                lowest[one.fingerprint] = min(lowest[one.fingerprint], one.reference)
    series: defaultdict[str, list[float | None]] = defaultdict(lambda: [None] * len(history))
    for index, entry in enumerate(history):
        gaps = [one.gaps(lowest[one.fingerprint]) for one in entry.instances.values()]
        for solver in dict.fromkeys(solver for own in gaps for solver in own):
            series[solver][index] = fmean(own.get(solver, FAILURE_GAP) for own in gaps)
    return dict(series)


def check_whole(rows: list[Row]) -> None:
    """Refuse a part of a benchmark, whose missing runs would look like a regression."""
    if missing := missing_shards(rows):
        raise InputError(f"{missing.removesuffix('.')}, and cannot enter a history")
    if not all(
        one.row for c in score_instances(rows) for scores in c.scores.values() for one in scores
    ):
        raise InputError("some runs are missing; finish the benchmark before it enters a history")


def entry_of(rows: list[Row], commit: str) -> Entry:
    """The line for a benchmark that has just been run."""
    instances = {
        instance.name: Costs(
            fingerprint=instance.fingerprint or instance.name,
            reference=instance.reference.cost if instance.reference else None,
            costs={
                solver: [one.row.cost if one.row and one.valid else None for one in scores]
                for solver, scores in instance.scores.items()
            },
        )
        for instance in score_instances(rows)
        if instance.ranked
    }
    return Entry(
        commit=commit,
        date=datetime.now(UTC).replace(microsecond=0),
        suite=rows[-1].suite,
        processors=sorted({row.machine["cpu"] for row in rows if "cpu" in row.machine}),
        instances=instances,
    )


def read_history(path: str | Path) -> list[Entry]:
    """The entries of a history file, oldest first. A file that does not exist yet has none."""
    with located(path):
        lines = read_text(path).split("\n") if Path(path).exists() else []
        return parse_json_lines(lines, _entry)


def write_history(path: str | Path, history: list[Entry]) -> None:
    """Replace a history file. A failure leaves the old one as it was."""
    lines = (json.dumps(entry.model_dump(mode="json"), separators=(",", ":")) for entry in history)
    with located(path):
        Path(path).parent.mkdir(parents=True, exist_ok=True)
    write_text(path, "".join(f"{line}\n" for line in lines))


def extended(history: list[Entry], entry: Entry) -> list[Entry]:
    """The history with one more commit. A commit that is run again keeps its place and date."""
    check_suite(history, entry.suite)
    if all(old.commit != entry.commit for old in history):
        return [*history, entry]
    return [
        entry.model_copy(update={"date": old.date}) if old.commit == entry.commit else old
        for old in history
    ]


def check_suite(history: list[Entry], suite: str) -> None:
    """Refuse to put two suites on one chart."""
    if history and history[-1].suite != suite:
        raise InputError(
            f"this is the history of the suite {history[-1].suite!r}; give {suite!r} its own file"
        )


def _entry(document: Any) -> Entry:
    if not isinstance(document, dict) or "commit" not in document:
        raise InputError("this is not a line of a history file")
    check_version(document.get("version", VERSION), VERSION)
    return validate(Entry, document)
