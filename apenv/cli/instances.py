"""The commands that make instances."""

import logging
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from typer import Argument, Option

import apenv
from apenv.cli import options
from apenv.cli.import_options import with_import_options
from apenv.cli.stages import stages
from apenv.errors import printable
from apenv.formats.importers import import_either
from apenv.formats.importers.options import FILES
from apenv.formats.text import check_output
from apenv.generators.scenarios import SCENARIOS
from apenv.problem.diagnosis import why_infeasible
from apenv.problem.instance import Instance
from apenv.problem.limits import fits_version_1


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
        check_output(out)
    parameters = options.overlaid(_given(sites=sites, meters=meters), options.pairs(settings))
    with stages("Drawing the instance"):
        instance = options.generated(scenario, seed, parameters)
        ending = "json" if fits_version_1(instance.n_sites, instance.n_meters) else "npz"
        out = out or Path(f"{instance.name}.{ending}")
        _write(instance, out)
    _report(instance, out)


@with_import_options
def import_(
    given: dict[str, Any],
    out: Annotated[Path, Option(help="The instance to write: .json or .npz.")],
) -> None:
    """Make an instance from a planner's tables or from a pandapower network."""
    check_output(out, *map(given.get, FILES))
    with stages("Importing"):
        instance = import_either(name=out.stem, **given)
        _write(instance, out)
    _report(instance, out)
    if (nearest := given.get("nearest")) and nearest < _real_sites(instance):
        print(
            f"--nearest {nearest} changes the problem: each meter may use only its {nearest} "
            "nearest sites, so its optimum and bounds need not hold without that limit."
        )
    if reason := why_infeasible(instance):
        print(f"It has no plan: {printable(reason)}")
        raise typer.Exit(1)


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _write(instance: Instance, path: Path) -> None:
    logging.getLogger(__name__).info("Writing %s links", f"{len(instance.links):,}")
    apenv.write(instance, path)


def _real_sites(instance: Instance) -> int:
    return instance.n_sites if instance.fallback is None else instance.n_sites - 1


def _report(instance: Instance, path: Path) -> None:
    sites, meters, links = _real_sites(instance), instance.n_meters, len(instance.links)
    if instance.fallback is not None:
        links -= meters
    print(f"Wrote {path}: {sites:,} sites, {meters:,} meters, {links:,} links.")
    if instance.fallback is not None:
        stranded = np.count_nonzero(np.diff(instance.links.by_meter.start) == 1)
        print(f"Meters that reach no site, and so need the fallback: {stranded:,}.")
