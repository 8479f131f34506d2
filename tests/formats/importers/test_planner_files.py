import csv
import json

import numpy as np
import pytest

import apenv
from apenv import InputError
from apenv.formats.tables.csv_files import parse_table
from apenv.formats.tables.schema import Schema

SITES = "id,x,y,capacity,install_cost\nMühle,0,0,1200.5,1.5\nSüd,300,400,60,2\n"
METERS = "id,x,y,demand\n007,0,100,20.5\n008,300,0,30\n"
pytestmark = pytest.mark.filterwarnings("ignore:.*(Windows-1252|x and y in metres)")


@pytest.fixture
def load(import_texts):
    return lambda sites=SITES, meters=METERS, **options: import_texts(sites, meters, **options)


def semicolons(text):
    return text.replace(",", ";").replace(".", ",")


def by_line(change):
    return lambda text: "".join(f"{change(line)}\n" for line in text.splitlines())


SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "semicolons": semicolons,
    "grouped thousands": lambda text: semicolons(text).replace("1200", "1.200"),
    "tabs": lambda text: text.replace(",", "\t"),
    "sep line": lambda text: "sep=|\n" + text.replace(",", "|"),
    "title": lambda text: "Rollout, north; 2026\n\n" + text,
    "empty rows": lambda text: text.replace("\n", "\r\n,,,\r\n\r\n"),
    "letter case": lambda text: text.replace("id,x,y", "ID,X,Y").replace("l_cost", "l Cost"),
    "units": lambda text: text.replace("x,y", "x (m),y [m]").replace("_cost", " cost (EUR)"),
    "spacing": lambda text: text.replace(",", " , "),
    "column order": by_line(lambda line: ",".join(reversed(line.split(",")))),
    "extra columns": by_line(lambda line: f'{line},"a, b",'),
}


def test_costs_ids_and_options(load):
    instance = load(cost_per_metre=0.01, control_centre=(0, 400), fibre_cost=0.1, loss_budget=155)
    assert np.allclose(instance.link_cost, [[1, 3], [np.inf, 4]])
    assert np.allclose(instance.opening_cost, [41.5, 32])
    assert (instance.site_ids, instance.meter_ids) == (("Mühle", "Süd"), ("007", "008"))
    assert instance.capacity.tolist() == [1200.5, 60]


def test_longitude_and_latitude_with_values_for_absent_columns(load):
    sites, meters = "id,lat,lon\nA,60,10\n", "id,Longitude,Latitude\n1,10,60.01\n2,10.01,60\n"
    instance = load(sites, meters, capacity=9, install_cost=2, demand=3)
    assert np.allclose(instance.link_cost, [[1.11195, 0.55598]], rtol=1e-4) and instance.geographic
    assert (instance.capacity[0], instance.install_cost[0], instance.demand[1]) == (9, 2, 3)
    with pytest.raises(InputError, match="row 2, column 'lat': 91 is out of range"):
        load(sites.replace("60", "91"), meters)


@pytest.mark.parametrize("way", SAVED)
def test_tables_as_people_save_them(load, way):
    assert load(SAVED[way](SITES), SAVED[way](METERS)) == load()


def test_a_code_page_is_never_guessed_in_silence(load):
    with pytest.warns(UserWarning, match="Windows-1252.*Mühle"):
        load(SITES.encode("cp1252"))
    cyrillic = SITES.replace("Mühle", "Школа").replace("ü", "u").encode("cp1251")
    with pytest.raises(InputError, match=r"line 2.*--encoding"):
        load(cyrillic)
    assert load(cyrillic, encoding="cp1251").site_ids[0] == "Школа"


