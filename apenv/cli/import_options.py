"""The options of an import, for every command that makes one."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from apenv.errors import InputError
from apenv.problem.channel import Channel
from apenv.problem.instance import Instance
from apenv.problem.pricing import COST_PER_METRE

_INPUT, _READING, _LINKS, _COSTS = "Input", "Reading the input", "Links", "Costs and loads"


def _option(panel: str, words: str, *names: str, **more: Any) -> Any:
    return Option(*names, help=words, rich_help_panel=panel, **more)


@dataclass(frozen=True)
class ImportOptions:
    """Each field is a flag, and a keyword of `import_csv` or `import_grid`."""

    sites: Annotated[Path | None, _option(_INPUT, "A table: id, x, y, capacity, install_cost.")] = (
        None
    )
    meters: Annotated[Path | None, _option(_INPUT, "A table: id, x, y, demand.")] = None
    links: Annotated[
        Path | None, _option(_INPUT, "A table of the allowed pairs: site, meter, cost or metres.")
    ] = None
    grid: Annotated[Path | None, _option(_INPUT, "A pandapower network, in place of tables.")] = (
        None
    )
    junctions: Annotated[bool, _option(_INPUT, "Cable junctions are sites too.", "--junctions")] = (
        False
    )

    max_kv: Annotated[
        float | None, _option(_INPUT, "Leave out a grid's buses and loads above this voltage.")
    ] = None

    sheet: Annotated[
        list[str] | None,
        _option(_READING, "A workbook's sheet, as in sites=Poles.", metavar="TABLE=NAME"),
    ] = None
    layer: Annotated[
        list[str] | None,
        _option(_READING, "A layer of a GIS's file, as in meters=homes.", metavar="TABLE=NAME"),
    ] = None
    crs: Annotated[
        list[str] | None,
        _option(_READING, "The reference system, such as EPSG:2249.", metavar="[TABLE=]SYSTEM"),
    ] = None
    skip_unplaced: Annotated[
        bool, _option(_READING, "Leave out the rows without a place.", "--skip-unplaced")
    ] = False
    column: Annotated[
        list[str] | None,
        _option(
            _READING,
            "A heading of your own, as in meters.demand=Peak.",
            metavar="TABLE.FIELD=HEADING",
        ),
    ] = None
    unit: Annotated[
        str | None, _option(_READING, "Of x, y and lengths in the input: m, km, ft, us-ft or mi.")
    ] = None
    coordinates: Annotated[str | None, _option(_READING, "xy or lonlat, if that is unclear.")] = (
        None
    )
    decimal: Annotated[str | None, _option(_READING, "The decimal mark, if that is unclear.")] = (
        None
    )
    encoding: Annotated[str | None, _option(_READING, "If not UTF-8 or UTF-16.")] = None

    reach: Annotated[float | None, _option(_LINKS, "The longest direct link, in metres.")] = None
    nearest: Annotated[
        int | None, _option(_LINKS, "Link each meter to only its K nearest sites.", metavar="K")
    ] = None
    hops: Annotated[
        int, _option(_LINKS, "The most hops in a link; above 1, meters relay.", metavar="H")
    ] = 1
    relay_reach: Annotated[
        float | None, _option(_LINKS, "The longest hop between meters.", show_default="the reach")
    ] = None
    frequency: Annotated[
        float | None,
        _option(_LINKS, "Of the carrier, in hertz.", show_default=f"{Channel.frequency:g}"),
    ] = None
    loss_budget: Annotated[float | None, _option(_LINKS, "The most dB a link may lose.")] = None
    delay_limit: Annotated[float | None, _option(_LINKS, "The most seconds a link may take.")] = (
        None
    )

    capacity: Annotated[float | None, _option(_COSTS, "Where the input has none.")] = None
    demand: Annotated[float | None, _option(_COSTS, "Where the input has none.")] = None
    install_cost: Annotated[float | None, _option(_COSTS, "Where the input has none.")] = None
    cost_per_metre: Annotated[
        float | None, _option(_COSTS, "Of a link.", show_default=str(COST_PER_METRE))
    ] = None
    hop_cost: Annotated[float, _option(_COSTS, "Of each hop, the first included.")] = 0.0
    fallback_cost: Annotated[
        float | None, _option(_COSTS, "Let any meter go without an AP, at this price.")
    ] = None
    control_centre: Annotated[
        str | None, _option(_COSTS, "In the coordinates of the input.", metavar="X,Y")
    ] = None
    fibre_cost: Annotated[float | None, _option(_COSTS, "Per metre to the control centre.")] = None

    @property
    def files(self) -> list[Path]:
        """The files that are read, which no output may replace."""
        return [path for path in (self.sites, self.meters, self.links, self.grid) if path]

    @property
    def keywords(self) -> dict[str, Any]:
        """The options that were given, as the importers take them."""
        defaults = {field.name: field.default for field in fields(self)}
        given = {key: value for key, value in vars(self).items() if value != defaults[key]}
        if self.control_centre is not None:
            given["control_centre"] = _point(self.control_centre)
        return given

    def instance(self, name: str) -> Instance:
        """Run the importer that the options call for."""
        from apenv.formats.importers.either import import_either

        return import_either(name=name, **self.keywords)


def with_import_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags of an import, which it gets as its first argument."""
    shared = inspect.signature(ImportOptions).parameters
    _, *own = inspect.signature(command).parameters.values()
    flags = [flag.replace(kind=flag.KEYWORD_ONLY) for flag in (*own, *shared.values())]

    @wraps(command)
    def run(**given: Any) -> None:
        command(ImportOptions(**{name: given.pop(name) for name in shared}), **given)

    vars(run)["__signature__"] = inspect.Signature(flags)
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return run


def _point(text: str) -> tuple[float, float]:
    try:
        x, y = map(float, text.split(","))
    except ValueError:
        raise InputError(
            f"--control-centre takes two numbers, as in 500,250; got {text!r}"
        ) from None
    return x, y
