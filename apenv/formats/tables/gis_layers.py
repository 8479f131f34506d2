"""A table from a Shapefile, a GeoPackage, KML or FlatGeobuf: which layer is meant."""

from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

from apenv.errors import InputError, listing, located, unknown
from apenv.formats.tables.gdal_layers import gdal_layers
from apenv.formats.tables.gis_files import Copy, copies
from apenv.formats.tables.headings import letters
from apenv.formats.tables.kml import kml_layers
from apenv.formats.tables.layers import Listed, layer_table
from apenv.formats.tables.schema import Reading, Schema
from apenv.formats.tables.table import Table


def read_layer(
    path: Path, ending: str, name: str | None, schema: Schema, reading: Reading
) -> Table:
    """The table in the layer of this name, or in the file's only layer."""
    with TemporaryDirectory(prefix="apenv-") as folder:
        with located(path):
            layers = _layers(copies(path, ending, Path(folder)), str(path), reading.encoding)
            title = _chosen(layers, name, schema)
        alone = sum(layer.has_own_rows for layer in layers.values()) == 1
        source = str(path) if alone else f"{path}: layer {title!r}"
        with located(source):
            layer = layers[title].read(source, schema.most_rows)
            return layer_table(layer, schema, source, reading)


def _layers(found: list[Copy], source: str, encoding: str | None) -> dict[str, Listed]:
    """The layers by their names. Those of one name are told apart by their files, or by numbers."""
    listed = []
    for copy in found:
        is_kml = copy.path.suffix == ".kml"
        own = kml_layers(copy, found, source, encoding) if is_kml else gdal_layers(copy, encoding)
        listed += [(copy, layer) for layer in own]
    # A KML file is often named after one of its folders, which is then the one that is meant.
    filled = {layer.name for _, layer in listed if layer.has_own_rows}
    listed = [(copy, one) for copy, one in listed if one.has_own_rows or one.name not in filled]
    files_with = Counter(name for _, name in {(copy, layer.name) for copy, layer in listed})
    layers, uses = {}, Counter[str]()
    for copy, layer in listed:
        title = layer.name
        if files_with[title] > 1:
            title = copy.name if title == Path(copy.name).name else f"{copy.name}/{title}"
        uses[title] += 1
        layers[title if uses[title] == 1 else f"{title} (#{uses[title]})"] = layer
    return layers


def _chosen(layers: dict[str, Listed], name: str | None, schema: Schema) -> str:
    if not layers:
        raise InputError("there are no features")
    filled = [title for title, layer in layers.items() if layer.has_own_rows]
    if name is None:
        if len(filled) == 1:
            return filled[0]
        known = listing(list(map(repr, layers)), 40)
        raise InputError(f"the layers are {known}; choose one with --layer {schema.name}=NAME")
    for form in (str, letters):
        if len(meant := [title for title in layers if form(title) == form(name)]) == 1:
            return meant[0]
    raise unknown("layer", name, layers)