def test_options_settle_only_what_a_file_leaves_open(load):
    meters = "id,x,y,demand\nЖил,1.250,0,1\n"
    with pytest.warns(UserWarning) as warned:
        instance = load(SITES.encode("cp1252"), meters, encoding="cp1252", decimal=",")
    said = " ".join(str(warning.message) for warning in warned)
    assert "meters.csv is utf-8, so the encoding 'cp1252' is not used" in said
    assert "make '1.250' 1.25, so --decimal ',' is not used" in said
    assert (instance.site_ids[1], instance.meter_ids[0], instance.meter_xy[0, 0]) == (
        "Süd",
        "Жил",
        1.25,
    )


def test_doubtful_tables_get_a_warning(load):
    with pytest.warns(UserWarning, match="'peak demand' is not read"):
        load(meters=METERS.replace("demand", "peak demand"), demand=1)
    with pytest.warns(UserWarning, match="row 3 has fewer cells"):
        load(meters="id,x,y,demand,floor\na,1,2,3,4\nb,30,6,2\n")


def test_a_plan_for_other_numbers_gets_a_warning(tiny, tmp_path):
    apenv.write_plan(tiny, [0, 1, 1], tmp_path / "plan.json")
    with pytest.warns(UserWarning, match="other numbers, those of 'tiny'"):
        apenv.read_plan(tiny.replace(demand=[1, 1, 1]), tmp_path / "plan.json")


def test_ids_match_in_either_unicode_form(tiny, tmp_path):
    (tmp_path / "plan.csv").write_text("meter,site\n001,Su\u0308d\n", encoding="utf-8")
    assert apenv.read_plan(tiny.replace(site_ids=["a", "Süd"]), tmp_path / "plan.csv")[0] == 1


def test_an_ambiguous_number_asks_for_the_decimal_mark(load):
    meters = "id;x;y;demand\n1;1.250;3;4\n"
    with pytest.raises(InputError, match=r"row 2, column 'x': '1.250'.*--decimal"):
        load(meters=meters)
    assert load(semicolons(SITES), meters, decimal=",").meter_xy[0, 0] == 1250


@pytest.mark.parametrize(
    ("meters", "words"),
    [
        (METERS.replace("008", "007"), "row 3, column 'id': duplicate id '007', first in row 2"),
        (METERS.replace("008", ""), "row 3, column 'id': the cell is empty"),
        (METERS.replace(",30\n", "\n"), "row 3, column 'demand': the cell is empty"),
        (METERS.replace("20.5", "-2"), "row 2, column 'demand': -2 is negative"),
        (METERS.replace("20.5", "NaN"), "row 2, column 'demand': 'NaN' is not a number"),
        (METERS.replace("20.5", "20,5"), "row 2 has 5 cells"),
        (METERS.replace("007", '"007'), "quote left open"),
        (METERS.replace("demand", "load"), "no column 'demand'.*--demand"),
        (METERS.replace("id,", "X,"), "appears twice"),
        (METERS + "Total,300,100,50.5\n", "row 4, column 'id': .*row of totals"),
        (METERS.replace("\n", "\n,m,m,kW\n", 1), r"row 2 is a row of units \('m', 'm', 'kW'\)"),
        (METERS.replace("\n", "\n-,[ft],[ft],-\n", 1), "row 2 is a row of units"),
        ("id;x;y;demand\n1;2,5;3;1,250\n2;2;3;0.5\n", "row 2, column 'demand'.*--decimal"),
        ("a,b\n1,2\n", "no header"),
        ("id,x,y,demand\n", "no rows"),
    ],
)
def test_faults_are_reported_by_row_and_column(load, meters, words):
    with pytest.raises(InputError, match=f"meters.csv: .*{words}"):
        load(meters=meters)


def test_too_many_links_are_refused(load):
    with pytest.raises(InputError, match=r"too large.*add --reach"):
        load("x,y\n" + "1,2\n" * 10_000, "x,y\n" + "1,2\n" * 13_000)


def test_rows_are_limited_but_cells_that_span_lines_do_not_count():
    schema = Schema({"id": ("id",)}, [{"id"}], ("id",), most_rows=3)
    assert parse_table('id,note\nA,"' + "a\n" * 9 + '"\n', schema, "").cells == {"id": ["A"]}
    with pytest.raises(InputError, match="too large: the limit here is 3 rows"):
        parse_table("id\n" + "a\n" * 9, schema, "")


