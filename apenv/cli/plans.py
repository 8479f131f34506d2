"""The commands that make and check plans."""

import inspect
import json
import math
import sys
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import apenv
from apenv.cli import options, records
from apenv.cli.display import print_table
from apenv.cli.progress import doing, live_line, standing
from apenv.errors import InputError, describe, listing, printable
from apenv.formats.summary_text import summary_lines
from apenv.formats.text import check_output
from apenv.problem.instance import Instance
from apenv.problem.plans.summary import summarise

if TYPE_CHECKING:
    from apenv.solving.result import Result

# A longer table of APs is cut to its first rows.
_MOST_APS, _MOST_APS_ON_A_TERMINAL, _FIRST_APS = 1000, 50, 15


def solve(
    source: options.InstanceArgument,
    solver: options.SolverOption = "hybrid",
    program: Annotated[
        str | None,
        Option(metavar="COMMAND", help="In place of a solver, such as './mine {instance}'."),
    ] = None,
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    stop_at_gap: options.StopAtGap = None,
    stop_at_cost: options.StopAtCost = None,
    seed: options.Seed = 0,
    threads: Annotated[
        int | None, Option(metavar="N", help="For hybrid, or any solver with this parameter.")
    ] = None,
    param: options.Parameters = None,
    initial: Annotated[Path | None, Option(metavar="PLAN", help="A plan to start from.")] = None,
    activities: Annotated[
        bool, Option("--activities", help="Show each activity's work and saving.")
    ] = False,
    as_json: options.AsJson = False,
    out: Annotated[Path | None, Option(help="Write the plan: .json, .csv or .geojson.")] = None,
    plot: Annotated[
        Path | None, Option(help="Draw the plan: .png, .svg, .pdf, or .html to zoom and search.")
    ] = None,
    settings: options.Settings = None,
    format: options.Format = None,
    capacity: options.Capacity = None,
    encoding: options.Encoding = None,
) -> None:
    """Solve one instance, in 10 seconds unless told otherwise. Ctrl-C keeps the best plan."""
    _check_outputs(source, out, plot)
    if program is not None and solver != "hybrid":
        raise InputError("give either --solver or --program")
    chosen: Any = solver
    if program is not None:
        solver, command = options.named_command(program)
        chosen = apenv.program_solver(command)
    with doing(f"loading {source}"):
        instance = options.load(source, seed, settings, format, capacity, encoding)
    budget = {"time_limit": time_limit, "iterations": iterations, "seed": seed}
    start = apenv.read_plan(instance, initial) if initial else None
    if start is not None and not (check := apenv.verify(instance, start)).feasible:
        raise InputError(f"{initial}: the initial plan is not valid: {check.violations[0]}")
    limits = budget | {"initial": start, "stop_at_gap": stop_at_gap, "stop_at_cost": stop_at_cost}
    given = options.overlaid(options.pairs(param), {} if threads is None else {"threads": threads})
    # Whatever a plug-in prints is not a result.
    with redirect_stdout(sys.stderr):
        result = _run(instance, chosen, given, limits)
    result = records.without_refuted_claims(instance, result)
    # Files first, since a closed pipe ends the program; and a failed write still shows the result.
    plan = result.assignment
    try:
        if out and plan is not None:
            with doing(f"writing {out}"):
                apenv.write_plan(instance, plan, out)
        if plot and plan is not None:
            with doing(f"drawing {plot}"):
                apenv.plot_plan(instance, plan, plot)
    finally:
        summary = {} if plan is None else summarise(instance, plan)
        if as_json:
            about = {"instance": instance.name, "solver": solver, "seed": seed}
            about |= records.record_fields(instance, result)
            if activities:
                about["activities"] = [activity._asdict() for activity in result.activities]
            print(json.dumps(about | result.to_dict() | summary))
        else:
            _print_result(instance, solver, result, summary)
            if activities:
                _print_activities(solver, result)
    reading = {"source": source, "format": format, "capacity": capacity}
    records.announce_record(instance, result, solver, budget, reading, out, as_json)
    raise typer.Exit(0 if result.status in ("optimal", "feasible") else 1)


def _run(
    instance: Instance, solver: Any, given: dict[str, Any], budget: dict[str, Any]
) -> "Result":
    with doing(f"preparing {solver if isinstance(solver, str) else 'the program'}"):
        from apenv.solving.parameters import check_parameters
        from apenv.solving.registry import load_solver
        from apenv.solving.solve import execute, prepare

        function = load_solver(solver)
        parameters = check_parameters(function, given)
        prepare(function)
    run = apenv.Run(instance, **budget)
    try:
        with live_line(lambda: standing(run)):
            return execute(function, instance, run, parameters)
    except InputError:
        raise
    except KeyboardInterrupt:
        return run.result(interrupted=True)
    except (Exception, SystemExit) as error:
        return replace(run.result(), status=apenv.Status.ERROR, message=describe(error))


