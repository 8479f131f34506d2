"""Tables from Excel workbooks."""

import datetime
import re
import zipfile

import openpyxl
import pytest

import apenv
from apenv import InputError
from support import cli

pytestmark = pytest.mark.filterwarnings("error", "ignore:these columns are not used")
SITES = [
    ["Rollout, north"],
    [],
    [None, "ID", "X", "Y", "Capacity", "Install cost", "Existing"],
    [None, "Mühle", 0, 0, 1.125, 2, False],
    [],
    [None, 7.0, "300", 400.0, "60,5", None, True],
]
METERS = [["id", "x", "y", "demand"], ["007", 0, 100, 1e-5], [8, 300, 0, 1]]


@pytest.fixture
def workbook(tmp_path):
    def saved(change=lambda book: None, **sheets):
        book = openpyxl.Workbook()
        for name, rows in (sheets or {"Sites": SITES, "Meters": METERS}).items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        change(book)
        book.save(path := tmp_path / "town.xlsx")
        return path

    return saved


def repacked(path, change, where="worksheets/"):
    with zipfile.ZipFile(path) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name, content in parts.items():
            new.writestr(name, change(content) if where in name else content)
    return path


def test_sheets_that_are_named_as_the_tables(workbook):
    def pad(book):
        book["Meters"]["A3"].number_format = "000"

    instance = apenv.import_csv(path := workbook(pad), path)
    assert (instance.site_ids, instance.meter_ids) == (("Mühle", "7"), ("007", "008"))
    assert (instance.capacity.tolist(), instance.demand.tolist()) == ([1.125, 60.5], [1e-5, 1])
    assert instance.existing.tolist() == [False, True] and instance.site_xy[1, 0] == 300
    assert apenv.import_csv(path, path, decimal=",") == instance


def test_the_command_takes_named_sheets(workbook, tmp_path):
    links = [["site", "meter", "Length (km)"], [7, "007", 1.234], ["7", 8, 2]]
    workbook(Poles=SITES, Homes=METERS, Links=links)
    command = [f"--{table}=town.xlsx" for table in ("sites", "meters", "links")]
    command += ["--sheet", "sites=poles", "--sheet", "meters=Homes", "--out", "town.json"]
    assert not cli("import", *command, cwd=tmp_path).stderr
    assert apenv.read(tmp_path / "town.json").links.cost == pytest.approx([1.234, 2])


def test_merged_cells(workbook):
    def merge(book):
        for cells in ("A1:E2", "A3:A4", "B3:C3", "D3:D4", "E3:E4", "E5:E6"):
            book["Sites"].merge_cells(cells)
        book["Links"].merge_cells("A2:A3")

    sites = [["Rollout"], [], ["ID", "Place", None, "Capacity", "Existing"], [None, "X", "Y"]]
    sites += [["A", 0, 0, 5, "yes"], ["B", 1, 0, 6], ["C", 2, 0, 7]]
    links = [["site", "meter", "cost"], ["B", "007", 1], [None, 8, 2]]
    path = workbook(merge, Sites=sites, Meters=METERS, Links=links)
    instance = apenv.import_csv(path, path, links=path, install_cost=1)
    assert (instance.site_ids, instance.capacity.tolist()) == (("A", "B", "C"), [5, 6, 7])
    assert instance.existing.tolist() == [True, True, False]
    assert instance.links.row(1).tolist() == [1, 2]

    path = workbook(lambda book: book["Sites"].merge_cells("D2:D3"), Sites=METERS)
    with pytest.raises(InputError, match="row 3, column 'demand': the cell is merged"):
        apenv.import_csv(path, path, capacity=1, install_cost=1)


def test_a_formula_gives_its_saved_value(workbook):
    def calculated(xml):
        xml = re.sub(rb"<f>1\+1</f><v ?(/>|></v>)", b"<f>1+1</f><v>2</v>", xml)
        return xml.replace(b'<c r="D2"', b'<c r="D2" t="str"')

    path = workbook(Any=[["id", "x", "y", "existing", "note"], ["A", "=1+1", 0, '=""', "=B2"]])
    instance = apenv.import_csv(
        repacked(path, calculated), path, capacity=1, install_cost=1, demand=1
    )
    assert (instance.site_xy.tolist(), instance.existing.tolist()) == ([[2, 0]], [False])


def test_a_sheet_of_notes_is_passed_over(workbook):
    path = workbook(Notes=[["Surveyed in May"], [], ["Ask before use"]], Poles=SITES)
    assert apenv.import_csv(path, path, demand=1).n_sites == 2
    path = workbook(Poles=SITES, Homes=[["Ost", "Nord"], [1, 2]])
    with pytest.raises(InputError, match="the sheets are 'Poles', 'Homes'; choose one"):
        apenv.import_csv(path, path, demand=1)


