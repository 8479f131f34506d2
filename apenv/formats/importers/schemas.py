"""The columns of a planner's three tables, and the headings that the user gives them."""

import re
from collections.abc import Mapping

from apenv.errors import InputError, located, unknown
from apenv.formats.importers.options import Picks
from apenv.formats.tables.headings import letters
from apenv.formats.tables.reference_systems import System, system_named
from apenv.formats.tables.schema import Schema
from apenv.problem.limits import MAX_LINKS, MAX_METERS, MAX_SITES

# As the heading of the ids: number the rows.
ROW_NUMBERS = "@row"
AXES = {"xy": ("x", "y"), "lonlat": ("longitude", "latitude")}
AXIS_COLUMNS = {
    "x": ("x", "xm", "easting"),
    "y": ("y", "ym", "northing"),
    "longitude": ("longitude", "lon", "lng", "long"),
    "latitude": ("latitude", "lat"),
}
# A Shapefile cuts its headings to ten letters.
_SITE_COLUMNS = {
    "id": ("id", "siteid", "site", "name"),
    "capacity": ("capacity",),
    "install_cost": ("installcost", "installationcost", "installco", "installati"),
    "backhaul_cost": ("backhaulcost", "backhaul", "backhaulc"),
    "existing": ("existing", "existingap", "existinga"),
    "forbidden": ("forbidden",),
}
_METER_COLUMNS = {"id": ("id", "meterid", "meter", "name"), "demand": ("demand",)}
_LINK_COLUMNS = {
    "site": ("site", "siteid"),
    "meter": ("meter", "meterid"),
    "cost": ("cost", "linkcost"),
    "metres": ("metres", "meters", "distance", "length"),
}

_XY_FORMS = "point{} {}coord coord{} {}coordinate {}coordinates {}pos pos{} utm{}".split()
_LONLAT_FORMS = "gps{} {}wgs84 wgs84{} point{} decimal{}".split()
_AXIS_GUESSES = {
    axis: tuple(form.format(name) for form in forms for name in AXIS_COLUMNS[axis])
    for axes, forms in ((AXES["xy"], _XY_FORMS), (AXES["lonlat"], _LONLAT_FORMS))
    for axis in axes
} | {
    "wkt": ("wkt", "geometry", "geom", "thegeom", "wktgeom", "shape"),
    "crs": ("crs", "srid", "epsg", "epsgcode", "wkid"),
}
_ANY_ID = tuple("facilityid assetid featureid objectid fid oid ogcfid gid globalid".split())
_ID_GUESSES = {
    "sites": ("poleid", "polenumber", "poleno", *_ANY_ID),
    "meters": ("meternumber", "meterno", *_ANY_ID),
}


def schemas(column: Picks, listed: bool) -> dict[str, Schema]:
    """What to look for in each table. If the links are `listed`, no coordinates are needed."""
    found = {
        "sites": _of_points("sites", _SITE_COLUMNS, MAX_SITES, listed),
        "meters": _of_points("meters", _METER_COLUMNS, MAX_METERS, listed),
    }
    if listed:
        ends = ("site", "meter")
        found["links"] = Schema(_LINK_COLUMNS, [set(ends)], ends, MAX_LINKS, "links")
    for key, heading in choices("column", "TABLE.FIELD=HEADING", column).items():
        table, _, field = key.partition(".")
        with located(f"--column {key}={heading}"):
            if table not in found:
                raise unknown("table", table, found)
            found[table] = _with_heading(found[table], field, heading)
    return found


def systems(crs: Picks) -> dict[str, System]:
    """What `--crs [TABLE=]SYSTEM` gives for each table, and under "" for any."""
    if crs is not None and not isinstance(crs, Mapping):
        texts = map(str, crs if isinstance(crs, list | tuple) else [crs])
        # A system's definition may have "=" in it too.
        crs = [text if re.match(r"(?i)(?!srid)\w+ ?=", text) else f"*={text}" for text in texts]
    given = choices("crs", "[TABLE=]SYSTEM", crs)
    with located("--crs"):
        return {table.strip("*"): system_named(name) for table, name in given.items()}


def choices(option: str, form: str, given: Picks) -> dict[str, str]:
    """The names, in lower case, and the values of a repeatable option."""
    if isinstance(given, Mapping):
        given = [f"{name}={value}" for name, value in given.items()]
    found: dict[str, str] = {}
    for text in given if isinstance(given, list | tuple) else [] if given is None else [given]:
        name, _, value = (part.strip() for part in str(text).partition("="))
        if not (name and value):
            raise InputError(f"--{option} takes {form}, got {text!r}")
        if found.setdefault(name.lower(), value) != value:
            raise InputError(f"--{option} {name} is given twice")
    return found


def _of_points(
    name: str, columns: dict[str, tuple[str, ...]], most_rows: int, listed: bool
) -> Schema:
    """Without coordinates, any of the other columns marks the header."""
    marks = [*map(set, AXES.values()), {"wkt"}]
    if listed:
        marks += [{column} for column in columns]
    guesses = _AXIS_GUESSES | {"id": _ID_GUESSES[name]}
    texts = ("id", "existing", "forbidden", "wkt", "crs")
    return Schema(
        AXIS_COLUMNS | {"wkt": (), "crs": ()} | columns, marks, texts, most_rows, name, {}, guesses
    )


def _with_heading(schema: Schema, field: str, heading: str) -> Schema:
    column = next(
        (ours for ours, names in schema.columns.items() if letters(field) in (ours, *names)), None
    )
    if column is None:
        raise unknown("field", field, schema.columns)
    if column == "id" and heading == ROW_NUMBERS:
        return schema._replace(
            columns={ours: names for ours, names in schema.columns.items() if ours != "id"}
        )
    if schema.named.get(column, heading) != heading:
        raise InputError(f"the field {column!r} is given twice")
    # To name an axis is also to choose its kind of coordinates.
    kinds = [*AXES.values(), ("wkt",)]
    others = {axis for axes in kinds if column not in axes for axis in axes}
    dropped = others if any(column in axes for axes in kinds) else set()
    return schema._replace(
        columns={ours: names for ours, names in schema.columns.items() if ours not in dropped},
        required=[needed for needed in schema.required if not needed & dropped],
        named={**schema.named, column: heading},
    )
