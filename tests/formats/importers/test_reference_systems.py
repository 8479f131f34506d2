"""Whatever system the places come in, distances are true and a plan lands where it should."""

import json
import re
import subprocess
import sys

import numpy as np
import pyproj
import pytest

import apenv
from apenv import InputError
from table_files import through_gdal

pytestmark = pytest.mark.filterwarnings("error", "ignore:these columns are not used")
ONE_EACH = {"capacity": 9, "install_cost": 1, "demand": 1, "cost_per_metre": 1}
# In Massachusetts, 100 m apart.
SITE = (-72.1, 42.3)
METER = pyproj.Geod(ellps="WGS84").fwd(*SITE, 45, 100)[:2]


def within(code, place):
    return pyproj.Transformer.from_crs(4326, code, always_xy=True).transform(*place)


def geojson(code, place, where="collection", name=None):
    crs = {"crs": name or {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}}}
    point = {"type": "Point", "coordinates": within(code, place)} | (
        crs if where == "geometry" else {}
    )
    feature = {"type": "Feature", "geometry": point, "properties": {"id": "a"}}
    return json.dumps(
        {"type": "FeatureCollection", "features": [feature]}
        | (crs if where == "collection" else {})
    )


def plain(code, place):
    return "id,x,y\na,{},{}\n".format(*within(code, place))


FORMS = {
    "collection": geojson,
    "geometry": lambda code, place: geojson(code, place, "geometry"),
    "code": lambda code, place: geojson(
        code, place, name={"type": "EPSG", "properties": {"code": code}}
    ),
    "link": lambda code, place: geojson(
        code, place, name={"properties": {"href": f"https://example.org/ref/epsg/{code}/proj4/"}}
    ),
    "ewkt": lambda code, place: "id,geom\na,SRID={};POINT({} {})\n".format(
        code, *within(code, place)
    ),
    "column": lambda code, place: "id,x,y,srid\na,{},{},{}\n".format(*within(code, place), code),
}


def check(instance):
    assert instance.links.cost == pytest.approx([100], rel=0.003)
    assert instance.geographic and instance.site_xy[0] == pytest.approx(SITE, abs=1e-6)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "codes", [(3857, 3857), (2249, 2249), (3395, 3395), (32618, 2249), (4267, 26986)]
)
def test_a_stated_system_is_honoured(import_texts, form, codes):
    check(import_texts(FORMS[form](codes[0], SITE), FORMS[form](codes[1], METER), **ONE_EACH))


def test_a_given_system_is_honoured(import_texts, tmp_path):
    check(import_texts(plain(2249, SITE), plain(2249, METER), crs="EPSG:2249", **ONE_EACH))
    check(import_texts(plain(2249, SITE), geojson(4326, METER, None), crs=2249, **ONE_EACH))
    both = {"sites": "EPSG:3857", "meters": "+proj=utm +zone=18 +datum=WGS84"}
    check(instance := import_texts(plain(3857, SITE), plain(32618, METER), crs=both, **ONE_EACH))
    apenv.write_plan(instance, [0], path := tmp_path / "plan.geojson")
    line = json.loads(path.read_text())["features"][-1]["geometry"]["coordinates"]
    assert np.allclose(sorted(line), [SITE, METER], atol=1e-6)


@pytest.mark.parametrize("centre", [within(2249, METER), METER])
def test_the_control_centre_is_in_the_sites_system_or_in_degrees(import_texts, centre):
    tables, fibre = (geojson(2249, SITE), geojson(2249, METER)), {"fibre_cost": 1}
    instance = import_texts(*tables, control_centre=centre, **fibre, **ONE_EACH)
    assert instance.backhaul_cost == pytest.approx([100], rel=0.003)
    assert instance.control_centre == pytest.approx(METER, abs=1e-6)


def test_a_line_is_as_long_as_on_the_ground(import_texts):
    for code in (3857, 2249):
        links = json.loads(geojson(code, SITE))
        line = {"type": "LineString", "coordinates": [within(code, SITE), within(code, METER)]}
        links["features"][0] |= {"geometry": line, "properties": {"site": "a", "meter": "a"}}
        instance = import_texts("id\na\n", "id\na\n", json.dumps(links), **ONE_EACH)
        assert instance.links.cost == pytest.approx([100], rel=0.003)