def test_the_only_sheet_needs_no_name_nor_a_true_size(workbook):
    path = repacked(workbook(Any=SITES), lambda xml: re.sub(rb'ref="A1:\w+"', b'ref="A1:C4"', xml))
    assert apenv.import_csv(path, path, demand=1).n_sites == 2


@pytest.mark.parametrize(
    ("rows", "sheet", "words"),
    [
        (METERS, None, "the sheets are 'Sites', 'Homes'; choose one with --sheet meters=NAME"),
        (METERS, "Home", "unknown sheet 'Home' .did you mean 'Homes'"),
        (METERS, "Sheet", "sheet 'Sheet': found no header"),
        (METERS[:1], "Homes", "sheet 'Homes': there are no rows"),
        ([["Title"], ["Nr", "Ost"], [1, 2]], "Homes", "sheet 'Homes': .*are 'Nr', 'Ost'"),
        ([*METERS, [9, 1, "#REF!", 1]], "Homes", "row 4, column 'y': '#REF!' is not"),
        ([*METERS, [9, 1, 1, datetime.date(2026, 5, 1)]], "Homes", "'2026-05-01.* is not a number"),
        ([*METERS, ["=A3+1", "=B3", "=C3", "=D3"]], "Homes", "row 4, column 'id': the formula"),
        ([*METERS, [9, 1, 1, "1,250"]], "Homes", "row 4, column 'demand'.*--decimal"),
    ],
)
def test_faults_name_the_file_and_the_sheet(workbook, rows, sheet, words):
    path = workbook(Sites=SITES, Homes=rows)
    with pytest.raises(InputError, match=f"town.xlsx: .*{words}"):
        apenv.import_csv(path, path, sheet=sheet and {"meters": sheet})


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda xml: xml + b" " * 22_000_000, "too large: the archive would unpack to 66,0"),
        (lambda xml: xml[:-40], "damaged"),
        (lambda xml: xml.replace(b'<row r="6"', b'<row r="2000000000"'), "too large"),
    ],
)
def test_workbooks_that_are_too_large_or_damaged(workbook, change, words):
    path = repacked(workbook(), change)
    with pytest.raises(InputError, match=f"town.xlsx: .*{words}"):
        apenv.import_csv(path, path)


def test_other_kinds_of_file(import_texts, tiny, tmp_path):
    apenv.write(tiny, tmp_path / "tiny.npz")
    for content, options, words in [
        ((tmp_path / "tiny.npz").read_bytes(), {}, "not an .xlsx workbook"),
        (b"\xd0\xcf\x11\xe0....", {}, "an .xls workbook"),
        ('<?xml version="1.0"?><gml/>', {}, "XML, but not KML"),
        ("x,y\n1,2\n", {"sheet": "sites=A"}, "no workbook, so it has no sheet 'A'"),
    ]:
        with pytest.raises(InputError, match=f"sites.csv: .*{words}"):
            import_texts(content, "", **options)


@pytest.mark.parametrize(
    ("value", "form", "shown"),
    [
        (1042, r"000\-000", "001-042"),
        (42, '"P-"0000', "P-0042"),
        (1234567, "00 000", "1234 567"),
        (42, "[$-409]###-000;@", "-042"),
        ("7a", '"M"@', "M7a"),
        (1.5, "000.00", "001.50"),
        (1042, "#,##0", "1042"),
        (1042, "0.00", "1042"),
        (1042, "General", "1042"),
    ],
)
def test_an_id_is_what_the_sheet_shows(workbook, value, form, shown):
    def style(book):
        book["Any"]["A2"].number_format = form

    path = workbook(style, Any=[["id", "x", "y"], [value, 0, 0]])
    assert apenv.import_csv(path, path, capacity=1, install_cost=1, demand=1).site_ids == (shown,)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (rb"<fill>.*?</fill>", b"<fill/>"),
        (rb'<family val="2" ?/>', b'<family val="99"/>'),
        (rb"(<dcterms:created[^>]*>)[^<]*", rb"\1yesterday"),
        (
            rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/",
            rb"http://purl.oclc.org/ooxml/\1/",
        ),
    ],
)
def test_what_does_not_matter_to_a_table_does_no_harm(workbook, old, new):
    expected, before = apenv.import_csv(path := workbook(), path), path.read_bytes()
    assert repacked(path, lambda xml: re.sub(old, new, xml), where="").read_bytes() != before
    assert apenv.import_csv(path, path) == expected
