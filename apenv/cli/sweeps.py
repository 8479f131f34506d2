"""The command that solves again for each value of an option."""

import json
import math
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import apenv
from apenv.cli import options
from apenv.cli.display import print_table
from apenv.cli.import_options import with_import_options
from apenv.cli.stages import stages
from apenv.errors import InputError, printable
from apenv.formats.text import check_output

if TYPE_CHECKING:
    from apenv.sweeps.outcome import Sweep

_HEADINGS = {"aps": "APs", "fallback_meters": "on fallback", "lower_bound": "bound"}
_FORMATS = {"status": "", "gap": ".3%", "seconds": ".1f"}
_LONGEST_NOTE = 120


@with_import_options
def sweep(
    keywords: dict[str, Any],
    vary: Annotated[
        list[str],
        Option(metavar="OPTION=A,B,...", help="reach, hops, capacity or install-cost."),
    ],
    source: Annotated[
        str | None, Argument(metavar="[FILE|SCENARIO]", help="An instance, in place of an import.")
    ] = None,
    solver: options.SolverOption = "hybrid",
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    seed: options.Seed = 0,
    param: options.Parameters = None,
    as_json: options.AsJson = False,
    out: Annotated[Path | None, Option(help="Write the table: .csv or .json.")] = None,
    plot: Annotated[Path | None, Option(help="Draw the chart: .png, .svg or .pdf.")] = None,
    settings: options.Settings = None,
    format: options.Format = None,
) -> None:
    """Solve for each value of one option, in 10 seconds each unless told otherwise."""
    varied = _varied(vary)
    if source:
        for path in filter(None, (out, plot)):
            check_output(path, source)
        reading = format, keywords.pop("capacity", None), keywords.pop("encoding", None)
        keywords["instance"] = options.load(source, seed, settings, *reading)
    elif settings or format:
        raise InputError("--set and --format belong to a scenario or a file, but none is given")
    keywords |= {"time_limit": time_limit, "iterations": iterations, "seed": seed}
    keywords |= {"solver": solver, "param": options.pairs(param), "out": out, "plot": plot}
    # Whatever a plug-in prints is not a result.
    with stages("Preparing"), redirect_stdout(sys.stderr):
        outcome = apenv.sweep(vary=varied, **keywords)
    if as_json:
        print(json.dumps(outcome.to_dict()))
    else:
        _print(outcome)
    raise typer.Exit(0 if any(row["cost"] is not None for row in outcome.rows) else 1)


def _varied(settings: list[str]) -> dict[str, list[float]]:
    option, _, texts = settings[0].partition("=")
    try:
        values = [float(text) for text in texts.split(",")]
    except ValueError:
        raise InputError(f"--vary takes a list, as in reach=50,100; got {settings[0]!r}") from None
    if len(settings) > 1:
        raise InputError("--vary is given twice, but a sweep varies one option")
    return {option: [int(value) if value.is_integer() else value for value in values]}


def _print(outcome: "Sweep") -> None:
    rows = outcome.rows
    keys = [key for key in rows[0] if key != "message"]
    # Seven digits for the largest cost, and as many decimals for the others.
    largest = max(row["cost"] or 0 for row in rows) or 1
    money = f",.{max(6 - math.floor(math.log10(largest)), 0)}f"
    formats = _FORMATS | {"cost": money, "lower_bound": money}
    cells = [[_cell(row[key], formats.get(key, ",.8g")) for key in keys] for row in rows]
    print_table([_HEADINGS.get(key, key) for key in keys], cells, left=(1,))
    for (value, *_), row in zip(cells, rows, strict=True):
        if note := printable(row["message"]):
            cut = f"{note[:_LONGEST_NOTE]} ..." if len(note) > _LONGEST_NOTE else note
            print(f"At {value}: {cut}")
    if outcome.interrupted:
        print("Interrupted, so the last row was cut short and any later values were left out.")


def _cell(value: Any, format: str) -> str:
    return "-" if value is None else f"{value:{format}}"
