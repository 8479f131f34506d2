"""Tables from GeoJSON."""

import json

import numpy as np
import pytest

import apenv
from apenv import InputError

pytestmark = pytest.mark.filterwarnings("error", "ignore:these columns are not used")
ONE_EACH = {"capacity": 9, "install_cost": 1, "demand": 1}


def feature(coordinates, kind="Point", **properties):
    geometry = kind and {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties or None}


def layer(*features, crs=None):
    system = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps({"type": "FeatureCollection", "features": features} | system)


SITES, METERS = layer(feature([10, 60], id="A")), layer(feature([10, 60.01], id="m"))


def test_points_and_properties(import_texts):
    sites = layer(
        feature([10, 60, 35.5], Name="A", capacity=1.125, existing=True, x=5, y=5, lon=0, lat=0),
        feature([[10.01, 60]], "MultiPoint", Name=7.0, capacity="2.5"),
        crs="urn:ogc:def:crs:OGC:1.3:CRS84",
    )
    meters = layer(feature([10, 60.01]) | {"id": 0})
    instance = import_texts(sites, meters, install_cost=1, demand=1)
    assert (instance.site_ids, instance.meter_ids) == (("A", "7"), ("0",))
    assert instance.geographic and instance.links.cost[0] == pytest.approx(1.11195, rel=1e-5)
    assert (instance.capacity.tolist(), instance.existing.tolist()) == ([1.125, 2.5], [True, False])


def test_ids_that_were_never_filled_in(import_texts):
    sites = layer(feature([10, 60], id=None), feature([10, 60.01], id=None))
    with pytest.warns(UserWarning, match="its feature numbers serve as ids"):
        assert import_texts(sites, METERS, **ONE_EACH).site_ids == ("1", "2")


def test_named_columns_replace_the_geometry(import_texts):
    sites = layer(feature([], "Polygon", id="A", east=10, north=60))
    column = ["sites.lon=east", "sites.lat=north", "meters.lon=geometry y", "meters.lat=geometry x"]
    instance = import_texts(sites, layer(feature([60.01, 10], id="m")), column=column, **ONE_EACH)
    assert instance == import_texts(SITES, METERS, **ONE_EACH)


def test_coordinates_in_no_system_ask_for_their_unit(import_texts):
    layers = [layer(feature([760_000, north], id="a")) for north in (2_960_000, 2_961_000)]
    with pytest.warns(UserWarning, match=r"read as metres; .*--crs, --unit"):
        assert import_texts(*layers, **ONE_EACH).links.cost == pytest.approx([1])
    assert import_texts(*layers, unit="ft", **ONE_EACH).links.cost == pytest.approx([0.3048])


@pytest.mark.parametrize("crs", ["urn:ogc:def:crs:EPSG::6318", "EPSG:7844", "WGS84"])
def test_other_systems_of_degrees(import_texts, crs):
    layers = [layer(feature([10.00001, north], id="a"), crs=crs) for north in (60.0001, 60.0101)]
    assert import_texts(*layers, **ONE_EACH).links.cost == pytest.approx([1.11195], rel=1e-5)


def test_a_sketch_may_be_taken_for_degrees(import_texts):
    sketch = layer(feature([0, 5], id="a"), feature([30, 45], id="b"))
    with pytest.warns(UserWarning, match=r"read as degrees, but span 40; .*--coordinates xy"):
        import_texts(sketch, sketch, **ONE_EACH)
    assert import_texts(sketch, sketch, coordinates="xy", **ONE_EACH).links.cost.max() == 0.05


@pytest.mark.parametrize("separator", ["", "\x1e"])
def test_a_feature_on_each_line(import_texts, separator):
    lines = [separator + json.dumps(feature([10, 60], id=name)) + "\n" for name in "ab"]
    assert import_texts(SITES, "".join(lines), **ONE_EACH).meter_ids == ("a", "b")
    with pytest.raises(InputError, match=r"line 2: .*truncated"):
        import_texts(SITES, "".join(lines)[:-20], **ONE_EACH)