def test_a_true_map_gives_the_numbers_of_its_plain_metres(import_texts):
    flat = import_texts(plain(26986, SITE), plain(26986, METER), **ONE_EACH)
    stated = geojson(26986, SITE), geojson(26986, METER)
    assert import_texts(*stated, **ONE_EACH).fingerprint == flat.fingerprint
    assert import_texts(*stated, unit="m", **ONE_EACH) == flat


@pytest.mark.parametrize(
    ("tables", "options", "words"),
    [
        ((geojson(2249, SITE), plain(2249, METER)), {}, "meters.csv: .*taken to be in EPSG:2249"),
        ((geojson(2249, SITE), plain(3857, METER)), {"crs": 3857}, "--crs is not used"),
        ((geojson(2249, SITE), geojson(2249, METER)), {"unit": "m"}, "--unit is not used"),
        (
            (geojson(2249, SITE, name="EPSG:3857"), geojson(2249, METER)),
            {"crs": "sites=2249"},
            "takes the place of",
        ),
        (
            (geojson(4326, SITE, name="EPSG:2249"), geojson(2249, METER)),
            {},
            "coordinates are degrees",
        ),
    ],
)
def test_nothing_is_guessed_silently(import_texts, tables, options, words):
    with pytest.warns(UserWarning, match=words):
        check(import_texts(*tables, **options, **ONE_EACH))


def test_systems_that_cannot_be_honoured(import_texts):
    local = [geojson(26986, place, name="Site grid 7") for place in (SITE, METER)]
    with pytest.warns(UserWarning, match="'Site grid 7' is not used"):
        assert not import_texts(*local, unit="m", **ONE_EACH).geographic
    with pytest.warns(UserWarning, match="far outside the area of EPSG:25832"):
        import_texts(plain(2249, SITE), plain(2249, METER), crs=25832, **ONE_EACH)
    with pytest.raises(InputError, match="--crs: 'EPSG:1' is no known reference system"):
        import_texts(*local, crs="EPSG:1", **ONE_EACH)
    with pytest.raises(InputError, match="--crs sites=EPSG:CODE"):
        import_texts(plain(2249, SITE), geojson(4326, METER), **ONE_EACH)
    mixed = FORMS["ewkt"](3857, SITE) + "b,SRID=2249;POINT(1000 2000)\n"
    with pytest.raises(InputError, match=r"sites.csv: its rows are in several reference systems"):
        import_texts(mixed, geojson(4326, METER), **ONE_EACH)


def test_named_columns_need_not_be_in_the_system_of_the_shapes(import_texts):
    layer = geojson(3857, SITE).replace('"id": "a"', '"id": "a", "east": 3, "north": 4')
    with pytest.warns(UserWarning, match="not used for the columns that are named"):
        import_texts(layer, "id,x,y\nm,0,0\n", column=["sites.x=east", "sites.y=north"], **ONE_EACH)


def test_x_and_y_are_checked_against_the_same_places_in_degrees(import_texts):
    def export(code, *places):
        rows = (
            "{},POINT({} {}),{},{}\n".format(n, *p, *within(code, p)) for n, p in enumerate(places)
        )
        return "id,the_geom,xcoord,ycoord\n" + "".join(rows)

    check(import_texts(export(3857, SITE), export(3857, METER), **ONE_EACH))
    with pytest.warns(UserWarning, match=r"3.28 times the distances"):
        import_texts(export(2249, SITE, METER), export(2249, METER), **ONE_EACH)


def test_rows_without_a_place_are_counted_or_left_out(import_texts):
    sites = "id,lon,lat\nA,-72.1,42.3\nB,,\nC,-72.2,42.3\nD,NULL,NULL\nE,0,0\n"
    tables = sites, "id,lon,lat\nm,-72.1,42.31\n", "site,meter,cost\nA,m,1\nB,m,2\nC,m,\n"
    with pytest.raises(InputError, match=r"2 of 5 rows: row 3 \('B'\), row 5 .*--skip-unplaced"):
        import_texts(*tables[:2], **ONE_EACH)
    with pytest.warns(UserWarning, match="left out") as caught:
        instance = import_texts(*tables, skip_unplaced=True, capacity=1, install_cost=1, demand=1)
    assert (instance.site_ids, instance.links.cost.tolist(), len(caught)) == (("A", "C"), [1], 3)


