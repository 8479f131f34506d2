"""Headings that are not ours: those that a user names, and those that a GIS writes."""

import inspect

import pytest

import apenv
from apenv import InputError
from apenv.cli.instances import import_
from support import cli

pytestmark = pytest.mark.filterwarnings("error", "ignore:these columns are not used")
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
        (METERS, "meters.load=x", "unknown field 'load'; known: crs, demand"),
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
        "geometry,gid\nSRID=0;MultiPointZ ((30 40 9)),7\n",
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
    with pytest.raises(InputError, match=r"row 2, column 'WKT': 'LINESTRING.* is not a point"):
        import_texts(SITES, 'id,WKT\nm,"LINESTRING (0 0, 1 1)"\n', **ONE_EACH)


def test_san_francisco(shared, tmp_path):
    files = {"sites": "stores", "meters": "tracts", "links": "distances"}
    command = [f"--{flag}={shared}/networks/san-francisco/{files[flag]}.csv" for flag in files]
    command += "--capacity 40 --install-cost 10 --demand 1 --out city.json".split()
    command += "--column links.site=name --column links.meter=DestinationName".split()
    assert "--column meters.id=HEADING" in cli("import", *command, cwd=tmp_path).stderr
    [warning] = cli("import", *command, "--column=meters.id=NAME", cwd=tmp_path).stderr.splitlines()
    assert warning.endswith("'BUS_COUNT' of the meters; 'demand' of the links")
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
        for one in (import_, apenv.import_csv, apenv.import_grid)
    )
    flags.remove("out")
    assert flags - tables == {"grid", "junctions", "max_kv"}
    assert flags - grid == {
        "grid",
        "sites",
        "meters",
        "links",
        "sheet",
        "layer",
        "decimal",
        "skip_unplaced",
    }


@pytest.mark.parametrize("heading", ["DistanceFt", "RoadDistFt", "DIST_FT", "lengthfeet", "DISTFT"])
def test_a_named_heading_keeps_its_unit(import_texts, heading):
    links, column = f"site,meter,{heading}\nA,m,1000\n", {"links.metres": heading}
    instance = import_texts("id\nA\n", "id\nm\n", links, column=column, **ONE_EACH)
    assert instance.links.cost == pytest.approx([0.3048])


def test_a_unit_in_every_cell_counts_as_the_heading_s(import_texts):
    sites = "id,x,y,install_cost,capacity\nA,0,0,$1450.5,2 MW\nB,0,0,$900,1 MW\n"
    instance = import_texts(sites, "id,x,y,demand (kW)\nm,3,4,5\n")
    assert (instance.install_cost.tolist(), instance.capacity.tolist()) == (
        [1450.5, 900],
        [2e3, 1e3],
    )
    with pytest.raises(InputError, match=r"row 2, .*one unit or currency, in the heading"):
        import_texts(sites.replace("$900", "€900"), METERS, demand=1)


def test_an_x_that_is_called_latitude(import_texts):
    table = "id,X (latitude),Y (longitude)\nA,42.3,-72.1\n"
    assert import_texts(table, table, **ONE_EACH).site_xy.tolist() == [[-72.1, 42.3]]


def test_degrees_are_not_silently_taken_for_kilometres(import_texts):
    table = "id,POINT_X,POINT_Y\nA,-72.100512,42.300534\nB,-72.104871,42.302269\n"
    with pytest.warns(UserWarning, match="look like degrees"):
        import_texts(table, table, unit="km", **ONE_EACH)


def test_a_column_without_a_heading_is_passed_over_unless_cells_may_be_shifted(import_texts):
    meters = "id,x,y,\nm,0,50,\nn,0,80,behind the barn\n"
    assert import_texts(SITES, meters, **ONE_EACH).meter_xy.tolist() == [[0, 50], [0, 80]]
    with pytest.raises(InputError, match="row 3 has 5 cells"):
        import_texts(SITES, "id,x,y,\nm,0,50,\nn,0,80,5,\n", **ONE_EACH)


def test_advice_can_be_followed(import_texts):
    with pytest.raises(InputError, match=r"first row is data; add a row of headings .* id,x,y$"):
        import_texts(SITES, "m,20,50\nn,30,80\n", **ONE_EACH)
    meters = "name,x,y\nMill Lane,1,1\nMill Lane,2,2\n"
    with pytest.raises(InputError, match=r"--column meters.id=@row"):
        import_texts(SITES, meters, **ONE_EACH)
    assert import_texts(SITES, meters, column="meters.id=@row", **ONE_EACH).meter_ids == ("2", "3")


def test_ids_that_look_alike_match(import_texts):
    sites, links = "id\nPole\u00a02\nPole\u20113\n", "site,meter,cost\nPole 2,m,1\nPole-3,m,2\n"
    assert import_texts(sites, "id\nm\n", links, **ONE_EACH).links.cost.tolist() == [1, 2]
