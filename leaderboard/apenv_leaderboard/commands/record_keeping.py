"""`apenv records` and `apenv claim`."""

import json
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import apenv
from apenv import InputError, Instance
from apenv.harness.commands import (
    SCENARIOS,
    AsJson,
    Capacity,
    Format,
    Settings,
    check_output,
    pairs,
    unknown,
)
from apenv_leaderboard.commands import record_display as display

if TYPE_CHECKING:
    from apenv.records import Recipe, Record

_Seed = Annotated[int, Option(help="Of the scenario.")]


def records(
    source: Annotated[
        str | None,
        Argument(
            metavar="[COLLECTION|INSTANCE]",
            help="A collection to list. Or a file, a record's name or a scenario, "
            "against which its record's plan is verified.",
        ),
    ] = None,
    unproven: Annotated[bool, Option(help="List only those with a gap still open.")] = False,
    as_json: AsJson = False,
    out: Annotated[Path | None, Option(help="Write the plan: .json, .csv or .geojson.")] = None,
    seed: _Seed = 0,
    settings: Settings = None,
    format: Format = None,
    capacity: Capacity = None,
) -> None:
    """List the best known plans and bounds, or verify one instance's."""
    from apenv.records import list_records
    from apenv.records.catalogue import collection_names

    collections = collection_names()
    if source is None or (source in collections and not Path(source).is_file()):
        if out:
            raise InputError("--out writes the plan of one instance; name it")
        chosen = [record for record in list_records(source) if not (unproven and record.proven)]
        if as_json:
            print(json.dumps({"records": [display.fields(record) for record in chosen]}))
        else:
            display.print_listing(chosen, in_full=source is not None)
        return
    if out:
        check_output(out, source)
    record, instance = _record_and_instance(source, seed, settings, format, capacity)
    verified = bool(out or (instance and record.plan))
    if verified:
        instance = instance or record.instance()
        assignment = record.assignment(instance)
        if out:
            apenv.write_plan(instance, assignment, out)
    if as_json:
        print(json.dumps(display.fields(record) | {"verified": verified}))
    else:
        display.print_record(record, verified)


def claim(
    source: Annotated[
        str,
        Argument(
            metavar="RESULTS|INSTANCE",
            help="A benchmark's folder. Or a file, a record's name or a scenario.",
        ),
    ],
    plan: Annotated[Path | None, Argument(help="For an instance: JSON, CSV or GeoJSON.")] = None,
    by: Annotated[str | None, Option(help="What found it: solver, seed and budget.")] = None,
    bound: Annotated[float | None, Option(help="A lower bound, taken on trust.")] = None,
    trust: Annotated[
        list[str] | None, Option(metavar="SOLVER", help="Take its bounds from the results.")
    ] = None,
    collection: Annotated[
        str | None, Option(help="Start records in it for instances that have none.")
    ] = None,
    seed: _Seed = 0,
    settings: Settings = None,
    format: Format = None,
    capacity: Capacity = None,
) -> None:
    """Verify plans that beat their records, and update the records."""
    from apenv.records import Claim, Recipe, claim_records
    from apenv_leaderboard.claiming import claims_in
    from apenv_leaderboard.store import read_finished_rows

    for_instance = plan is not None or bound is not None
    if os.path.isdir(source) or source.lower().endswith(".jsonl"):  # noqa: PTH112 - any text
        if for_instance or by or seed or settings or format or capacity is not None:
            raise InputError("results say all about their plans: add only --trust or --collection")
        rows = read_finished_rows(source)
        claims = claims_in(rows, trust=trust or (), first_records=bool(collection))
        changes = claim_records(claims, collection)
    elif not for_instance:
        raise InputError(
            f"{source} is no folder of results; for an instance, add a plan or --bound"
        )
    elif trust:
        raise InputError("--trust is for a folder of results; for an instance, give --bound")
    elif bound is not None and not by:
        raise InputError("a bound cannot be verified, so say with --by what proved it")
    else:
        origin = _origin(source, seed, settings, format, capacity)
        instance = origin.generate() if isinstance(origin, Recipe) else origin
        assignment = apenv.read_plan(instance, plan) if plan else None
        finder = by or f"the plan in {plan and plan.name}"
        changes = claim_records([Claim(origin, assignment, finder, bound)], collection)
    display.print_changes(changes)
    files = ", ".join(sorted({str(change.file) for change in changes}))
    print(f"Updated {files}", file=sys.stderr)


def _record_and_instance(
    source: str, seed: int, settings: list[str] | None, format: str | None, capacity: float | None
) -> tuple["Record", Instance | None]:
    from apenv.records import Recipe, find_record

    if (named := _named(source)) and not named.recipe:
        return named, None
    origin = _origin(source, seed, settings, format, capacity)
    instance = origin.generate() if isinstance(origin, Recipe) else origin
    if not (record := find_record(instance)):
        raise InputError(f"{source}: there is no record for an instance with these numbers")
    return record, instance


def _origin(
    source: str, seed: int, settings: list[str] | None, format: str | None, capacity: float | None
) -> "Instance | Recipe":
    """The instance in a file or, for a record's name or a scenario, its recipe."""
    from apenv.records import Recipe
    from apenv.records.catalogue import collection_names

    if os.path.isfile(source):  # noqa: PTH113 - any text
        if settings:
            raise InputError("--set changes a scenario, not a file")
        return apenv.read(source, format, capacity=capacity)
    record = _named(source)
    if not (record or source in SCENARIOS):
        collections = collection_names()
        raise unknown("file, record, collection or scenario", source, {*collections, *SCENARIOS})
    if format or capacity is not None or (record and (seed or settings)):
        raise InputError(
            "--format and --capacity are for files, and --seed and --set for scenarios"
        )
    if record:
        return record.recipe or record.instance()
    return Recipe(source, seed, pairs(settings))


def _named(source: str) -> "Record | None":
    from apenv.records import list_records

    if os.path.isfile(source) or source in SCENARIOS:  # noqa: PTH113 - any text
        return None
    matches = [record for record in list_records() if source in (record.name, record.title)]
    if len(matches) > 1:
        titles = " or ".join(record.title for record in matches)
        raise InputError(f"several records are named {source!r}; say {titles}")
    return matches[0] if matches else None
