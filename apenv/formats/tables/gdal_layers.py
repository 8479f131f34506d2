"""The layers of a Shapefile, a GeoPackage and FlatGeobuf.

GDAL reads their shapes and their reference systems. It is not trusted with the number of rows, nor
with values that the file itself can give as they were written.
"""

import sqlite3
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from apenv.errors import InputError, counted, import_extra, listing
from apenv.formats import doubts
from apenv.formats.tables.dbase import read_dbase
from apenv.formats.tables.gis_files import Copy, check_whole, features_held
from apenv.formats.tables.layers import Field, Layer, Lines, Listed, check_rows, inside, wrong_shape
from apenv.formats.tables.stored_text import decoded, is_utf8
from apenv.formats.tables.table import FEATURE_ID
from apenv.problem.arrays import Floats


def gdal_layers(copy: Copy, encoding: str | None) -> list[Listed]:
    """The layers of a file, by the names that a GIS shows."""
    path, own_name = copy.path, Path(copy.name).name
    if path.suffix == ".shp":
        check_whole(copy)
        return [Listed(own_name, partial(_shapefile, path, encoding))]
    if path.suffix == ".gpkg":
        _check_is_geopackage(path)
    with _gdal(path) as pyogrio:
        names = [name for name, _ in pyogrio.list_layers(path)]
    if path.suffix == ".fgb":
        if not names:
            raise InputError("this is damaged or incomplete: its header cannot be read")
        return [
            Listed(own_name if name == path.stem else name, partial(_flatgeobuf, path))
            for name in names
        ]
    # QGIS keeps its styles as a table.
    tables = [name for name in names if name != "layer_styles"]
    return [Listed(name, partial(_geopackage, path, name, encoding)) for name in tables]


@contextmanager
def _gdal(path: Path) -> Iterator[Any]:
    pyogrio = import_extra("pyogrio", "gis")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about dates, measures and styles.
        try:
            yield pyogrio
        except (InputError, OSError):
            raise
        except Exception as error:  # pyogrio has no common class for its errors
            cause = str(error).replace(str(path.parent), "").partition("; It might help")[0]
            raise InputError(f"this is damaged or incomplete: {cause:.150}") from None


def _shapefile(path: Path, encoding: str | None, source: str, most: int) -> Layer:
    check_rows(features_held(path), most)
    deleted, fields = read_dbase(path.with_suffix(".dbf"), source, encoding)
    # Without the table, GDAL gives the shapes of all rows.
    path.with_suffix(".dbf").unlink()
    with _gdal(path) as pyogrio:
        about, _, shapes, _ = pyogrio.raw.read(path, force_2d=True)
    _check_count(len(shapes), len(deleted))
    numbers = np.arange(1, len(deleted) + 1)
    if gone := [f"feature {number}" for number in numbers[deleted]]:
        share = f"{len(gone):,} of {counted(len(deleted), 'feature')}"
        doubts.warn(f"it marks {share} as deleted: {listing(gone)}; they are left out", source)
    kept = np.logical_not(deleted)
    return _layer(numbers[kept].tolist(), fields, shapes[kept], about["crs"])


@contextmanager
def _database(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(path)) as database:
            yield database
    except sqlite3.OperationalError as error:
        raise InputError(f"SQLite cannot read this: {error}") from None
    except sqlite3.Error as error:
        raise InputError(f"this is damaged or incomplete: {error}") from None


def _check_is_geopackage(path: Path) -> None:
    with _database(path) as database:
        if not database.execute(
            "SELECT 1 FROM sqlite_master WHERE name = 'gpkg_contents'"
        ).fetchall():
            raise InputError("this is an SQLite database, but no GeoPackage; export it as one")


def _geopackage(path: Path, name: str, encoding: str | None, source: str, most: int) -> Layer:
    """One query gives SQLite the values and GDAL the shapes, and ignores the stored count."""
    query = f"SELECT * FROM {_quoted(name)}"
    with _database(path) as database:
        check_rows(database.execute(f"SELECT count(*) FROM ({query})").fetchone()[0], most)
        # Unlike table_info, this lists the generated columns too.
        declared = list(database.execute("SELECT name, type FROM pragma_table_xinfo(?)", [name]))
        database.text_factory = bytes
        rows = database.execute(query).fetchall()
    with _gdal(path) as pyogrio:
        facts = pyogrio.read_info(path, name)
        shapes = pyogrio.raw.read(path, sql=query, columns=[], force_2d=True)[2]
    if shapes is not None:
        _check_count(len(shapes), len(rows))

    def values(place: int) -> list[Any]:
        heading, kind = declared[place]
        cells = [row[place] for row in rows]
        if kind.upper() == "FLOAT":
            cells = list(map(_as_single, cells))
        # Its text is UTF-8 by rule, so the user's encoding is only for that which is not.
        texts = b"\n".join(cell for cell in cells if isinstance(cell, bytes))
        return decoded(cells, None if is_utf8(texts) else encoding, source, heading)

    fields = [
        Field(
            FEATURE_ID if heading == facts["fid_column"] == "fid" else heading,
            partial(values, place),
        )
        for place, (heading, _) in enumerate(declared)
        if heading != facts["geometry_name"]
    ]
    return _layer(range(1, len(rows) + 1), fields, shapes, facts["crs"])