@pytest.mark.parametrize(
    "mark",
    [
        {"exceededTransferLimit": True},
        {"properties": {"exceededTransferLimit": True}},
        {"numberMatched": 5000},
        {"links": [{"rel": "next", "href": "?page=2"}]},
    ],
)
def test_one_page_of_a_download_is_not_taken_for_the_whole(import_texts, mark):
    with pytest.warns(UserWarning, match=r"meters.csv is incomplete"):
        import_texts(SITES, json.dumps(json.loads(METERS) | mark), **ONE_EACH)


@pytest.mark.parametrize(("names", "ids"), [("xy", ("x", "y")), ("xx", ("0", "1"))])
def test_a_feature_s_own_id_serves_only_where_no_property_does(import_texts, names, ids):
    features = [feature([10, 60], GlobalID=name) | {"id": n} for n, name in enumerate(names)]
    assert import_texts(SITES, layer(*features), **ONE_EACH).meter_ids == ids


def test_web_mercator_is_not_taken_for_metres(import_texts):
    sites = layer(feature([1113194.908, 8399737.890], id="A"), crs="EPSG:3857")
    assert import_texts(sites, METERS, **ONE_EACH).site_xy[0] == pytest.approx([10, 60])


@pytest.mark.parametrize(
    ("link", "cost"),
    [
        (feature(None, None, metres=50), 0.05),
        (feature([[10, 60], [10, 61]], "LineString", cost=3), 3),
        (feature([[10, 60], [10, 60.02], [10, 60.01]], "LineString", note=""), 3 * 1.11195),
        (feature([[[0, 0], [0, 0.01]], [[5, 0], [5, 0.01]]], "MultiLineString", n=1), 2 * 1.11195),
    ],
)
def test_a_link_without_a_cost_or_a_length_is_as_long_as_its_line(import_texts, link, cost):
    links = layer(link | {"properties": link["properties"] | {"site": "A", "meter": "m"}})
    assert import_texts(SITES, METERS, links, **ONE_EACH).links.cost == pytest.approx([cost], 1e-5)


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (feature([[0, 0]], "LineString"), "feature 2: the geometry is a LineString, where a Point"),
        (
            feature([[[0, 0]]], "Polygon"),
            r"feature 2: coordinates\[0\]: list should have at least 3",
        ),
        (
            feature(None, None),
            "there is no place .* in 1 of 2 features: feature 2; .*--skip-unplaced",
        ),
        (feature([[1, 2], [3, 4]], "MultiPoint"), "feature 2: this has 2 points"),
        (feature([1]), "feature 2: coordinates: list should have at least 2"),
        (feature([np.nan, 1]), r"feature 2: coordinates\[0\]"),
        (feature([10, 95], id="n"), "feature 2, column 'geometry y': 95 is out of range"),
        (feature([10, 60], id="m"), "feature 2, column 'id': duplicate id 'm', first in feature 1"),
        (7, "feature 2: expected a set of keys"),
    ],
)
def test_faults_name_the_feature(import_texts, second, words):
    with pytest.raises(InputError, match=f"meters.csv: {words}"):
        import_texts(SITES, layer(feature([10, 60], id="m"), second), **ONE_EACH)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (layer(), "no features"),
        ('[{"x": 1}]', "not GeoJSON"),
        (METERS[:-9], "not valid JSON"),
        ("// exported\n" + METERS, "line 1, column 1: not valid JSON"),
    ],
)
def test_other_json(import_texts, text, words):
    with pytest.raises(InputError, match=f"meters.csv: .*{words}"):
        import_texts(SITES, text, **ONE_EACH)


def test_cambridge(shared):
    files = [shared / f"networks/cambridge/{name}.geojson" for name in ("poles", "lights")]
    city = apenv.import_csv(*files, reach=100, column={"meters.id": "PoleID"}, **ONE_EACH)
    assert (city.n_sites, city.n_meters, city.geographic) == (2457, 6117, True)
    assert (city.site_ids[0], city.meter_ids[0]) == ("1", "791-2")
    assert city.site_xy[0].tolist() == [-71.0758964536692, 42.37060296312614]


@pytest.mark.parametrize("rest", [[None], [0, -1.7976931348623157e308], ["NaN"]])
def test_a_flawed_height_or_measure_blocks_nothing(import_texts, rest):
    town = import_texts(SITES, layer(feature([10, 60.01, *rest], id="m")), **ONE_EACH)
    assert town.meter_xy.tolist() == [[10, 60.01]]
