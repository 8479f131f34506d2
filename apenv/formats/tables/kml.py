"""The layers of a KML file. Its placemarks are the rows, and their values stay text.

GDAL would take a picture for a feature, part a folder from its subfolders, and read an empty number
or a bad place as 0.
"""

import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from apenv.errors import InputError, counted, listing, located
from apenv.formats import doubts
from apenv.formats.tables.features import Geometry, lines_in, points_in
from apenv.formats.tables.gis_files import Copy
from apenv.formats.tables.layers import Layer, Listed, check_rows, fields_of, record_of
from apenv.formats.tables.numbers import parse_number, stored_number
from apenv.formats.tables.table import FEATURE_ID
from apenv.formats.text import decode

# The name of the layer with all of a document, where its own name means only its loose placemarks.
EVERYTHING = "@all"
_FOLDERS = ("Document", "Folder")
_NOT_ROWS = {
    "GroundOverlay": "overlay",
    "PhotoOverlay": "overlay",
    "ScreenOverlay": "overlay",
    "NetworkLink": "network link",
    "Tour": "tour",
}
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*.(?!utf)([\w.-]+)", re.IGNORECASE)


def kml_layers(copy: Copy, archive: list[Copy], source: str, encoding: str | None) -> list[Listed]:
    """A layer for each folder that has placemarks, in itself or in its subfolders."""
    data, name = copy.path.read_bytes(), Path(copy.name).name
    declared = _DECLARED.match(data)
    text, fault = decode(data, source, declared[1].decode() if declared else encoding)
    root = _parsed(text)
    top = root[0] if len(root) == 1 and root[0].tag in _FOLDERS else root
    decimals = {
        field.get("name", "")
        for field in root.iter("SimpleField")
        if field.get("type") in ("double", "float")
    }

    def listed(title: str, folder: Element, whole: bool, has_own_rows: bool) -> Listed:
        return Listed(title, partial(_layer, folder, whole, decimals, fault), has_own_rows)

    layers = []
    for number, folder in enumerate(one for one in top.iter() if one is top or one.tag in _FOLDERS):
        title = _name(folder) or (name if folder is top else f"Layer{number}")
        own, every = len(folder.findall("Placemark")), len(folder.findall(".//Placemark"))
        # A document is the file itself, and no folder: it often has meters in one, and loose poles.
        if folder is top and folder.tag != "Folder" and 0 < own < every:
            layers += [listed(title, top, whole=False, has_own_rows=True)]
            layers += [listed(EVERYTHING, top, whole=True, has_own_rows=False)]
        elif every:
            layers.append(listed(title, folder, whole=True, has_own_rows=own > 0))
    if left_out := _others(root, archive):
        doubts.warn(f"only placemarks are rows, so it leaves out {left_out}", source)
    return layers


def _parsed(text: str) -> Element:
    """The tree without namespaces, since many files use a prefix that they never declare."""
    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler = lambda tag, keys: builder.start(tag.rpartition(":")[2], keys)
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    try:
        # XML has no control characters, but a description from a database may.
        parser.Parse(re.sub(r"[\0-\x08\x0b-\x1f]", " ", text).lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(f"this is damaged or incomplete: {error}") from None
    root = builder.close()
    # The placemarks in a tour's or a server's update are orders to change others.
    for update in list(root.iter("Update")):
        update.clear()
    return root


def _name(element: Element) -> str:
    return element.findtext("name", "").strip()


def _others(root: Element, archive: list[Copy]) -> str:
    """Words for the features that are no placemarks, unless they only link to another layer."""
    read_anyway = {f"{Path(copy.name).name}.kml" for copy in archive}
    found = [
        element
        for element in root.iter()
        if element.tag in _NOT_ROWS and _local_file(element) not in read_anyway
    ]
    kinds = Counter(_NOT_ROWS[element.tag] for element in found)
    words = " and ".join(counted(count, kind) for kind, count in kinds.items())
    names = [repr(name[:40]) for name in map(_name, found) if name]
    return f"{words}: {listing(names, 5)}" if names else words


def _local_file(link: Element) -> str | None:
    address = link.findtext(".//href", "").strip()
    return None if ":" in address else Path(address).name


def _layer(
    folder: Element, whole: bool, decimals: set[str], fault: str, source: str, most: int
) -> Layer:
    marks = folder.findall(".//Placemark" if whole else "Placemark")
    check_rows(len(marks), most)
    if not whole:
        names = [repr(_name(one)) for one in folder if one.find(".//Placemark") is not None]
        words = f"its folders {listing(names)} are layers of their own, and are left out"
        doubts.warn(f"{words}; the layer {EVERYTHING!r} has them too", source)
    fields = fields_of([_record(mark, decimals) for mark in marks])
    has_shapes = any(mark.find(".//coordinates") is not None for mark in marks)
    return Layer(
        range(1, len(marks) + 1),
        fields,
        has_shapes,
        lambda: points_in(_geometries(marks)),
        lambda: lines_in(_geometries(marks)),
        "EPSG:4326",
        fault=fault,
    )


def _record(mark: Element, decimals: set[str]) -> dict[str, Any]:
    """A placemark's values that are not empty. Its data overrule its own name."""
    data = [(one.get("name", ""), one.findtext("value", "").strip()) for one in mark.iter("Data")]
    for one in mark.iter("SimpleData"):
        key, text = one.get("name", ""), (one.text or "").strip()
        data.append((key, stored_number(text) if key in decimals else text))
    record = record_of(
        ("Name" if key.lower() == "name" else key, text) for key, text in data if text
    )
    own = {
        "Name": _name(mark),
        FEATURE_ID: mark.get("id"),
        "description": mark.findtext("description"),
    }
    return {key: text for key, text in own.items() if text} | record


def _geometries(marks: list[Element]) -> list[Geometry]:
    found = []
    for number, mark in enumerate(marks, 1):
        with located(f"feature {number}"):
            found.append(_geometry(mark))
    return found


def _geometry(mark: Element) -> Geometry:
    """A placemark's shape as in GeoJSON. A point beside a larger shape only carries its label."""
    if polygons := [rings for one in mark.iter("Polygon") if (rings := list(_rings(one)))]:
        return {"type": "MultiPolygon", "coordinates": polygons}
    lines = [*mark.iter("LineString"), *mark.iter("LinearRing")]
    if parts := list(filter(None, map(_positions, lines))):
        if len(parts) == 1:
            return {"type": "LineString", "coordinates": parts[0]}
        return {"type": "MultiLineString", "coordinates": parts}
    points = [position for one in mark.iter("Point") for position in _positions(one)]
    return {"type": "MultiPoint", "coordinates": points} if points else None


def _rings(polygon: Element) -> Iterator[list[list[float]]]:
    for boundary in ("outerBoundaryIs", "innerBoundaryIs"):
        yield from filter(None, map(_positions, polygon.iterfind(f"{boundary}/LinearRing")))


def _positions(shape: Element) -> list[list[float]]:
    positions = []
    for text in re.sub(r"\s*,\s*", ",", shape.findtext("coordinates", "")).split():
        parts = text.rstrip(",").split(",")
        east, north, *_ = (parse_number(part, ".") for part in [*parts, ""])
        if east is None or north is None or len(parts) > 3:
            raise InputError(f"{text!r:.60} is not a longitude and a latitude, such as 9.5,49.25")
        positions.append([east, north])
    return positions
