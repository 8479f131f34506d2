"""The commands that make instances."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import apenv
from apenv.cli import options
from apenv.cli.display import printable
from apenv.errors import InputError
from apenv.problem.channel import Channel
from apenv.problem.diagnosis import why_infeasible
from apenv.problem.instance import Instance
from apenv.problem.pricing import COST_PER_METRE
from apenv.problem.scenarios import SCENARIOS


def generate(
    scenario: Annotated[str, Argument(help=f"One of: {', '.join(SCENARIOS)}.")],
    seed: Annotated[int, Option(help="The same seed always gives the same instance.")] = 0,
    sites: Annotated[int | None, Option(help="The number of candidate sites.")] = None,
    meters: Annotated[int | None, Option(help="The number of meters.")] = None,
    settings: options.Settings = None,
    out: Annotated[Path | None, Option(help="By default SCENARIO-SEED.json.")] = None,
) -> None:
    """Draw a random instance and write it as JSON."""
    sizes = _given(sites=sites, meters=meters)
    instance = options.generated(scenario, seed, sizes | options.pairs(settings))
    _write(instance, out or Path(f"{instance.name}.json"))


def import_(
    out: Annotated[Path, Option(help="The instance to write, as JSON.")],
    sites: Annotated[Path | None, Option(help="CSV: id, x, y, capacity, install_cost.")] = None,
    meters: Annotated[Path | None, Option(help="CSV: id, x, y, demand.")] = None,
    grid: Annotated[Path | None, Option(help="A pandapower network, in place of CSVs.")] = None,
    junctions: Annotated[
        bool, Option("--junctions", help="Cable junctions are sites too.")
    ] = False,
    cost_per_metre: Annotated[float, Option(help="Of a link.")] = COST_PER_METRE,
    control_centre: Annotated[
        str | None, Option(metavar="X,Y", help="In the coordinates of the input.")
    ] = None,
    fibre_cost: Annotated[float, Option(help="Per metre to the control centre.")] = 0.0,
    frequency: Annotated[float, Option(help="Of the carrier, in hertz.")] = Channel.frequency,
    loss_budget: Annotated[float | None, Option(help="The most dB a link may lose.")] = None,
    delay_limit: Annotated[float | None, Option(help="The most seconds a link may take.")] = None,
    capacity: Annotated[float | None, Option(help="Where the input has none.")] = None,
    install_cost: Annotated[float | None, Option(help="Where the input has none.")] = None,
    demand: Annotated[float | None, Option(help="Where the input has none.")] = None,
    coordinates: Annotated[str | None, Option(help="xy or lonlat, if that is unclear.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, if that is unclear.")] = None,
    encoding: options.Encoding = None,
) -> None:
    """Make an instance from a planner's CSV files or from a pandapower network."""
    options.check_output(out, sites, meters, grid)
    shared = _given(
        cost_per_metre=cost_per_metre,
        control_centre=None if control_centre is None else _point(control_centre),
        fibre_cost=fibre_cost,
        frequency=frequency,
        loss_budget=loss_budget,
        delay_limit=delay_limit,
        capacity=capacity,
        install_cost=install_cost,
        demand=demand,
        coordinates=coordinates,
        encoding=encoding,
        name=out.stem,
    )
    if grid and not (sites or meters or decimal):
        instance = apenv.import_grid(grid, junctions=junctions, **shared)
    elif sites and meters and not (grid or junctions):
        instance = apenv.import_csv(sites, meters, decimal=decimal, **shared)
    else:
        raise InputError(
            "give either --sites and --meters, or --grid (with --junctions, if wanted)"
        )
    _write(instance, out)
    if reason := why_infeasible(instance):
        print(f"It has no plan: {printable(reason)}")
        raise typer.Exit(1)


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _point(text: str) -> tuple[float, float]:
    try:
        x, y = map(float, text.split(","))
    except ValueError:
        raise InputError(
            f"--control-centre takes two numbers, as in 500,250; got {text!r}"
        ) from None
    return x, y


def _write(instance: Instance, path: Path) -> None:
    apenv.write(instance, path)
    print(f"Wrote {path}: {instance.n_sites:,} sites, {instance.n_meters:,} meters.")
