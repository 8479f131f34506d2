"""KML: what is a row, what is a layer, and what a placemark's values are."""

import pytest

from apenv import InputError

pytestmark = pytest.mark.filterwarnings("error", "ignore:these columns are not used")


def mark(name, coordinates="9,50", more=""):
    point = f"<Point><coordinates>{coordinates}</coordinates></Point>"
    return f"<Placemark><name>{name}</name>{more}{point}</Placemark>"


def folder(name, *contents):
    return f"<Folder><name>{name}</name>{''.join(contents)}</Folder>"


@pytest.fixture
def load(import_texts):
    def meters(*contents, head="", code="utf-8", **options):
        text = f"{head}<kml><Document><name>Town</name>{''.join(contents)}</Document></kml>"
        options = {"capacity": 9, "install_cost": 1, "demand": 1} | options
        return import_texts("id,lon,lat\nP,9,50\n", text.encode(code), **options)

    return meters


def test_subfolders_belong_to_their_folder(load):
    homes = folder("homes", mark("a"), folder("hill", mark("b"), folder("top", mark("c"))))
    town = homes, folder("shops", folder("mall", mark("d")))
    for layer, ids in {"homes": "abc", "hill": "bc", "shops": "d", "Town": "abcd"}.items():
        assert load(*town, layer={"meters": layer}).meter_ids == tuple(ids)
    with pytest.raises(InputError, match="the layers are 'Town', 'homes', 'hill', 'top', 'shops'"):
        load(*town)
    assert load(town[1]).meter_ids == ("d",)


def test_loose_placemarks_are_a_layer_of_their_own(load):
    town = mark("pole"), folder("homes", mark("a"))
    with pytest.warns(UserWarning, match="its folders 'homes' .* are left out; the layer '@all'"):
        assert load(*town, layer="meters=Town").meter_ids == ("pole",)
    assert load(*town, layer="meters=@all").meter_ids == ("pole", "a")


def test_folders_of_one_name(load):
    town = folder("Town", mark("a")), folder("Town", mark("b"))
    assert load(*town, layer="meters=Town").meter_ids == ("a",)
    assert load(*town, layer="meters=Town (#2)").meter_ids == ("b",)


def test_only_placemarks_are_rows(load):
    others = "<GroundOverlay><name>Scan</name></GroundOverlay><ScreenOverlay/><NetworkLink/>"
    with pytest.warns(UserWarning, match="leaves out 2 overlays and 1 network link: 'Scan'"):
        assert load(mark("a"), others).meter_ids == ("a",)


@pytest.mark.parametrize("coordinates", ["9 50", "9,", "east,50", "9,5,50,25"])
def test_a_bad_place_is_never_0(load, coordinates):
    with pytest.raises(InputError, match=r"feature 2: .* is not a longitude and a latitude"):
        load(mark("a"), mark("b", coordinates))


def test_a_number_is_read_as_in_csv(load):
    def demands(*cells):
        schema = '<Schema><SimpleField name="demand" type="double"/></Schema>'
        data = '<ExtendedData><SimpleData name="demand">{}</SimpleData></ExtendedData>'
        marks = (mark(number, more=data.format(cell)) for number, cell in enumerate(cells))
        return load(schema, *marks, demand=None).demand.tolist()

    assert demands("1.250", " 1,200.50 ") == [1.25, 1200.5]
    with pytest.raises(InputError, match=r"feature 2, .* is empty; feature 3, .*'n/a' is not a"):
        demands("1", "", "n/a")


def test_files_as_programs_write_them(load):
    head = '\n<?xml version="1.0" encoding="Shift_JIS"?>'
    town = load(mark("電柱", "\n 9.5, 50.25, 0 ", "<gx:undeclared/>"), head=head, code="shift_jis")
    assert (town.meter_ids, town.meter_xy.tolist()) == (("電柱",), [[9.5, 50.25]])


def test_a_building_with_a_label_and_a_link_with_a_line(load, import_texts):
    corners = "9,50 9.002,50 9.002,50.002 9,50.002 9,50"
    ring = f"<LinearRing><coordinates>{corners}</coordinates></LinearRing>"
    house = mark("a", "8,49", f"<Polygon><outerBoundaryIs>{ring}</outerBoundaryIs></Polygon>")
    assert load(house).meter_xy[0] == pytest.approx([9.001, 50.001])
    ends = "".join(f'<Data name="{end}"><value>a</value></Data>' for end in ("site", "meter"))
    line = "<LineString><coordinates>9,50 9,50.01</coordinates></LineString>"
    links = f"<kml><Placemark><ExtendedData>{ends}</ExtendedData>{line}</Placemark></kml>"
    town = import_texts("id\na\n", "id\na\n", links, capacity=1, install_cost=1, demand=1)
    assert town.links.cost == pytest.approx([1.11195], rel=1e-5)


def test_a_tour_has_no_rows(load):
    change = "<Update><Change><Placemark targetId='a'/></Change></Update>"
    with pytest.warns(UserWarning, match="leaves out 1 tour"):
        assert load(folder("homes", mark("a"), f"<gx:Tour>{change}</gx:Tour>")).meter_ids == ("a",)
