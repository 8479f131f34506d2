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
from apenv.problem.arrays import Floats, Ints


class Named(NamedTuple):
    """The sites or the meters: their table, and the ids that were taken from it."""

    table: Table
    ids: list[str]


def usable_links(table: Table, gone: dict[str, set[str]]) -> Table:
    """The table without the links that have no route, or whose site or meter is `gone`."""
    if columns := sorted(table.cells.keys() & {"cost", "metres"}):
        table = left_out(table, table.blanks(*columns), f"number under {table.quoted(*columns)}")
    if any(gone.values()):
        with located(table.source):
            ends = [[name in gone[kind] for name in table.texts(kind)] for kind in gone]
        table = left_out(table, np.any(ends, axis=0), "site or meter with a place")
    return table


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
    for index in np.flatnonzero(first[same] != np.arange(len(pairs)))[:1]:
        site, meter = (table.cells[column][index] for column in ("site", "meter"))
        raise InputError(
            f"{table.place(index)}: the link from site {site!r} to meter {meter!r} is repeated, "
            f"first in {table.place(first[same[index]])}"
        )
