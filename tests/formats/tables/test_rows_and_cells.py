"""Every row is accounted for, and every value is read as a CSV file's would be."""

import datetime
import sqlite3
import warnings
from contextlib import closing

import openpyxl
import pytest

import apenv
from apenv import InputError
from table_files import as_csv, as_geojson, as_shapefile, as_workbook, places_for, through_gdal

pytestmark = pytest.mark.filterwarnings("error", "ignore:these columns are not used")
THREE = places_for(3)
ABC = {"id": ["a", "b", "c"]}


@pytest.fixture
def load(tmp_path):
    (sites := tmp_path / "sites.csv").write_text("id,lon,lat\nP,9,50.5\n")

    def meters(path, **options):
        options = {"capacity": 9, "install_cost": 1, "demand": 1} | options
        return apenv.import_csv(sites, path, **options)

    return meters


def run_sql(path, *statements):
    with closing(sqlite3.connect(path)) as database, database:
        for statement in statements:
            database.execute(statement)


def geopackage(path, columns):
    """Without the index, whose triggers need GDAL's own functions."""
    return through_gdal(path, THREE, columns, layer="t", SPATIAL_INDEX="NO")


def test_deleted_rows_are_named_and_the_others_keep_their_places(load, tmp_path):
    path = as_shapefile(tmp_path / "a.shp", THREE, ABC, deleted=[1])
    with pytest.warns(UserWarning, match="1 of 3 features as deleted: feature 2; they are left"):
        town = load(path)
    assert (town.meter_ids, town.meter_xy[1].tolist()) == (("a", "c"), list(THREE[2]))
    as_shapefile(path, THREE, {"id": ["a", "b", ""]}, deleted=[0])
    with pytest.warns(UserWarning), pytest.raises(InputError, match="feature 3, column 'id'"):
        load(path)


@pytest.mark.parametrize("count", [0, 2, 9])
def test_a_geopackage_s_stored_count_is_not_believed(load, tmp_path, count):
    run_sql(
        path := geopackage(tmp_path / "a.gpkg", ABC),
        f"UPDATE gpkg_ogr_contents SET feature_count = {count}",
    )
    assert load(path).meter_ids == ("a", "b", "c")


def test_a_shapefile_that_holds_more_than_its_headers_say(load, tmp_path):
    few = as_shapefile(tmp_path / "few.shp", THREE[:2], {"id": ["a", "b"]})
    path = as_shapefile(tmp_path / "a.shp", THREE, ABC)
    for ending, size in ((".shp", 100), (".shx", 100), (".dbf", 32)):
        stale = few.with_suffix(ending).read_bytes()[:size]
        path.with_suffix(ending).write_bytes(stale + path.with_suffix(ending).read_bytes()[size:])
    with pytest.raises(InputError, match="holds 3 shapes, but its header counts 2"):
        load(path)


def test_a_shapefile_whose_index_lacks_the_last_rows(load, tmp_path):
    path = as_shapefile(tmp_path / "a.shp", THREE[:2], ABC)
    table = path.with_suffix(".dbf").read_bytes()
    path.with_suffix(".dbf").write_bytes(table[:4] + (2).to_bytes(4, "little") + table[8:])
    with pytest.warns(UserWarning, match="holds 1 row after the 2 that it counts"):
        assert load(path).meter_ids == ("a", "b")


def test_a_binary_number_is_not_read_as_text(load, tmp_path):
    columns = ABC | {"peak": [(49).to_bytes(4, "little")] * 3}  # As text, this is "1".
    path = as_shapefile(tmp_path / "a.shp", THREE, columns, kinds={"peak": "I"})
    assert load(path).meter_ids == ("a", "b", "c")
    with pytest.raises(InputError, match=r"column 'peak': .* no fields of the type I"):
        load(path, column="meters.demand=peak", demand=None)


def test_flatgeobuf_that_holds_more_than_its_header_says(load, tmp_path):
    data = (path := through_gdal(tmp_path / "a.fgb", THREE, ABC)).read_bytes()
    count, stale = ((number).to_bytes(8, "little") for number in (3, 2))
    path.write_bytes(data.replace(count, stale, 1))
    with pytest.raises(InputError, match="count 3, but 2 can be read"):
        load(path)


def test_a_view_keeps_each_value_with_its_place(load, tmp_path):
    run_sql(
        path := geopackage(tmp_path / "a.gpkg", ABC),
        "CREATE VIEW v AS SELECT geom, id FROM t ORDER BY id DESC",
        "INSERT INTO gpkg_contents (table_name, data_type, srs_id) VALUES ('v', 'features', 4326)",
        "INSERT INTO gpkg_geometry_columns VALUES ('v', 'geom', 'POINT', 4326, 0, 0)",
    )
    town = load(path, layer="meters=v")
    assert (town.meter_ids[0], town.meter_xy[0].tolist()) == ("c", list(THREE[2]))