def test_without_the_extra(tmp_path):
    for name, code in (("a", 3857), ("b", 26986)):
        for kind, place in (("sites", SITE), ("meters", METER)):
            (tmp_path / f"{kind}-{name}").write_text(geojson(code, place))
    (tmp_path / "town.fgb").write_bytes(b"fgb\x03fgb\x00")
    program = f"""
import sys
sys.modules.update(pyproj=None, pyogrio=None, shapely=None)
import apenv
for name in "ab":
    print(round(apenv.import_csv("sites-" + name, "meters-" + name, **{ONE_EACH}).links.cost[0]))
apenv.import_csv("town.fgb", "town.fgb")
"""
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True
    )
    assert (
        done.stdout.split() == ["100", "100"] and "is not used: this needs the 'gis'" in done.stderr
    )
    advice = done.stderr.splitlines()[-1]
    assert 'pip install "pyogrio>=' in advice and advice.endswith('pip install ".[gis]"')
    assert "apenv[" not in done.stderr


@pytest.mark.parametrize(
    "name",
    [
        "urn:ogc:def:crs,crs:EPSG::2249,crs:EPSG::6360",
        "EPSG:2249+6360",
        "http://www.opengis.net/def/crs-compound?1=http://www.opengis.net/def/crs/EPSG/0/2249&2=a",
        ["http://www.opengis.net/def/crs/EPSG/0/2249", "EPSG:6360"],
        "ESRI:102686",
        "urn:ogc:def:crs:EPSG::102686",
        {"wkid": 102686},
        "ESRI::" + pyproj.CRS("EPSG:2249+6360").to_wkt("WKT1_ESRI"),
    ],
)
def test_compound_systems_and_those_of_esri(import_texts, name):
    check(import_texts(*(geojson(2249, place, name=name) for place in (SITE, METER)), **ONE_EACH))


def test_a_local_grid_has_a_unit_but_no_place_on_the_earth(import_texts, tmp_path):
    grid = 'LOCAL_CS["Works",LOCAL_DATUM["Gate",0],UNIT["foot",0.3048]]'
    sites, meters = (
        through_gdal(tmp_path / f"{east}.gpkg", [(east, 500)], {"id": ["a"]}, crs=grid)
        for east in (1000, 2000)
    )
    texts = "id,x,y\na,1000,500\n", "id,x,y\na,2000,500\n"
    towns = [
        apenv.import_csv(sites, meters, **ONE_EACH),
        import_texts(*texts, crs=grid, **ONE_EACH),
    ]
    with pytest.warns(UserWarning, match="meters.csv: .*is taken to be in 'Works'"):
        towns.append(apenv.import_csv(sites, tmp_path / "meters.csv", **ONE_EACH))
    for town in towns:
        assert not town.geographic and town.links.cost == pytest.approx([304.8])
    with pytest.warns(UserWarning, match="--unit takes the place of that of its local grid"):
        assert apenv.import_csv(sites, meters, unit="m", **ONE_EACH).links.cost == 1000
    with pytest.raises(InputError, match="both files need the same coordinates"):
        import_texts(texts[0], geojson(4326, METER), crs={"sites": grid}, **ONE_EACH)


@pytest.mark.parametrize("dialect", [None, "WKT1_ESRI"])
@pytest.mark.parametrize(
    ("code", "place"),
    [(5186, (127.03, 37.5)), (27700, (-3.2, 57.9)), (25832, (9.5, 50.1)), (4258, (9.5, 50.1))],
)
def test_exchanged_axes_are_told_with_their_remedy(import_texts, code, place, dialect):
    crs = pyproj.CRS(code).to_wkt(dialect) if dialect else code
    table = "id,X,Y\na,{1},{0}\n".format(*within(code, place))
    with pytest.warns(UserWarning, match="would be inside with the two axes exchanged") as caught:
        import_texts(table, table, crs=crs, **ONE_EACH)
    [warning] = caught
    remedy = re.findall(r"--column (\S+)", str(warning.message))
    town = import_texts(table, table, crs=crs, column=remedy, **ONE_EACH)
    assert town.site_xy[0] == pytest.approx(place, abs=1e-4)
