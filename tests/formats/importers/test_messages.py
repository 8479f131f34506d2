"""Messages are true and few, and forbidden sites are obeyed."""

import pytest

import apenv
from apenv import InputError
from table_files import WRITERS, places_for

ONE_EACH = {"capacity": 9, "install_cost": 1, "demand": 1}
METERS = "id,x,y\nm,10,0\n"
SITES = "id,x,y,Forbidden\nA,0,0,yes\nB,300,0,no\nC,,,x\nD,900,0,\n"


def said(caught, tmp_path):
    return [str(one.message).replace(f"{tmp_path}/", "") for one in caught]


def test_warnings_of_one_kind_come_as_one(import_texts, tmp_path, recwarn):
    extra = [f"Demand {year}" for year in range(2030, 2070)]
    header = "x (EPSG:2249),y (EPSG:2249)"
    meters = f"{header},{','.join(extra)}\n5,6{',7' * 40}\n"
    import_texts(f"{header},backhual\n1,2,3\n", meters, **ONE_EACH)
    units, ids, lookalikes, unused = said(recwarn, tmp_path)
    assert units.startswith("sites.csv and meters.csv: each of 'x (EPSG:2249)', 'y (EPSG:2249)' is")
    assert ids.endswith("--column sites.id=HEADING --column meters.id=HEADING")
    assert "'Demand 2034' and 35 more is not read" in lookalikes
    assert unused.startswith("these columns are not used: 'backhual' of the sites; 'Demand 2030'")
    assert unused.endswith("'Demand 2069' of the meters")
    assert {one.filename for one in recwarn} == {import_texts.__code__.co_filename}


def test_a_second_kind_of_coordinates_is_an_unused_column(import_texts, tmp_path, recwarn):
    import_texts("id,x,y,lon,lat,\nA,0,0,9,50,\n", METERS, **ONE_EACH)
    assert said(recwarn, tmp_path) == ["these columns are not used: 'lon', 'lat' of the sites"]


def test_no_ap_stands_on_a_forbidden_site(import_texts, tmp_path, recwarn):
    town = import_texts(SITES, METERS, nearest=1, **ONE_EACH)
    assert (town.site_ids, town.links.site.tolist()) == (("B", "D"), [0])
    [words] = said(recwarn, tmp_path)
    assert "'Forbidden' keeps APs off 2 of 4 rows: row 2 ('A'), row 4 ('C')" in words


@pytest.mark.parametrize(("a", "b", "column"), [("A", "B", None), ("2", "3", "sites.id=@row")])
def test_the_links_of_a_forbidden_site_go_with_it(import_texts, a, b, column):
    links = f"site,meter,cost\n{a},m,\n{b},m,2\n"
    with pytest.warns(UserWarning) as caught:
        town = import_texts(SITES, METERS, links, column=column, **ONE_EACH)
    assert (town.site_ids[0], town.links.cost.tolist()) == (b, [2])
    assert "1 of 2 rows: row 2; these links are left out too" in str(caught[1].message)


@pytest.mark.parametrize(
    ("sites", "words"),
    [
        (SITES.replace(",no", ",maybe"), "row 3, column 'Forbidden': 'maybe' is not yes or no"),
        (SITES.replace("B,", "A,"), "duplicate id 'A'"),
        ("id,x,y,forbidden\nA,0,0,1\n", "forbids every site"),
    ],
)
def test_marks_that_cannot_be_obeyed(import_texts, sites, words):
    with pytest.raises(InputError, match=words):
        import_texts(sites, METERS, **ONE_EACH)


@pytest.mark.filterwarnings("ignore:these columns are not used")
def test_a_heading_that_may_mean_forbidden(import_texts):
    with pytest.warns(UserWarning, match="'is_forbidden' is not read; .*sites.forbidden=HEADING"):
        import_texts("id,x,y,is_forbidden\nA,0,0,1\n", METERS, **ONE_EACH)


@pytest.mark.parametrize(
    "text",
    [
        "[SITES]\n9 40 Depot\nc = d(a,b)\n",
        "NAME: tour\n1 20 30\n2 4 5\nEOF\n",
        "3 50\n" + "7 1\n" * 3,
        "4\n5\n" + "1 2\n" * 9 + "7\n" * 9,
        "20\n5\n\n" + "6 7\n" * 25 + "\n70\n\n" + "140\n" * 5,
        "[1, 2]\n[[1, 2], [3, 4]]\n5\n",
    ],
)
def test_a_whole_file_in_another_layout_is_not_called_truncated(tmp_path, text):
    (path := tmp_path / "other.txt").write_text(text)
    with pytest.raises(InputError, match=r"layout|Extra data") as refusal:
        apenv.read(path)
    assert "truncated" not in str(refusal.value).replace(str(path), "")


@pytest.mark.parametrize("name", ["f.shp", "h.gpkg", "i.fgb", "j.kml"])
def test_a_map_in_place_of_an_instance_is_not_blamed_on_its_encoding(tmp_path, name):
    with pytest.raises(InputError, match="a GIS's file; make one with apenv import"):
        apenv.read(WRITERS[name](tmp_path / name, places_for(1), {"id": ["a"]}))
