"""Headings that are not ours: those that a user names, and those that a GIS writes."""

import inspect

import pytest

import apenv
from apenv import InputError
from apenv.cli.import_options import ImportOptions
from support import cli

pytestmark = pytest.mark.filterwarnings("error")
ONE_EACH = {"capacity": 9, "install_cost": 1, "demand": 1}
SITES, METERS = "id,x,y\nA,0,0\n", "id,x,y\nm,30,40\n"


def test_named_headings_win_and_keep_their_units(import_texts):
    sites = "Survey, north\nid,Mast,E_km,N (km),x,lon,lat,Größe [MW]\n7,A,0,1,5,5,5,2\n"
    column = {"sites.id": "mast", "sites.x": "E_km", "Sites.Y": "N", "sites.capacity": "größe"}
    column["meters.demand"] = "peak_kw"
    meters = "id,x_m,y_m,peak_kw\nm,0,400,3\n"
    instance = import_texts(sites, meters, column=column, install_cost=1)
    assert (instance.site_ids, instance.site_xy.tolist()) == (("A",), [[0, 1000]])
    assert (instance.capacity[0], instance.demand[0]) == (2000, 3)


def test_two_columns_can_be_exchanged(import_texts):
    column = [f"{table}.{swap}" for table in ("sites", "meters") for swap in ("lon=lat", "lat=lon")]
    instance = import_texts(*["id,lon,lat\nA,10,50\n"] * 2, column=column, **ONE_EACH)
    assert instance.site_xy.tolist() == instance.meter_xy.tolist() == [[50, 10]]


@pytest.mark.parametrize(
    ("meters", "column", "words"),
    [
        ("Title\nNr;Ost;Nord\n1;2,5;3\n", None, "'Nr', 'Ost', 'Nord'; .*--column meters.x=HEADING"),
        ("Nr,lat,L\n1,2,3\n", None, "with --column meters.longitude=HEADING$"),
        ("id,x_km,x_ft,y_m\nm,1,2,3\n", None, "meters.csv: several headings .*'x_km', 'x_ft'"),
        (METERS, "meters.id=Nr", "meters.csv: .*no heading 'Nr'.*are 'id', 'x', 'y'"),
        (METERS, "meters.load=x", "unknown field 'load'; known: demand"),
        (METERS, "meter.id=x", "did you mean 'meters'"),
        (METERS, "links.site=x", "unknown table 'links'"),
        (METERS, "meters.id", "takes TABLE.FIELD=HEADING"),
        (METERS, ["meters.id=x", "meters.id=y"], "given twice"),
    ],
)
def test_a_missing_heading_lists_those_that_were_found(import_texts, meters, column, words):
    with pytest.raises(InputError, match=words):
        import_texts(SITES, meters, column=column, **ONE_EACH)


def test_a_missing_quantity_offers_both_options(import_texts):
    with pytest.raises(InputError, match=r"'x', 'y'; .*--column meters.demand=HEADING.*--demand"):
        import_texts(SITES, METERS, capacity=1, install_cost=1)


@pytest.mark.parametrize(
    "meters",
    [
        "OBJECTID,POINT_X,POINT_Y\n7,30,40\n",
        "fid,X_COORD,Y_COORD\n7,30,40\n",
        "FID,Meter_No,coord_y,coord_x\n1,7,40,30\n",
        "WKT;gid\nPOINT (30 40.000);7\n",
        "geometry,gid\nSRID=25832;MultiPointZ ((30 40 9)),7\n",
        "OBJECTID,name,POINT_X,POINT_Y,x,y,shape\n1,7,0,0,30,40,Point\n",
    ],
)
def test_the_usual_headings_of_a_gis(import_texts, meters):
    instance = import_texts(SITES, meters, **ONE_EACH)
    assert (instance.meter_ids, instance.meter_xy.tolist()) == (("7",), [[30, 40]])


def test_a_guess_never_spoils_what_was_readable_without_it(import_texts):
    both = "OBJECTID,lon,lat,POINT_X,POINT_Y\n1,10,50,7,7\n1,10,50,7,7\n"
    with pytest.warns(UserWarning, match="row numbers serve as ids"):
        instance = import_texts(both, both, **ONE_EACH)
    assert (instance.site_ids, instance.site_xy[0].tolist()) == (("2", "3"), [10, 50])


def test_a_gis_may_mean_degrees(import_texts):
    sites = "id,POINT_X,POINT_Y\nA,-71.10432,42.37211\n"
    with pytest.warns(UserWarning, match="'POINT_Y' are read as degrees"):
        assert import_texts(sites, "id,gps_lat,gps_lon\nm,42.37,-71.1\n", **ONE_EACH).geographic
    with pytest.raises(InputError, match=r"row 2, column 'WKT': 'POLYGON.* is not a point"):
        import_texts(SITES, 'id,WKT\nm,"POLYGON ((0 0, 1 1, 1 0, 0 0))"\n', **ONE_EACH)


def test_san_francisco(shared, tmp_path):
    files = {"sites": "stores", "meters": "tracts", "links": "distances"}
    command = [f"--{flag}={shared}/networks/san-francisco/{files[flag]}.csv" for flag in files]
    command += "--capacity 40 --install-cost 10 --demand 1 --out city.json".split()
    command += "--column links.site=name --column links.meter=DestinationName".split()
    assert "--column meters.id=HEADING" in cli("import", *command, cwd=tmp_path).stderr
    assert not cli("import", *command, "--column", "meters.id=NAME", cwd=tmp_path).stderr
    result = apenv.solve(apenv.read(tmp_path / "city.json"), time_limit=600)
    assert (result.status, round(result.cost, 3)) == ("optimal", 514.131)


@pytest.mark.parametrize("title", ["Name:,North", "Capacity (kW)", "Site;North"])
def test_a_label_in_the_title_is_no_header(import_texts, title):
    tables = f"{title}\n\nid,capacity\nA,2\n", "id\nm\nname\n", "site,meter,cost\nA,m,1\n"
    instance = import_texts(*tables, install_cost=1, demand=1)
    assert (instance.site_ids, instance.meter_ids) == (("A",), ("m", "name"))
    assert instance.capacity.tolist() == [2]


def test_every_flag_is_a_keyword():
    flags, tables, grid = (
        set(inspect.signature(one).parameters)
        for one in (ImportOptions, apenv.import_csv, apenv.import_grid)
    )
    assert flags - tables == {"grid", "junctions", "max_kv"}
    assert flags - grid == {"grid", "sites", "meters", "links", "sheet", "decimal"}
