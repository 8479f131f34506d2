"""Joining the shards of a benchmark into the rows of a whole run."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

from apenv import InputError
from apenv_leaderboard.checking import checked, without_refuted_claims
from apenv_leaderboard.row import Row
from apenv_leaderboard.scoring import score_instances
from apenv_leaderboard.store import read_finished_rows

# A row, and the place that it came from.
_Found = tuple[Row, str | Path]


def merge_rows(places: Iterable[str | Path]) -> list[Row]:
    """The rows of these folders or results files, each run once.

    A full set of shards gives the rows of a whole run, in its order. Otherwise the rows stay marked
    as shards, so that the rest can join them later. Whole runs of one suite can be joined too.
    """
    files = {place: read_finished_rows(place, may_be_empty=True) for place in places}
    found = [(row, place) for place, rows in files.items() for row in rows]
    # Only a surplus of shards leaves one without runs.
    if not any(row.shard and row.shard.shards > row.shard.runs for row, _ in found):
        for place, rows in files.items():
            if not rows:
                raise InputError(f"{place}: there are no results")
    if not found:
        raise InputError("name the folders to merge")
    _check_alike(found)
    # One copy of a run may have lost a refuted claim already, and another not yet.
    believed = without_refuted_claims(checked([row for row, _ in found]))
    rows = _in_order(_each_once(list(zip(believed, (place for _, place in found), strict=True))))
    for solver, names in differing_code(rows).items():
        for file in names:
            if file.endswith(".py"):
                raise InputError(f"the rows of {solver} come from different code: {file} differs")
    score_instances(rows)  # It refuses two instances under one name.
    return rows


def missing_shards(rows: list[Row]) -> str | None:
    """A warning if the rows are only a part of their benchmark."""
    parts = [row.shard for row in rows if row.shard]
    if not parts or len(parts) >= parts[0].runs:
        return None
    runs, shards = parts[0].runs, parts[0].shards
    present = {part.number for part in parts if part.shards == shards}
    lacking = (f"{k}/{shards}" for k in range(1, min(shards, runs) + 1) if k not in present)
    absent = list(islice(lacking, 10))
    more = min(shards, runs) - len(present) - len(absent)
    cause = f"no rows from shard {', '.join(absent)}" if absent else "a shard did not finish"
    if more > 0:
        cause += f" and {more:,} more"
    return (
        f"{runs - len(parts):,} of {runs:,} runs are missing ({cause}), so this is no full ranking."
    )


def differing_code(rows: list[Row]) -> dict[str, list[str]]:
    """For each solver, the files that were not the same in all its runs."""
    digests = defaultdict(set)
    for row in rows:
        for file, digest in (row.code or {}).items():
            digests[row.solver, file].add(digest)
    differing = defaultdict(list)
    for (solver, file), own in digests.items():
        if len(own) > 1:
            differing[solver].append(file)
    return differing


def _check_alike(found: list[_Found]) -> None:
    first, first_place = found[0]
    benchmarks: dict[str, str | Path] = {}
    for row, place in found:
        if row.suite != first.suite:
            raise InputError(
                f"{place} is from the suite {row.suite!r}, and {first_place} from {first.suite!r}"
            )
        if row.shard:
            benchmarks.setdefault(row.shard.benchmark, place)
    if len(benchmarks) > 1:
        one, other, *_ = benchmarks.values()
        raise InputError(
            f"{one} and {other} are shards of different benchmarks: they differ in their "
            "instances, solvers, seeds, budgets or code"
        )


def _each_once(found: list[_Found]) -> list[_Found]:
    runs: dict[tuple[str, str, str, int], _Found] = {}
    for row, place in found:
        run = row.family, row.instance, row.solver, row.seed
        kept, kept_place = runs.setdefault(run, (row, place))
        if difference := _difference(kept, row):
            raise InputError(
                f"{kept_place} and {place} conflict on {row.solver} on {row.instance} with seed "
                f"{row.seed}: {difference}"
            )
        if kept.shard and not row.shard:
            # A whole run also knows the order.
            del runs[run]
            runs[run] = row, place
    return list(runs.values())


def _difference(one: Row, other: Row) -> str | None:
    """What sets two rows of one run apart, if more than their timing."""
    conditions = "fingerprint", "group", "time_limit", "iteration_limit"
    for field in (*conditions, "stop_at_gap", "stop_at_cost", "cost", "status", "lower_bound"):
        if (mine := getattr(one, field)) != (theirs := getattr(other, field)):
            return f"its {field} is {mine} and {theirs}"
    if one.key != other.key:
        return "its parameters or its code differ"
    same = one.assignment == other.assignment and one.schedule == other.schedule
    return None if same else "its plans differ"


def _in_order(found: list[_Found]) -> list[Row]:
    parts = [(row.shard, row, place) for row, place in found if row.shard]
    if not parts:
        return [row for row, _ in found]
    for row, place in found:
        if not row.shard:
            raise InputError(f"{place} is no shard of the benchmark that {parts[0][2]} belongs to")
    ordered: dict[int, Row] = {}
    for part, row, place in parts:
        if ordered.setdefault(part.position, row) is not row or part.position >= parts[0][0].runs:
            raise InputError(f"{place}: {row.solver} on {row.instance} is no run of this benchmark")
    rows = [ordered[position] for position in sorted(ordered)]
    return (
        rows if missing_shards(rows) else [row.model_copy(update={"shard": None}) for row in rows]
    )
