"""The command that simulates the years: what to build when, or what a fixed plan risks."""

import json
import math
import sys
import time
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from typer import Option

import apenv
from apenv.cli import options
from apenv.cli.display import print_table
from apenv.cli.progress import doing, live_line
from apenv.errors import InputError, check_count, counted, describe, printable, unknown
from apenv.formats.spreadsheet import write_table
from apenv.formats.text import check_output
from apenv.problem.arrays import Ints
from apenv.problem.instance import Instance

if TYPE_CHECKING:
    from apenv.expansion.model import Expansion
    from apenv.expansion.risks import Risks
    from apenv.expansion.statistics import Runs, Table

_LISTED_RISKS, _LISTED_SITES = 10, 40
_ORDER = ("site", "action", "year", "earliest_year", "latest_year", "share_of_runs", "price")
_RISKS = ("planned_meters", "meters_lost_if_it_fails", "cost_if_it_fails")
_RISKS_OF_METERS = ("planned_ap", "share_of_years_lost")


def simulate(
    source: options.InstanceArgument,
    strategy: Annotated[
        str | None,
        Option(help="myopic, forecast (the default), sampling, ppo_expansion or file.py:function."),
    ] = None,
    param: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="For the strategy.")
    ] = None,
    plan: Annotated[
        Path | None, Option(help="Build nothing: keep this plan's APs, and list its risks.")
    ] = None,
    runs: Annotated[int, Option(help="How many futures to simulate.")] = 20,
    years: Annotated[int | None, Option(help="How many each has; 8 by default.")] = None,
    assume: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="A keyword of Expansion, such as failure=0.1."),
    ] = None,
    seed: Annotated[int, Option(help="Seeds the scenario and the first future.")] = 0,
    as_json: options.AsJson = False,
    out: Annotated[
        Path | None, Option(help="Write the order of building, or a plan's risks: .csv.")
    ] = None,
    by_year: Annotated[Path | None, Option(help="Write the table of the years: .csv.")] = None,
    plot: Annotated[
        Path | None, Option(help="Draw the years, or map a plan's risks: .png, .svg or .pdf.")
    ] = None,
    settings: options.Settings = None,
    format: options.Format = None,
    capacity: options.Capacity = None,
    encoding: options.Encoding = None,
) -> None:
    """Simulate years of growth, noise and failures. Ctrl-C keeps the runs so far."""
    if plan and (strategy or param):
        raise InputError("--plan builds nothing, so it takes no --strategy and no --param")
    check_count("--runs", runs), check_count("--seed", seed, 0)
    _check_outputs([out, by_year], plot, source, plan)
    assumptions = options.overlaid(options.pairs(assume), {} if years is None else {"years": years})
    with doing(f"loading {source}"):
        from apenv.expansion.risks import assess
        from apenv.expansion.simulation import DEFAULT_STRATEGY, build_nothing

        instance = options.load(source, seed, settings, format, capacity, encoding)
        fixed = _valid_plan(instance, plan) if plan else None
        expansion = _expansion(instance, fixed, assumptions)
    name = plan.name if plan else strategy or DEFAULT_STRATEGY
    # Whatever a plug-in prints is not a result.
    with redirect_stdout(sys.stderr):
        chooser, futures = build_nothing if plan else name, range(seed, seed + runs)
        made, failure = _run(expansion, chooser, options.pairs(param), futures, fixed)
    with doing("trying each AP's failure"):
        risks = None if fixed is None else assess(made, fixed, seed)

    title = f"{instance.name or source}, {name}: {counted(len(made), 'run')} of "
    title += counted(expansion.years, "year")
    found: dict[str, Any] = {"runs": len(made), "interrupted": len(made) < runs}
    found |= {"cost": made.total(), "years": made.by_year()}
    if risks:
        found |= {"aps": risks.of_aps(), "meters": risks.of_meters()}
    else:
        found["order"] = made.order_of_building()
    # Files first, since a closed pipe ends the program; and a failed write still shows the result.
    try:
        _write(found, out, by_year)
        if plot:
            _draw(found["years"], risks, title, plot)
    finally:
        if as_json:
            print(json.dumps(found))
        else:
            _print(found, title)
    if failure:
        raise failure


def _check_outputs(tables: list[Path | None], plot: Path | None, *inputs: Any) -> None:
    for table in filter(None, tables):
        if table.suffix.lower() != ".csv":
            raise unknown("ending of a table", table.suffix, [".csv"])
    if plot:
        from apenv.plots.figures import check_ending

        check_ending(plot)
    paths = [path for path in (*tables, plot) if path]
    for path in paths:
        check_output(path, *inputs)
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("--out and --by-year name the same file")


def _valid_plan(instance: Instance, file: Path) -> Ints:
    plan = apenv.read_plan(instance, file)
    if not (check := apenv.verify(instance, plan)).feasible:
        raise InputError(f"{file}: the plan is not valid: {check.violations[0]}")
    return plan


def _expansion(instance: Instance, plan: Ints | None, assumptions: dict[str, Any]) -> "Expansion":
    """A plan was made for all meters, so with one they are all connected from the start."""
    if plan is not None:
        standing = np.isin(np.arange(instance.n_sites), plan)
        if instance.existing is not None:
            standing |= instance.existing
        assumptions = {"connected": 1.0, "standing": standing} | assumptions
    return apenv.Expansion.configured(instance, assumptions)


