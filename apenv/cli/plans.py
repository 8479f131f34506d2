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
from apenv.cli import options
from apenv.cli.display import print_table, printable
from apenv.errors import InputError, describe, listing
from apenv.problem.best_known import ROUNDING, best_known
from apenv.problem.instance import Instance
from apenv.problem.summary import summarise

if TYPE_CHECKING:
    from apenv.solving.result import Result


def solve(
    source: options.Source,
    solver: Annotated[str, Option(help="A name, or file.py:function.")] = "hybrid",
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    seed: options.Seed = 0,
    param: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="For the solver.")] = None,
    as_json: options.AsJson = False,
    out: Annotated[Path | None, Option(help="Write the plan: .json, .csv or .geojson.")] = None,
    plot: Annotated[Path | None, Option(help="Draw the plan: .png, .svg or .pdf.")] = None,
    settings: options.Settings = None,
    format: options.Format = None,
    capacity: options.Capacity = None,
    encoding: options.Encoding = None,
) -> None:
    """Solve one instance, in 10 seconds unless told otherwise. Ctrl-C keeps the best plan."""
    from apenv.solving.parameters import check_parameters
    from apenv.solving.registry import load_solver
    from apenv.solving.solve import execute, prepare

    _check_outputs(source, out, plot)
    instance = options.load(source, seed, settings, format, capacity, encoding)
    # Whatever a plug-in prints is not a result.
    with redirect_stdout(sys.stderr):
        function = load_solver(solver)
        parameters = check_parameters(function, options.pairs(param))
        prepare(function)
        run = apenv.Run(instance, time_limit=time_limit, iterations=iterations, seed=seed)
        try:
            result = execute(function, instance, run, parameters)
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            result = replace(run.result(), status=apenv.Status.ERROR, message=describe(error))
    # Files first, since a closed pipe ends the program; and a failed write still shows the result.
    try:
        if out and result.assignment is not None:
            apenv.write_plan(instance, result.assignment, out)
        if plot and result.assignment is not None:
            apenv.plot_plan(instance, result.assignment, plot)
    finally:
        summary = {} if result.assignment is None else summarise(instance, result.assignment)
        if as_json:
            known = best_known(instance)
            about = {"instance": instance.name, "solver": solver, "seed": seed}
            about["best_known"] = known and known.cost
            print(json.dumps(about | result.to_dict() | summary))
        else:
            _print_result(instance, solver, result, summary)
    raise typer.Exit(0 if result.status in ("optimal", "feasible") else 1)


def verify(
    source: options.Source,
    plan: Annotated[Path, Argument(help="A plan as JSON, CSV or GeoJSON.")],
    as_json: options.AsJson = False,
    seed: options.Seed = 0,
    settings: options.Settings = None,
    format: options.Format = None,
    capacity: options.Capacity = None,
    encoding: Annotated[str | None, Option(help="The plan's text encoding.")] = None,
) -> None:
    """Check a plan against its instance, and compute its cost."""
    instance = options.load(source, seed, settings, format, capacity, None)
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
        options.check_output(out, source)
    if plot:
        from apenv.plots import plan_map

        plan_map.check_ending(plot)
        options.check_output(plot, source)


def _print_result(
    instance: Instance, solver: str, result: "Result", summary: dict[str, Any]
) -> None:
    size = f"{instance.n_sites:,} sites, {instance.n_meters:,} meters"
    ending = ", interrupted" if result.interrupted else ""
    print(f"instance    {printable(instance.name)} ({size})")
    print(f"status      {result.status} ({solver}, {result.seconds:.2f} s{ending})")
    if result.message:
        print(f"{'note' if summary else 'reason':<12}{printable(result.message)}")
    if result.lower_bound is not None:
        gap = "" if result.gap is None else f" (certified gap {result.gap:.3%})"
        print(f"bound       {result.lower_bound:.6f}{gap}")
    if summary and (known := best_known(instance)):
        excess = result.cost - known.cost if abs(result.cost - known.cost) > ROUNDING else 0.0
        label = "optimum" if known.proven else "best known"
        print(f"{label:<12}{known.cost:.2f} (gap {excess / known.cost:.3%}; {known.source})")
    if summary:
        _print_summary(summary)


def _print_summary(summary: dict[str, Any]) -> None:
    parts = " + ".join(f"{name} {cost:.6f}" for name, cost in summary["costs"].items())
    print(f"cost        {summary['cost']:.6f} = {parts}")
    print(f"APs         {len(summary['aps'])}\n")
    rows = [
        (
            ap["id"],
            str(ap["meters"]),
            f"{ap['load']:.6g}",
            f"{ap['capacity']:.6g}",
            f"{ap['load'] / (ap['capacity'] or 1):.0%}",
        )
        for ap in summary["aps"]
    ]
    print_table(("site", "meters", "load", "capacity", "used"), rows, left=(0,))
