"""The commands that make instances."""

import logging
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import apenv
from apenv.cli import options
from apenv.cli.display import printable
from apenv.cli.stages import stages
from apenv.errors import InputError
from apenv.problem.channel import Channel
from apenv.problem.diagnosis import why_infeasible
from apenv.problem.instance import Instance
from apenv.problem.limits import fits_version_1
from apenv.problem.pricing import COST_PER_METRE
from apenv.problem.scenarios import SCENARIOS


def generate(
    scenario: Annotated[str, Argument(help=f"One of: {', '.join(SCENARIOS)}.")],
    seed: Annotated[int, Option(help="The same seed always gives the same instance.")] = 0,
    sites: Annotated[int | None, Option(help="The number of candidate sites.")] = None,
    meters: Annotated[int | None, Option(help="The number of meters.")] = None,
    settings: options.Settings = None,
    out: Annotated[
        Path | None, Option(help="By default SCENARIO-SEED.json, or .npz if it is large.")
    ] = None,
) -> None:
    """Draw a random instance and write it as JSON or .npz."""
    if out:
        options.check_output(out)
    parameters = options.overlaid(_given(sites=sites, meters=meters), options.pairs(settings))
    with stages("Drawing the instance"):
        instance = options.generated(scenario, seed, parameters)
        ending = "json" if fits_version_1(instance.n_sites, instance.n_meters) else "npz"
        out = out or Path(f"{instance.name}.{ending}")
        _write(instance, out)
    _report(instance, out)


def import_(
    out: Annotated[Path, Option(help="The instance to write: .json or .npz.")],
    sites: Annotated[Path | None, Option(help="CSV: id, x, y, capacity, install_cost.")] = None,
    meters: Annotated[Path | None, Option(help="CSV: id, x, y, demand.")] = None,
    links: Annotated[
        Path | None, Option(help="CSV: site, meter, and cost or metres. Other pairs are forbidden.")
    ] = None,
    grid: Annotated[Path | None, Option(help="A pandapower network, in place of CSVs.")] = None,
    junctions: Annotated[
        bool, Option("--junctions", help="Cable junctions are sites too.")
    ] = False,
    reach: Annotated[float | None, Option(help="The longest link, in metres.")] = None,
    nearest: Annotated[
        int | None, Option(metavar="K", help="Link each meter to only its K nearest sites.")
    ] = None,
    cost_per_metre: Annotated[
        float | None, Option(help="Of a link.", show_default=str(COST_PER_METRE))
    ] = None,
    control_centre: Annotated[
        str | None, Option(metavar="X,Y", help="In the coordinates of the input.")
    ] = None,
    fibre_cost: Annotated[float | None, Option(help="Per metre to the control centre.")] = None,
    frequency: Annotated[
        float | None,
        Option(help="Of the carrier, in hertz.", show_default=f"{Channel.frequency:g}"),
    ] = None,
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
    options.check_output(out, sites, meters, links, grid)
    shared = _given(
        reach=reach,
        nearest=nearest,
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
    with stages("Importing"):
        if grid and not (sites or meters or links or decimal):
            instance = apenv.import_grid(grid, junctions=junctions, **shared)
        elif sites and meters and not (grid or junctions):
            instance = apenv.import_csv(sites, meters, links=links, decimal=decimal, **shared)
        else:
            raise InputError(
                "give either --sites and --meters (with --links or --decimal, if wanted), "
                "or --grid (with --junctions, if wanted)"
            )
        _write(instance, out)
    _report(instance, out)
    if nearest and nearest < instance.n_sites:
        print(
            f"--nearest {nearest} changes the problem: each meter may use only its {nearest} "
            "nearest sites, so its optimum and bounds need not hold without that limit."
        )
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
    logging.getLogger(__name__).info("Writing %s links", f"{len(instance.links):,}")
    apenv.write(instance, path)


def _report(instance: Instance, path: Path) -> None:
    size = f"{instance.n_sites:,} sites, {instance.n_meters:,} meters"
    print(f"Wrote {path}: {size}, {len(instance.links):,} links.")