@pytest.mark.parametrize("place", [[9, 50.5], ["9°0'E", "50°30'N"]])
def test_rows_that_were_sorted_above_their_header(load, tmp_path, place):
    rows = [["Year", 2030], ["a", *place], ["b", *place], ["id", "lon", "lat"], ["m", *place]]
    (tmp_path / "a.csv").write_text("".join(";".join(map(str, row)) + "\n" for row in rows))
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    for name in ("a.csv", "a.xlsx"):
        with pytest.warns(UserWarning, match="each of row 2, row 3 looks like data, but is above"):
            assert load(tmp_path / name).meter_ids == ("m",)


def test_stray_quotes_that_swallow_rows(load, tmp_path):
    text = 'id,lon,lat,note\na,9,50.5,"old\nb,9,50.5,\nc,9,50.5,pole 12"\n'
    (path := tmp_path / "a.csv").write_text(text)
    with pytest.warns(UserWarning, match="row 4 seems to have other rows within a cell"):
        load(path)


@pytest.mark.parametrize(
    ("cell", "words"),
    [(b"", "the cell is empty"), (b"****", "the cell is empty"), (b"12 kg", "is not a number")],
)
def test_a_bad_number_is_never_0(load, tmp_path, cell, words):
    columns = ABC | {"demand": [1, cell, 3]}
    paths = [as_shapefile(tmp_path / "a.shp", THREE, columns, kinds={"demand": "N"})]
    paths.append(geopackage(tmp_path / "a.gpkg", ABC | {"demand": [1.0, 2.0, 3.0]}))
    run_sql(paths[1], f"UPDATE t SET demand = '{cell.decode().strip('*')}' WHERE id = 'b'")
    for path in paths:
        with pytest.raises(InputError, match=f"feature 2, column 'demand': .*{words}"):
            load(path, demand=None)


def test_a_shapefile_s_numbers_as_ids(load, tmp_path):
    ids = [b"12.000000000000000", b"1234.559999999999945", b"871687120012345678.00"]
    path = as_shapefile(tmp_path / "a.shp", THREE, {"id": ids}, kinds={"id": "N"})
    assert load(path).meter_ids == ("12", "1234.56", "871687120012345678")


def test_long_ids_beside_an_empty_one(load, tmp_path):
    ids = [2**60 + 1, None, 2**60 + 2]
    for name in ("a.gpkg", "a.fgb"):
        path = through_gdal(tmp_path / name, [THREE[0], None, THREE[2]], {"id": ids})
        with pytest.warns(UserWarning, match="feature 2; they are left out"):
            assert load(path, skip_unplaced=True).meter_ids == (str(ids[0]), str(ids[2]))


def test_ids_that_were_rounded_before_they_came(load, tmp_path):
    with pytest.raises(InputError, match=r"feature 1, column 'id': .*rounded number 9\.1e\+15"):
        load(as_geojson(tmp_path / "a.json", THREE, {"id": [9.1e15, 2, 3]}))
    with pytest.warns(UserWarning, match="1234567890123450, but Excel keeps only 15 digits"):
        load(as_workbook(tmp_path / "a.xlsx", THREE, {"id": [1234567890123450, 2, 3]}))
    with pytest.warns(UserWarning, match=r"'8.71687E\+17'; did a spreadsheet round them"):
        load(as_csv(tmp_path / "a.csv", THREE, {"id": ["8.71687E+17", 2, 3]}))
    ids = [b"12345678901.123456789", 2, 3]
    with pytest.warns(UserWarning, match="12345678901.123457, whose last digits may be rounded"):
        load(as_shapefile(tmp_path / "a.shp", THREE, {"id": ids}, kinds={"id": "N"}))


@pytest.mark.parametrize(
    ("cell", "words"),
    [(datetime.datetime(2030, 6, 1), "for dates"), ("01-Jun", "for dates"), ("#N/A", "fail to")],
)
def test_ids_that_a_spreadsheet_has_spoilt(load, tmp_path, cell, words):
    for write, name in ((as_csv, "a.csv"), (as_workbook, "a.xlsx")):
        with pytest.warns(UserWarning, match=f"'id' has ids such as .*{words}"):
            load(write(tmp_path / name, THREE, {"id": ["6-40", cell, "6-41"]}))