def _run(
    expansion: "Expansion",
    strategy: Any,
    parameters: dict[str, Any],
    futures: range,
    plan: Ints | None,
) -> tuple["Runs", InputError | None]:
    """The runs that have ended, and the strategy's failure if that has cut them short."""
    from apenv.expansion.outcome import Outcome
    from apenv.expansion.simulation import play, prepared
    from apenv.expansion.statistics import Runs

    with doing("preparing"):
        choose = prepared(strategy, parameters)
    made, years, began = Runs(expansion), list[Any](), time.monotonic()

    def place() -> str:
        return f"run {len(made) + 1} of {len(futures)}, year {len(years) + 1} of {expansion.years}"

    def progress() -> str:
        done, seconds = len(made) * expansion.years + len(years), time.monotonic() - began
        if not done:
            return place()
        return (
            f"{place()}, about {seconds * (len(futures) * expansion.years / done - 1):.0f} s left"
        )

    with live_line(progress), suppress(KeyboardInterrupt):
        for future in futures:
            try:
                for year in play(expansion, choose, future, np.random.default_rng(future), plan):
                    years.append(year)
            except (Exception, SystemExit) as error:
                cause = error if isinstance(error, InputError) else describe(error)
                failure = InputError(f"{strategy} failed in {place()} (seed {future}): {cause}")
                if not made:
                    raise failure from error
                failure.__cause__ = error
                return made, failure
            made.add(Outcome(expansion, tuple(years)))
            years.clear()
    if not made:
        raise KeyboardInterrupt
    return made, None


def _write(found: dict[str, Any], out: Path | None, by_year: Path | None) -> None:
    if by_year:
        write_table(by_year, list(found["years"][0]), ([*row.values()] for row in found["years"]))
    if out and "order" in found:
        write_table(out, _ORDER, ([row[key] for key in _ORDER] for row in found["order"]))
    elif out:
        columns = (*_RISKS, *_RISKS_OF_METERS)
        rows = (
            [kind, row[kind], *(row.get(key, "") for key in columns)]
            for kind in ("ap", "meter")
            for row in found[f"{kind}s"]
        )
        write_table(out, ("kind", "id", *columns), rows)


def _draw(years: "Table", risks: "Risks | None", title: str, path: Path) -> None:
    from apenv.plots.figures import save_figure
    from apenv.plots.year_charts import risk_map, years_chart

    with doing(f"drawing {path}"):
        if risks:
            instance = risks.runs.expansion.instance
            save_figure(risk_map(instance, risks.lost, risks.aps, risks.extra_cost, title), path)
        else:
            save_figure(years_chart(years, title), path)


def _print(found: dict[str, Any], title: str) -> None:
    cost = found["cost"]
    money = _four_digits(cost["mean"])
    error = "" if cost["standard_error"] is None else f" ± {cost['standard_error']:{money}}"
    print(printable(title))
    print(f"The discounted cost is {cost['mean']:{money}}{error} on average.")
    print(f"Its 10th and 90th percentiles are {cost['low']:{money}} and {cost['high']:{money}}.\n")

    def spread(row: dict[str, Any], key: str, format: str) -> list[str]:
        low, median, high = (f"{row[f'{key}_{end}']:{format}}" for end in ("low", "median", "high"))
        return [median, f"{low} to {high}"]

    middle = "10th to 90th"
    header = ("year", "meters", "APs", "median cost", middle, "median unserved", middle)
    rows = (
        [
            *(f"{row[key]:,.0f}" for key in ("year", "connected_median", "aps_median")),
            *spread(row, "cost", money),
            *spread(row, "unserved", ",.0f"),
        ]
        for row in found["years"]
    )
    print_table(header, rows, left=())
    if "order" in found:
        formats = {"site": "", "year": "", "earliest_year": "", "latest_year": ""}
        formats |= {"share_of_runs": ".0%", "price": money}
        built = [row for row in found["order"] if row["action"] == "build"]
        _print_list("The order of building", built, formats, _LISTED_SITES)
        if removed := [row for row in found["order"] if row["action"] == "remove"]:
            _print_list("The APs that are removed", removed, formats, _LISTED_SITES)
    else:
        # One failure costs far less than a whole run, and would be rounded away in its format.
        extra = _four_digits(max((row["cost_if_it_fails"] for row in found["aps"]), default=0))
        formats = {"ap": "", **dict(zip(_RISKS, (",", ",.1f", extra), strict=True))}
        _print_list("The APs whose failure costs most", found["aps"], formats, _LISTED_RISKS)
        formats = {"meter": "", "planned_ap": "", "share_of_years_lost": ".0%"}
        _print_list("The meters most often lost", found["meters"], formats, _LISTED_RISKS)
    if found["interrupted"]:
        print("\nInterrupted, so these are the runs that had ended.")


def _four_digits(amount: float) -> str:
    """The format that shows this amount with at least four digits."""
    return f",.{max(3 - math.floor(math.log10(amount or 1)), 0)}f"


def _print_list(heading: str, rows: "Table", formats: dict[str, str], most: int) -> None:
    print(f"\n{heading}:" if rows else f"\n{heading}: none.")
    if rows:
        header = [
            " ".join("AP" if word == "ap" else word for word in key.split("_")) for key in formats
        ]
        cells = ([f"{row[key]:{format}}" for key, format in formats.items()] for row in rows[:most])
        print_table(header, cells, left=(0,))
    if len(rows) > most:
        print(f"... and {len(rows) - most:,} more; --out writes them all.")
