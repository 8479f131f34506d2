"""The options of an import, each declared once.

A field here is at once a keyword of `import_csv` or `import_grid`, a line of its docstring, and a
flag of `apenv import` and `apenv sweep`. So a new option is one new field.
"""

import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Annotated, Any, NamedTuple, ParamSpec, TypeVar, get_args

from apenv.formats import doubts
from apenv.formats.text import FilePath
from apenv.problem.channel import Channel
from apenv.problem.instance import Instance
from apenv.problem.pricing import COST_PER_METRE

# A repeatable option: {"sites.id": "Pole"} or, as on the command line, ["sites.id=Pole"].
Picks = Mapping[str, str] | Sequence[str] | str | None

# The groups of `--help`, in its order.
GROUPS = INPUT, READING, LINKS, COSTS = "Input", "Reading the input", "Links", "Costs and loads"


class About(NamedTuple):
    """What help says of an option. One in no `group` is no flag. `form` shows a flag's value."""

    group: str | None
    meaning: str
    form: str | None = None


@dataclass(frozen=True, kw_only=True)
class Options:
    """What tables and grids have in common."""

    column: Annotated[
        Picks,
        About(READING, "A heading of your own, as in sites.existing=Built.", "TABLE.FIELD=HEADING"),
    ] = None
    crs: Annotated[
        Picks,
        About(
            READING,
            "The reference system of input that states none, such as EPSG:2249. "
            "With a table's name, it overrules that table's file.",
            "[TABLE=]SYSTEM",
        ),
    ] = None
    unit: Annotated[
        str | None,
        About(READING, "The unit of the input's x, y and lengths: m, km, ft, us-ft or mi."),
    ] = None
    coordinates: Annotated[
        str | None, About(READING, "Either xy or lonlat, where the input leaves that open.")
    ] = None
    encoding: Annotated[
        str | None, About(READING, "The encoding of text that is not UTF-8, such as cp1251.")
    ] = None

    reach: Annotated[float | None, About(LINKS, "The longest direct link, in metres.")] = None
    nearest: Annotated[
        int | None,
        About(
            LINKS,
            "Link each meter to only so many sites. "
            "The optimum and bounds then need not hold without this limit.",
            "K",
        ),
    ] = None
    hops: Annotated[int, About(LINKS, "The most hops in a link; above 1, meters relay.", "H")] = 1
    relay_reach: Annotated[
        float | None, About(LINKS, "The longest hop between two meters; by default the reach.")
    ] = None
    frequency: Annotated[
        float | None,
        About(LINKS, f"The carrier's frequency in hertz; by default {Channel.frequency:g}."),
    ] = None
    loss_budget: Annotated[float | None, About(LINKS, "The most dB that a link may lose.")] = None
    delay_limit: Annotated[float | None, About(LINKS, "The most seconds that a link takes.")] = None

    capacity: Annotated[
        float | None, About(COSTS, "Each site's capacity, where the input has none.")
    ] = None
    demand: Annotated[
        float | None, About(COSTS, "Each meter's demand, where the input has none.")
    ] = None
    install_cost: Annotated[
        float | None, About(COSTS, "The cost of installing an AP, where the input has none.")
    ] = None
    cost_per_metre: Annotated[
        float | None, About(COSTS, f"The cost of a metre of link; by default {COST_PER_METRE}.")
    ] = None
    hop_cost: Annotated[float, About(COSTS, "The cost of each hop, the first included.")] = 0.0
    fallback_cost: Annotated[
        float | None, About(COSTS, "Let any meter go without an AP, at this price.")
    ] = None
    control_centre: Annotated[
        tuple[float, float] | None,
        About(COSTS, "The control centre's x and y, or its longitude and latitude.", "X,Y"),
    ] = None
    fibre_cost: Annotated[
        float | None,
        About(COSTS, "The cost per metre of a straight fibre from each AP to the control centre."),
    ] = None

    name: Annotated[
        str | None,
        About(None, "The instance's name; by default that of the sites' folder, or the network's."),
    ] = None


@dataclass(frozen=True)
class _Tables:
    sites: Annotated[
        FilePath, About(INPUT, "The table of sites: id, x, y, capacity, install_cost.")
    ]
    meters: Annotated[FilePath, About(INPUT, "The table of meters: id, x, y, demand.")]


@dataclass(frozen=True, kw_only=True)
class TableOptions(_Tables, Options):
    """The arguments of `import_csv`."""

    links: Annotated[
        FilePath | None,
        About(
            INPUT,
            "A table of the allowed pairs: site, meter, and cost or metres. "
            "Without it, links are straight lines.",
        ),
    ] = None
    sheet: Annotated[
        Picks, About(READING, "A workbook's sheet, as in sites=Poles.", "TABLE=NAME")
    ] = None
    layer: Annotated[
        Picks, About(READING, "A layer of a GIS's file, as in meters=homes.", "TABLE=NAME")
    ] = None
    skip_unplaced: Annotated[
        bool, About(READING, "Leave out the rows without a place, and warn of them.")
    ] = False
    decimal: Annotated[
        str | None, About(READING, "The decimal mark, where the tables leave that open.")
    ] = None


@dataclass(frozen=True)
class _Network:
    network: Annotated[Any, About(INPUT, "A pandapower network, in place of tables.")]


@dataclass(frozen=True, kw_only=True)
class GridOptions(_Network, Options):
    """The arguments of `import_grid`."""

    junctions: Annotated[
        bool, About(INPUT, "Every bus with cables to three or more others is a site too.")
    ] = False
    max_kv: Annotated[
        float | None, About(INPUT, "Leave out the buses above this voltage, with their loads.")
    ] = None


class Declared(NamedTuple):
    """One option. Its `default` is `inspect.Parameter.empty` if it is required."""

    type: Any
    about: About
    default: Any


def declared(options: Callable[..., Options]) -> dict[str, Declared]:
    """The fields of a class of options, by name."""
    found = {}
    for name, parameter in inspect.signature(options).parameters.items():
        kind, about = get_args(parameter.annotation)
        found[name] = Declared(kind, about, parameter.default)
    return found


# The options that name files. Where either importer may be meant, the `network` is called `grid`.
FILES = ("sites", "meters", "links", "grid")

Arguments = ParamSpec("Arguments")
Kind = TypeVar("Kind", bound=Options)


def takes(
    options: Callable[Arguments, Kind],
) -> Callable[[Callable[[Kind], Instance]], Callable[Arguments, Instance]]:
    """Let an importer of these options be called with their fields, and list those in its help."""
    fields, signature = declared(options), inspect.signature(options)
    parameters = [
        parameter.replace(annotation=fields[name].type)
        for name, parameter in signature.parameters.items()
    ]
    lines = (
        textwrap.fill(f"{name}: {field.about.meaning}", 96, subsequent_indent="    ")
        for name, field in fields.items()
    )
    arguments = "Args:\n" + textwrap.indent("\n".join(lines), "    ")

    def publish(importer: Callable[[Kind], Instance]) -> Callable[Arguments, Instance]:
        @wraps(importer)
        def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Instance:
            with doubts.gathering():
                return importer(options(*args, **kwargs))

        vars(run)["__signature__"] = inspect.Signature(parameters, return_annotation=Instance)
        run.__annotations__ = {one.name: one.annotation for one in parameters}
        run.__doc__ = (inspect.getdoc(importer) or "").replace(
            "Returns:", f"{arguments}\n\nReturns:"
        )
        return run

    return publish
