"""An instance as a program reads it: in our plain text, or in a public layout."""

from collections.abc import Iterable, Iterator

import numpy as np

from apenv.errors import InputError
from apenv.formats.public.layouts import LAYOUTS
from apenv.problem.instance import Instance

# Coursera's layout has no link costs, and UflLib's no capacities.
PROGRAM_FORMATS = tuple(name for name in LAYOUTS if name not in ("coursera", "ufllib"))
_METERS_FIRST = ("diaz", "avella")
_MOST_PAIRS, _LINKS_AT_ONCE = 50_000_000, 100_000


class UnfitLayoutError(InputError):
    """The layout cannot hold this instance."""


def program_input(instance: Instance, format: str | None) -> Iterator[str]:
    """The text, in pieces. Its numbers read back exactly."""
    return _public(instance, format) if format else _plain(instance)


def _plain(instance: Instance) -> Iterator[str]:
    rows = instance.links.by_meter
    yield _line([instance.n_sites, instance.n_meters, len(rows.cost)])
    yield from map(_line, np.column_stack([instance.opening_cost, instance.capacity]).tolist())
    yield from map(_line, instance.demand[:, None].tolist())
    columns = rows.other, rows.owners(), rows.cost
    for first in range(0, len(rows.cost), _LINKS_AT_ONCE):
        links = zip(
            *(part[first : first + _LINKS_AT_ONCE].tolist() for part in columns), strict=True
        )
        yield "".join(f"{site} {meter} {_number(cost)}\n" for site, meter, cost in links)


def _public(instance: Instance, format: str) -> Iterator[str]:
    """These list every pair, so a forbidden link costs more than any valid plan."""
    sites, meters, rows = instance.n_sites, instance.n_meters, instance.links.by_meter
    if sites * meters > _MOST_PAIRS:
        raise UnfitLayoutError(f"the layout {format} would list {sites * meters:,} pairs")
    dearest = rows.cost[np.maximum(rows.start[1:], 1) - 1].sum() + instance.opening_cost.sum()
    links = np.full((sites, meters), np.ceil(2 * dearest + 1))
    links[rows.other, rows.owners()] = rows.cost
    demand, room, cost = instance.demand, instance.capacity, instance.opening_cost
    if format == "avella" and not demand.all():
        raise UnfitLayoutError("the layout avella gives costs per unit, and a demand here is 0")
    blocks = {
        "room": lambda: room[None],
        "cost": lambda: cost[None],
        "demand": lambda: demand[None],
        "links": lambda: links,
        "by_meter": lambda: links.T,
        "per_unit": lambda: links / demand,
        "pairs": lambda: np.column_stack([room, cost]),
        "records": lambda: np.column_stack([demand, links.T]),
    }
    counts = (meters, sites) if format in _METERS_FIRST else (sites, meters)
    yield _line(counts)
    for name, *_ in LAYOUTS[format](*counts):
        yield from (_line(row.tolist()) for row in blocks[name]())


def _line(numbers: Iterable[float]) -> str:
    return " ".join(map(_number, numbers)) + "\n"


def _number(value: float) -> str:
    """A whole number has no point, for programs that read integers."""
    return repr(value).removesuffix(".0")
