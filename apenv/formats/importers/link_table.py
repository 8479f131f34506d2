"""A planner's table of the allowed links: a site, a meter, and a cost or a length in each row."""

import math
from typing import NamedTuple

import numpy as np

from apenv.errors import InputError, located
from apenv.formats.importers.ground import Places
from apenv.formats.importers.linking import straight_metres
from apenv.formats.importers.placing import left_out
from apenv.formats.importers.relaying import Linked, Relaying
from apenv.formats.tables.ids import Ids
from apenv.formats.tables.quantities import metres_per_unit
from apenv.formats.tables.table import Table
from apenv.problem.arrays import Floats, Ints, Mask


class Named(NamedTuple):
    """The sites or the meters: their table, its ids, and the ids of the rows that were left out."""

    table: Table
    ids: list[str]
    gone: list[str]


def usable_links(table: Table, sites: Named, meters: Named) -> Table:
    """The table without the links whose site or meter was left out, or that have no route."""
    with located(table.source):
        idle = _names_one_gone(table, "site", sites) | _names_one_gone(table, "meter", meters)
    if idle.any():
        words = f"the site or the meter is left out in {table.share(idle)}"
        if idle.all():
            raise InputError(f"{table.source}: {words}")
        table.warn(f"{words}; these links are left out too")
        table = table.without(idle)
    if columns := sorted(table.cells.keys() & {"cost", "metres"}):
        table = left_out(table, table.blanks(*columns), f"number under {table.quoted(*columns)}")
    return table


def _names_one_gone(table: Table, kind: str, named: Named) -> Mask:
    if not named.gone:
        return np.zeros(len(table.rows), bool)
    return _indices(table, kind, named._replace(ids=named.ids + named.gone)) >= len(named.ids)


def listed_links(
    table: Table,
    sites: Named,
    meters: Named,
    cost: Floats | None,
    places: Places,
    relaying: Relaying,
) -> Linked:
    """The links in the table that the limits allow. Without a `cost` they are priced by length."""
    shape = len(sites.ids), len(meters.ids)
    with located(table.source):
        site, meter = _indices(table, "site", sites), _indices(table, "meter", meters)
        _refuse_repeats(table, site * shape[1] + meter)
        if cost is None and "metres" not in table.cells:
            raise InputError(
                f"there is no column 'cost' or 'metres'; {table.how_to_name('cost')} "
                f"or {table.schema.option_for('metres')}"
            )
        if "metres" in table.cells:
            metres = table.numbers("metres") * metres_per_unit(table, "metres")
        elif (
            cost is not None
            and relaying.direct.reach == math.inf
            and (relaying.hops == 1 or places.site_xy is None)
        ):
            metres = cost  # The nearest sites are then the cheapest.
        elif places.site_xy is not None and places.meter_xy is not None:
            metres = straight_metres(
                places.site_xy[site], places.meter_xy[meter], places.geographic
            )
        else:
            raise InputError("a limit on the links' length needs a column 'metres', or coordinates")
    return relaying.among((site, meter, metres), shape, cost, places.meter_xy, places.geographic)


def _indices(table: Table, kind: str, named: Named) -> Ints:
    known, names, found = Ids(kind, named.ids), table.texts(kind), dict[str, int]()
    try:
        for index, name in enumerate(names):
            if name not in found:
                found[name] = known.index(name, table.place(index), f"the table of {kind}s")
    except InputError as error:
        if found:
            raise
        # Not even the first is known, so the ids may be in another column.
        like = f"the ids in {named.table.source} are like {named.ids[0]!r:.60}"
        raise InputError(f"{error}; {like}, and {named.table.how_to_name('id')}") from None
    return np.fromiter(map(found.__getitem__, names), np.int64, len(names))


def _refuse_repeats(table: Table, pairs: Ints) -> None:
    _, first, same = np.unique(pairs, return_index=True, return_inverse=True)
    if (repeated := first[same] != np.arange(len(pairs))).any():
        index = int(repeated.argmax())
        site, meter = (table.cells[column][index] for column in ("site", "meter"))
        raise InputError(
            f"{table.place(index)}: the link from site {site!r} to meter {meter!r} is repeated, "
            f"first in {table.place(first[same[index]])}"
        )