@pytest.mark.parametrize(
    ("name", "encoding", "marks", "given"),
    [
        ("Süd", "utf-8", {"cpg": "65001"}, None),
        ("Süd", "utf-8", {"cpg": "System", "language": 87}, None),
        ("Süd", "cp1252", {"cpg": None, "language": 87}, None),
        ("Słup", "iso8859_2", {"cpg": "88592"}, None),
        ("Słup", "cp852", {"cpg": "OEM 852"}, None),
        ("Опора", "cp1251", {"cpg": "ANSI 1251\r\n"}, None),
        ("Опора", "cp866", {"cpg": None, "language": 101}, None),
        ("Опора", "cp1251", {"cpg": None, "language": 87}, "1251"),
        ("電柱", "cp932", {"cpg": "SJIS"}, None),
        ("전주", "euc_kr", {"cpg": None}, "euc_kr"),
    ],
)
def test_a_shapefile_s_encoding(load, tmp_path, name, encoding, marks, given):
    columns = {name.encode(encoding): [name.encode(encoding)]}
    path = as_shapefile(tmp_path / "a.shp", THREE[:1], columns, **marks)
    assert load(path, encoding=given, column={"meters.id": name}).meter_ids == (name,)


@pytest.mark.parametrize(
    ("cell", "marks", "words"),
    [
        ("Süd".encode("cp1252"), {"cpg": None}, "read as Windows-1252, as in 'Süd'"),
        ("Опора".encode("cp1251"), {"cpg": None, "language": 87}, "if that is wrong, .*--encoding"),
        ("Süd".encode(), {"cpg": "1252"}, "as in 'SÃ¼d'; if that is wrong"),
    ],
)
def test_an_encoding_in_doubt(load, tmp_path, cell, marks, words):
    with pytest.warns(UserWarning, match=words):
        load(as_shapefile(tmp_path / "a.shp", THREE[:1], {"id": [cell]}, **marks))


def test_text_in_an_unknown_encoding_is_refused_until_that_is_named(load, tmp_path):
    name = "Опора".encode("cp1251")
    paths = [as_shapefile(tmp_path / "a.shp", THREE, {"id": ["a", name, "c"]}, cpg=None)]
    paths.append(geopackage(tmp_path / "a.gpkg", ABC))
    run_sql(paths[1], f"UPDATE t SET id = CAST(x'{name.hex()}' AS TEXT) WHERE id = 'b'")
    for path in paths:
        with pytest.raises(InputError, match=r"feature 2, column 'id': .*--encoding"):
            load(path)
        assert load(path, encoding="cp1251").meter_ids[1] == "Опора"
    with pytest.raises(InputError, match="unknown encoding 'hex'"):
        load(paths[0], encoding="hex")


def test_a_flaw_in_an_unused_field_blocks_nothing(load, tmp_path):
    warnings.filterwarnings("ignore", ".*this touches no column that is used")
    ids, cut = {"id": ["Süd", "b", "c"]}, "Примечание".encode()[:5]
    flaws = {"note": [cut] * 3, "built": [b"20230231"] * 3, b"note": [b"twice"] * 3}
    paths = [as_shapefile(tmp_path / "a.shp", THREE, ids | flaws, kinds={"built": "D"})]
    paths.append(geopackage(tmp_path / "a.gpkg", ids))
    run_sql(
        paths[1],
        "ALTER TABLE t ADD built DATE",
        "ALTER TABLE t ADD note TEXT",
        f"UPDATE t SET built = '2023-02-31', note = CAST(x'{cut.hex()}' AS TEXT)",
    )
    for name, write in (("a.fgb", through_gdal), ("a.csv", as_csv), ("a.json", as_geojson)):
        paths.append(path := write(tmp_path / name, THREE, ids | {"note": ["@@@@@"] * 3}))
        path.write_bytes(path.read_bytes().replace(b"@@@@@", cut))
    paths.append(as_csv(tmp_path / "long.csv", THREE, ids | {"outline": ["1 " * 100_000] * 3}))
    paths.append(path := as_geojson(tmp_path / "b.json", THREE, ids | {"note": [1] * 3}))
    path.write_text(path.read_text().replace('"note": 1', '"note": 1, "note": 2'))
    for path in paths:
        assert load(path).meter_ids == ("Süd", "b", "c")
        if path.name != "long.csv":
            with pytest.raises(InputError, match=r"UTF-8|utf-8|appears twice"):
                load(path, column="meters.id=note")


def test_what_a_workbook_escapes(load, tmp_path):
    ids = ["a_x000D_\n", "b_x005F_x000D_", "c_x0026__xD83D__xDE00_"]
    path = as_workbook(tmp_path / "a.xlsx", THREE, {"id": ids, "Demand_x000D_\n(peak)": [4, 5, 6]})
    town = load(path, demand=None)
    assert (town.meter_ids, town.demand[0]) == (("a", "b_x000D_", "c&😀"), 4)
