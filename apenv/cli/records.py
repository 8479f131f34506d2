"""What `apenv solve` says about an instance's record."""

import math
import shlex
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import apenv
from apenv.errors import printable
from apenv.problem.instance import Instance
from apenv.solving.result import withdrawal

if TYPE_CHECKING:
    from apenv.records import Record
    from apenv.solving.result import Result


def without_refuted_claims(instance: Instance, result: "Result") -> "Result":
    """The result, less any bound or proof that the record's plan shows to be wrong."""
    claim = math.inf if result.status == "infeasible" else result.lower_bound
    if not (claim and (record := _record(instance)) and record.refutes(claim)):
        return result
    status, message = withdrawal(result.status, result.message, record.cost)
    return replace(result, status=status, lower_bound=None, message=message)


def record_fields(instance: Instance, result: "Result") -> dict[str, Any]:
    """The published numbers and the record, for `--json`."""
    record = _record(instance)
    known = record and record.published
    return {
        "best_known": known and known.cost,
        "best_known_bound": known and known.lower_bound,
        "record": record and record.cost,
        "record_bound": record and record.lower_bound,
        "beats_record": bool(record and record.beaten_by(result.cost)),
    }


def record_lines(instance: Instance, cost: float) -> Iterator[tuple[str, str]]:
    """A label and some words for each known cost and bound, with this cost's gap to it."""
    if not (record := _record(instance)):
        return
    digits = 2 if record.published else 6

    def line(value: float, source: str, equal: bool = False) -> str:
        gap = 0.0 if equal or not value else cost / value - 1
        return f"{value:.{digits}f} (gap {gap:.3%}; {source})"

    label = "optimum" if record.proven else "best known" if record.is_published else "record"
    yield label, line(record.cost, record.found_by, record.matched_by(cost))
    if record.published and not record.is_published:
        yield "published", line(record.published.cost, record.published.source)
    if record.lower_bound and not record.proven:
        yield "known bound", line(record.lower_bound, record.bound_by)


def announce_record(
    instance: Instance,
    result: "Result",
    solver: str,
    budget: dict[str, Any],
    reading: dict[str, Any],
    out: Path | None,
    as_json: bool,
) -> None:
    """If the plan beats the record, give the command that claims it.

    `reading` has the source and the options with which the instance was read.
    """
    from apenv.records import describe_run, source_commit

    record = _record(instance)
    if not (record and result.assignment is not None and record.beaten_by(result.cost)):
        return
    if not out:
        # A run against the clock cannot be repeated, so its plan must not be lost.
        out = Path(tempfile.mkdtemp(prefix="apenv-record-"), "plan.json")
        apenv.write_plan(instance, result.assignment, out)
    limits = budget["time_limit"], budget["iterations"]
    time_limit, iterations = limits if any(limits) else (round(result.seconds, 1), None)
    finder = describe_run(solver, budget["seed"], time_limit, iterations, commit=source_commit())
    given = {"source": record.title} if record.recipe else dict(reading)
    words = ["apenv", "claim", given.pop("source"), str(out), "--by", finder]
    words += [f"--{flag}={value}" for flag, value in given.items() if value is not None]
    print(
        f"\nThis plan beats the record of {printable(record.title)}: {result.cost:.10g} against "
        f"{record.cost:.10g}. To enter it, run:\n{printable(shlex.join(words))}",
        file=sys.stderr if as_json else sys.stdout,
    )


def _record(instance: Instance) -> "Record | None":
    from apenv.records import find_record

    return find_record(instance)