def verify(
    source: options.InstanceArgument,
    plan: Annotated[Path, Argument(help="A plan as JSON, CSV or GeoJSON.")],
    as_json: options.AsJson = False,
    seed: options.Seed = 0,
    settings: options.Settings = None,
    format: options.Format = None,
    capacity: options.Capacity = None,
    encoding: Annotated[str | None, Option(help="The plan's text encoding.")] = None,
) -> None:
    """Check a plan against its instance, and compute its cost."""
    with doing(f"loading {source}"):
        instance = options.load(source, seed, settings, format, capacity, None)
    with doing(f"loading {plan}"):
        assignment = apenv.read_plan(instance, plan, encoding=encoding)
    check = apenv.verify(instance, assignment)
    summary = summarise(instance, assignment) if check.cost < math.inf else {"cost": None}
    if as_json:
        print(json.dumps({"feasible": check.feasible, "violations": check.violations} | summary))
    elif check.feasible:
        print("valid")
        _print_summary(summary)
    else:
        print("invalid\n" + listing([printable(fault) for fault in check.violations], 50, "\n"))
    raise typer.Exit(0 if check.feasible else 1)


def solvers() -> None:
    """List the solvers, with their parameters."""
    print_table(
        ("name", "what it does", "parameters"), map(_describe, apenv.solver_names()), (0, 1, 2)
    )


def _describe(name: str) -> tuple[str, str, str]:
    from apenv.solving.parameters import parameters_of
    from apenv.solving.registry import load_solver

    try:
        function = load_solver(name)
    except InputError as error:
        return name, f"broken: {error}", ""
    parameters = [
        name if parameter.default is parameter.empty else f"{name}={parameter.default}"
        for name, parameter in parameters_of(function).items()
    ]
    return name, (inspect.getdoc(function) or "").partition("\n")[0], " ".join(parameters)


def _check_outputs(source: str, out: Path | None, plot: Path | None) -> None:
    if out:
        from apenv.formats import plans

        plans.check_ending(out)
        check_output(out, source)
    if plot:
        from apenv.plots import figures, plan_map

        figures.check_ending(plot, plan_map.ENDINGS)
        check_output(plot, source)


def _print_result(
    instance: Instance, solver: str, result: "Result", summary: dict[str, Any]
) -> None:
    sites = instance.n_sites if instance.fallback is None else instance.n_sites - 1
    size = f"{sites:,} sites, {instance.n_meters:,} meters"
    ending = ", interrupted" if result.interrupted else ""
    print(f"instance    {printable(instance.name)} ({size})")
    print(f"status      {result.status} ({solver}, {result.seconds:.2f} s{ending})")
    if result.message:
        print(f"{'note' if summary else 'reason':<12}{printable(result.message)}")
    if result.lower_bound is not None:
        gap = "" if result.gap is None else f" (certified gap {result.gap:.3%})"
        print(f"bound       {result.lower_bound:.6f}{gap}")
    if summary:
        for label, words in records.record_lines(instance, result.cost):
            print(f"{label:<12}{printable(words)}")
        _print_summary(summary)


def _print_activities(solver: str, result: "Result") -> None:
    print()
    if not result.activities:
        print(f"{printable(solver)} reports no activities")
        return
    total = sum(activity.work for activity in result.activities) or 1
    rows = [
        (printable(name), f"{work / total:.1%}", f"{saving:,.6g}", f"{rise:,.6g}")
        for name, work, saving, rise in result.activities
    ]
    print_table(("activity", "work", "saving", "rise of the bound"), rows, left=(0,))


def _print_summary(summary: dict[str, Any]) -> None:
    for label, sentence in summary_lines(summary):
        print(f"{label:<12}{printable(''.join(map(str, sentence)))}")
    if aps := summary["aps"]:
        print()
        _print_aps(aps)


def _print_aps(aps: list[dict[str, Any]]) -> None:
    status = ["status"] if "status" in aps[0] else []
    most = _MOST_APS_ON_A_TERMINAL if sys.stdout and sys.stdout.isatty() else _MOST_APS
    shown = aps if len(aps) <= most else aps[:_FIRST_APS]
    rows = [
        (
            ap["id"],
            str(ap["meters"]),
            f"{ap['load']:.6g}",
            f"{ap['capacity']:.6g}",
            f"{ap['load'] / (ap['capacity'] or 1):.0%}",
            *(ap[key] for key in status),
        )
        for ap in shown
    ]
    print_table(("site", "meters", "load", "capacity", "used", *status), rows, left=(0, 5))
    if len(shown) < len(aps):
        print(f"and {len(aps) - len(shown):,} more; --json lists them all")
