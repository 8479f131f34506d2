"""A table from a Shapefile, a GeoPackage, KML or FlatGeobuf, through pyogrio."""

import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from apenv.errors import InputError, import_extra, listing, located, unknown
from apenv.formats.tables.gis_files import Copy, check_whole, copies
from apenv.formats.tables.headings import letters
from apenv.formats.tables.layers import FEATURE_ID, Layer, Lines, inside, layer_table, wrong_shape
from apenv.formats.tables.schema import Reading, Schema
from apenv.formats.tables.table import Table
from apenv.problem.arrays import Floats

# How a placemark is shown, which GDAL lists among its fields.
_KML_DISPLAY = (
    "timestamp begin end altitudeMode tessellate extrude visibility drawOrder icon".split()
)


def read_layer(
    path: Path, ending: str, name: str | None, schema: Schema, reading: Reading
) -> Table:
    """The table in the layer of this name, or in the file's only layer."""
    with located(path), TemporaryDirectory(prefix="apenv-") as folder:
        found = copies(path, ending, Path(folder))
        with _gdal(folder) as pyogrio:
            layers = _layers(pyogrio, found)
            title = _chosen(list(layers), name, schema)
            layer = _read(pyogrio, *layers[title], schema.most_rows, reading.encoding)
    source = f"{path}: layer {title!r}" if len(layers) > 1 else str(path)
    with located(source):
        return layer_table(layer, schema, source, reading)


@contextmanager
def _gdal(folder: str) -> Iterator[Any]:
    pyogrio = import_extra("pyogrio", "gis")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about dates, measures and styles.
        try:
            yield pyogrio
        except (InputError, OSError):
            raise
        except Exception as error:  # pyogrio has no common class for its errors
            cause = str(error).replace(folder, "").partition("; It might help")[0]
            raise InputError(f"this is damaged or incomplete: {cause:.150}") from None


def _layers(pyogrio: Any, found: list[Copy]) -> dict[str, tuple[Copy, int]]:
    """Each layer's file and its number there, by the name that a GIS shows."""
    listed = []
    for copy in found:
        check_whole(copy)
        for number, (name, _) in enumerate(pyogrio.list_layers(copy.path)):
            # QGIS keeps its styles as a table, and a folder of KML may hold only other folders.
            is_kml, is_nameless = copy.path.suffix == ".kml", name == copy.path.stem
            empty = is_kml and not pyogrio.read_info(copy.path, number)["features"]
            if not empty and name != "layer_styles":
                path = copy.name if is_nameless else f"{copy.name}/{name}"
                listed.append((Path(copy.name).name if is_nameless else name, path, (copy, number)))
    uses = Counter(name for name, *_ in listed)
    return {name if uses[name] == 1 else path: place for name, path, place in listed}


def _chosen(titles: list[str], name: str | None, schema: Schema) -> str:
    if not titles:
        raise InputError("it is empty or incomplete: there are no features")
    if name is None:
        if len(titles) == 1:
            return titles[0]
        known = listing(list(map(repr, titles)), 40)
        raise InputError(f"the layers are {known}; choose one with --layer {schema.name}=NAME")
    for form in (str, letters):
        if len(meant := [title for title in titles if form(title) == form(name)]) == 1:
            return meant[0]
    raise unknown("layer", name, titles)


def _read(pyogrio: Any, copy: Copy, number: int, most: int, encoding: str | None) -> Layer:
    facts = pyogrio.read_info(copy.path, number, force_feature_count=True)
    if facts["features"] > most:
        raise InputError(f"too large: the limit here is {most:,} features")
    about, numbers, shapes, columns = pyogrio.raw.read(
        copy.path,
        number,
        _encoding(copy.path, encoding),
        force_2d=True,
        return_fids=True,
        datetime_as_string=True,
    )
    if len(numbers) < max(facts["features"], 1):
        raise InputError(f"it is empty or incomplete: {len(numbers):,} features can be read")
    fields = dict(zip(about["fields"].tolist(), map(_values, columns), strict=True))
    if copy.path.suffix == ".kml":
        fields = _placemark_fields(fields)
    elif key := facts["fid_column"]:
        fields[FEATURE_ID if key == "fid" else key] = numbers.tolist()
    has_shapes = shapes is not None and any(shapes)
    # A GeoPackage has names for having no system.
    crs = "" if "Undefined" in (about["crs"] or "Undefined")[:40] else about["crs"]
    return Layer(
        len(numbers), fields, has_shapes, lambda: _points(shapes), lambda: _lines(shapes), crs
    )


def _encoding(path: Path, given: str | None) -> str | None:
    """A Shapefile without its .cpg is often UTF-8, which GDAL would take for Latin-1."""
    if path.suffix != ".shp" or (path.with_suffix(".cpg").exists() and not given):
        return None
    data = path.with_suffix(".dbf").read_bytes()
    with suppress(UnicodeDecodeError):
        data[int.from_bytes(data[8:10], "little") :].decode()
        return "UTF-8"
    return given


def _values(column: np.ndarray) -> list[Any]:
    # By way of text, a single's 0.1 stays 0.1.
    return list(
        (column.astype(str).astype(float) if column.dtype == np.float32 else column).tolist()
    )


def _placemark_fields(fields: dict[str, Any]) -> dict[str, Any]:
    """`id` is the XML element's. If the data have one, GDAL adds `id2`, and fills either."""
    own = {name: values for name, values in fields.items() if name not in _KML_DISPLAY}
    if twin := next((name for name in own if name.lower() == "id2"), None):
        own["id"] = [
            data or element for data, element in zip(own.pop(twin), own["id"], strict=True)
        ]
    elif "id" in own:
        own[FEATURE_ID] = own.pop("id")
    return {name: values for name, values in own.items() if set(values) - {None, ""}}


def _parsed(shapes: np.ndarray) -> tuple[Any, np.ndarray, np.ndarray]:
    """Shapely, its shapes, and the dimension of each, which is -1 where there is none."""
    shapely = import_extra("shapely", "gis")
    parsed = shapely.from_wkb(shapes, on_invalid="ignore")
    return shapely, parsed, np.where(shapely.is_empty(parsed), -1, shapely.get_dimensions(parsed))


def _points(shapes: np.ndarray) -> Floats:
    shapely, parsed, dimension = _parsed(shapes)
    counts = shapely.get_num_coordinates(parsed)
    for index in np.flatnonzero((dimension == 1) | ((dimension == 0) & (counts > 1)))[:1]:
        several = f"this has {counts[index]} points, where one is expected"
        cause = wrong_shape(parsed[index].geom_type, "Point") if dimension[index] else several
        raise InputError(f"feature {index + 1}: {cause}")
    points = np.full((len(parsed), 2), np.nan)
    points[dimension == 0] = shapely.get_coordinates(parsed[dimension == 0])
    points[dimension == 2] = inside(parsed[dimension == 2])
    return points


def _lines(shapes: np.ndarray) -> Lines:
    shapely, parsed, dimension = _parsed(shapes)
    for index in np.flatnonzero(np.abs(dimension) != 1)[:1]:
        raise InputError(
            f"feature {index + 1}: {wrong_shape(parsed[index].geom_type, 'LineString')}"
        )
    parts, feature = shapely.get_parts(parsed, return_index=True)
    points, line = shapely.get_coordinates(parts, return_index=True)
    return Lines(points, line, feature[line])