def test_the_town_has_its_stated_optimum(shared):
    result = apenv.solve(apenv.import_csv(shared / "town/sites.csv", shared / "town/meters.csv"))
    assert (result.status, round(result.cost, 6), len(result.open_sites)) == (
        "optimal",
        9.199559,
        4,
    )


@pytest.mark.parametrize("ending", ["json", "csv", "geojson"])
@pytest.mark.parametrize(
    "change",
    [
        {},
        {"site_xy": None, "meter_xy": None, "site_ids": None, "meter_ids": None},
        {"site_ids": ["=1+1", "'=1+1"], "meter_ids": ["@a", ' -b\n"', "Straße"]},
        {"site_ids": ["a\x1b[2J", "a\0"], "meter_ids": ["\r", "b\r\nc\x1a", "\u202e\\x07"]},
    ],
)
def test_plans_are_read_back(tiny, tmp_path, ending, change):
    instance, path = tiny.replace(**change), tmp_path / f"plan.{ending}"
    apenv.write_plan(instance, [0, 1, 1], path)
    assert apenv.read_plan(instance, path).tolist() == [0, 1, 1]


def test_text_in_a_csv_is_no_formula(tiny, tmp_path):
    instance = tiny.replace(site_ids=["=cmd()", "\t+1"], meter_ids=["@a", "-b", " =c"])
    apenv.write_plan(instance, [0, 1, 1], tmp_path / "plan.csv")
    _, *rows = csv.reader((tmp_path / "plan.csv").read_text().splitlines())
    assert [cell[0] for row in rows for cell in row[:2]] == ["'"] * 6


def test_control_characters_in_a_csv_are_spelt_out(tiny, tmp_path):
    instance, path = tiny.replace(site_ids=["a\x1b[2J", "\0\r\x85"]), tmp_path / "plan.csv"
    apenv.write_plan(instance, [0, 1, 1], path)
    text = path.read_bytes().decode()
    assert text.replace("\n", "").isprintable() and r"a\x1b[2J" in text
    path.write_text('meter,site\n001,"a\x1b[2J"\n')
    assert apenv.read_plan(instance, path)[0] == 0
    with pytest.raises(InputError, match="write the plan as JSON"):
        apenv.write_plan(tiny.replace(site_ids=["a\x07", r"a\x07"]), [0, 1, 1], path)


@pytest.mark.parametrize("way", SAVED)
def test_plans_as_people_save_them(tiny, tmp_path, way):
    content = SAVED[way]("Meter,Site\n003,south\n001,north\n002,south\n")
    (tmp_path / "plan.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    assert apenv.read_plan(tiny, tmp_path / "plan.csv").tolist() == [0, 1, 1]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.csv", "meter,site\n1,north\n", "row 2: .*no meter '1'.*leading zeros"),
        ("a.csv", "meter,site\n001,north\n001,south\n", "row 3: meter '001' appears twice"),
        ("a.csv", "meter,site,version\n001,north,3\n", "version 3 is unknown"),
        ("a.json", '{"assignment": [0, 1, 1], "links": {"001": "south"}}', "disagree"),
        ("a.json", '{"assignment": [0, 1.5, 1]}', "site indices"),
    ],
)
def test_bad_plans_are_refused(tiny, tmp_path, name, content, words):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=words):
        apenv.read_plan(tiny, tmp_path / name)


def test_geojson_joins_each_meter_to_its_ap(tiny, tmp_path):
    apenv.write_plan(tiny, [0, 1, 1], tmp_path / "plan.geojson")
    features = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    assert [feature["geometry"]["type"] for feature in features] == ["Point"] * 2 + [
        "LineString"
    ] * 3
    assert features[2]["geometry"]["coordinates"] == [[1, 9], [0, 10]]
    assert features[1]["properties"]["load"] == 5
