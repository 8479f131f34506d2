"""One table of places, written in each format that an import reads."""

import csv
import json
import struct
import zipfile
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import openpyxl
import pyogrio.raw
import shapely


def places_for(count):
    return [(9 + row / 1000, 50.5) for row in range(count)]


def rows_of(columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def as_csv(path, places, columns, delimiter=",", encoding="utf-8"):
    with path.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file, delimiter=delimiter)
        writer.writerow(["lon", "lat", *columns])
        for place, row in zip(places, rows_of(columns), strict=True):
            writer.writerow([*place, *row.values()])
    return path


def as_workbook(path, places, columns):
    book = openpyxl.Workbook()
    book.active.append(["lon", "lat", *columns])
    for place, row in zip(places, rows_of(columns), strict=True):
        book.active.append([*place, *row.values()])
        for cell in book.active[book.active.max_row]:
            if isinstance(cell.value, str):
                cell.data_type = "s"  # Not a formula, whatever it starts with.
    book.save(path)
    return path


def as_geojson(path, places, columns, by_line=False):
    features = [
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": place}, "properties": row}
        for place, row in zip(places, rows_of(columns), strict=True)
    ]
    documents = features if by_line else [{"type": "FeatureCollection", "features": features}]
    path.write_text("".join(json.dumps(document) + "\n" for document in documents))
    return path


def through_gdal(path, places, columns, crs="EPSG:4326", **options):
    """A column is of whole numbers, of decimals or of text, and may have empty cells."""
    arrays, masks = [], []
    for values in columns.values():
        kinds = {type(value) for value in values if value is not None}
        if kinds in ({int}, {float}):
            arrays.append(np.array([value or 0 for value in values], kinds.pop()))
        else:
            arrays.append(np.array([str(value) for value in values], object))
        masks.append(np.array([value is None for value in values]))
    shapes = shapely.to_wkb([place and shapely.Point(place) for place in places])
    if path.suffix == ".fgb":
        options["SPATIAL_INDEX"] = "NO"  # An index would sort the rows.
    path.unlink(missing_ok=True)
    pyogrio.raw.write(
        path, shapes, arrays, list(columns), masks, geometry_type="Point", crs=crs, **options
    )
    return path


def as_shapefile(path, places, columns, cpg="UTF-8", language=0, deleted=(), kinds=None):
    """The table is written here, since GDAL writes no flawed one. Bytes go in as they are."""
    through_gdal(path, places, {"n": list(range(len(places)))})
    header, cells = b"", []
    for name, values in columns.items():
        texts = [b"" if value is None else value for value in values]
        texts = [text if isinstance(text, bytes) else str(text).encode() for text in texts]
        width = max(1, *map(len, texts))
        is_text = any(isinstance(value, str | bytes) for value in values)
        kind = (kinds or {}).get(name, "C" if is_text else "N")
        header += (name if isinstance(name, bytes) else name.encode()).ljust(11, b"\0")
        header += kind.encode() + bytes([0, 0, 0, 0, width]) + bytes(15)
        cells.append([text.ljust(width) if kind == "C" else text.rjust(width) for text in texts])
    records = [
        (b"*" if row in deleted else b" ") + b"".join(record)
        for row, record in enumerate(zip(*cells, strict=True))
    ]
    sizes = struct.pack("<IHH", len(records), 33 + len(header), len(records[0]))
    start = b"\3\x7e\1\1" + sizes + bytes(17) + bytes([language, 0, 0])
    path.with_suffix(".dbf").write_bytes(start + header + b"\r" + b"".join(records) + b"\x1a")
    path.with_suffix(".cpg").unlink(missing_ok=True)
    if cpg:
        path.with_suffix(".cpg").write_text(cpg)
    return path


def as_kml(path, places, columns):
    """Every second placemark opens a subfolder."""
    types = {int: "int", float: "double"}
    schema = "".join(
        f'<SimpleField name={quoteattr(name)} type="{types.get(type(values[0]), "string")}"/>'
        for name, values in columns.items()
    )
    body, depth = "", 0
    for number, ((x, y), row) in enumerate(zip(places, rows_of(columns), strict=True)):
        data = "".join(
            f"<SimpleData name={quoteattr(key)}>{escape('' if value is None else str(value))}"
            "</SimpleData>"
            for key, value in row.items()
        )
        if number % 2 == 0:
            body, depth = f"{body}<Folder><name>part {depth}</name>", depth + 1
        body += f"<Placemark><ExtendedData><SchemaData>{data}</SchemaData></ExtendedData>"
        body += f"<Point><coordinates>{x},{y}</coordinates></Point></Placemark>"
    document = f'<Document><Schema name="t">{schema}</Schema>{body}{"</Folder>" * depth}</Document>'
    path.write_text(f'<kml xmlns="http://www.opengis.net/kml/2.2">{document}</kml>', "utf-8")
    return path


def zipped(path, inner):
    """An archive of a file and its companions."""
    parts = list(inner.parent.glob(f"{inner.stem}.*"))
    with zipfile.ZipFile(path, "w") as archive:
        for part in parts:
            archive.write(part, part.name)
    return path


WRITERS = {
    "a.csv": as_csv,
    "b.txt": lambda *table: as_csv(*table, delimiter="\t", encoding="utf-16"),
    "c.xlsx": as_workbook,
    "d.geojson": as_geojson,
    "e.geojsonl": lambda *table: as_geojson(*table, by_line=True),
    "f.shp": as_shapefile,
    "g.zip": lambda path, *table: zipped(path, as_shapefile(path.with_name("gg.shp"), *table)),
    "h.gpkg": through_gdal,
    "i.fgb": through_gdal,
    "j.kml": as_kml,
    "k.kmz": lambda path, *table: zipped(path, as_kml(path.with_name("doc.kml"), *table)),
}