def _as_single(value: Any) -> Any:
    """A number in single precision as it was typed: 0.1, and not 0.10000000149."""
    with np.errstate(over="ignore"):
        if isinstance(value, float) and float(single := np.float32(value)) == value:
            return float(str(single))
    return value


def _flatgeobuf(path: Path, source: str, most: int) -> Layer:
    with _gdal(path) as pyogrio:
        facts = pyogrio.read_info(path, force_feature_count=True)
        check_rows(facts["features"], most)
        _, numbers, shapes, _ = pyogrio.raw.read(path, columns=[], force_2d=True, return_fids=True)
    _check_count(len(numbers), max(features_held(path), facts["features"]))
    fields = [
        Field(heading, partial(_typed_values, path, heading, numbers.tolist()))
        for heading in facts["fields"].tolist()
    ]
    return _layer(range(1, len(numbers) + 1), fields, shapes, facts["crs"])


def _typed_values(path: Path, heading: str, numbers: list[int]) -> list[Any]:
    """The empty cells are read apart, since beside one pyogrio turns whole numbers into floats."""
    with _gdal(path) as pyogrio:
        try:
            _, filled, _, [column] = pyogrio.raw.read(
                path,
                columns=[heading],
                where=f"{_quoted(heading)} IS NOT NULL",
                read_geometry=False,
                return_fids=True,
                datetime_as_string=True,
            )
        except UnicodeError:
            raise InputError(
                f"the column {heading!r} is not UTF-8, as FlatGeobuf requires"
            ) from None
    values = map(_as_single, column.tolist()) if column.dtype == np.float32 else column.tolist()
    return list(map(dict(zip(filled.tolist(), values, strict=True)).get, numbers))


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _check_count(read: int, held: int) -> None:
    if read != held:
        raise InputError(
            f"it is damaged or incomplete: its features count {held:,}, but {read:,} can be read"
        )


def _layer(rows: Sequence[int], fields: list[Field], shapes: Any, crs: str | None) -> Layer:
    if not rows:
        raise InputError("there are no features")
    has_shapes = shapes is not None and any(shapes)
    # A GeoPackage has names for having no system.
    crs = crs if crs and "Undefined" not in crs[:40] else ""
    return Layer(
        rows, fields, has_shapes, partial(_points, shapes, rows), partial(_lines, shapes, rows), crs
    )


def _parsed(shapes: np.ndarray) -> tuple[Any, np.ndarray, np.ndarray]:
    """Shapely, its shapes, and the dimension of each, which is -1 where there is none."""
    shapely = import_extra("shapely", "gis")
    parsed = shapely.from_wkb(shapes, on_invalid="ignore")
    return shapely, parsed, np.where(shapely.is_empty(parsed), -1, shapely.get_dimensions(parsed))


def _points(shapes: np.ndarray, rows: Sequence[int]) -> Floats:
    shapely, parsed, dimension = _parsed(shapes)
    counts = shapely.get_num_coordinates(parsed)
    if (unfit := (dimension == 1) | ((dimension == 0) & (counts > 1))).any():
        index = int(unfit.argmax())
        several = f"this has {counts[index]} points, where one is expected"
        cause = wrong_shape(parsed[index].geom_type, "Point") if dimension[index] else several
        raise InputError(f"feature {rows[index]}: {cause}")
    points = np.full((len(parsed), 2), np.nan)
    points[dimension == 0] = shapely.get_coordinates(parsed[dimension == 0])
    points[dimension == 2] = inside(parsed[dimension == 2])
    return points


def _lines(shapes: np.ndarray, rows: Sequence[int]) -> Lines:
    shapely, parsed, dimension = _parsed(shapes)
    if (unfit := (dimension == 0) | (dimension == 2)).any():
        index = int(unfit.argmax())
        raise InputError(
            f"feature {rows[index]}: {wrong_shape(parsed[index].geom_type, 'LineString')}"
        )
    parts, feature = shapely.get_parts(parsed, return_index=True)
    points, line = shapely.get_coordinates(parts, return_index=True)
    return Lines(points, line, feature[line])
