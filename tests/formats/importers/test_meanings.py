"""Nothing that a planner's tables or options say is dropped or overruled in silence."""

import numpy as np
import pytest

from apenv import InputError
from apenv.cli import options

pytestmark = pytest.mark.filterwarnings("error", "ignore:these columns are not used")
ONE_EACH = {"capacity": 9, "install_cost": 1, "demand": 1}
FOOT, SURVEY_FOOT = 0.3048, 1200 / 3937
DEGREES = "X,Y,id\n-71.10,42.37,A\n", "X,Y,id\n-71.11,42.37,m\n"


@pytest.fixture
def between(import_texts):
    """A site at the origin and a meter at 10 along the first of two headings."""

    def load(x, y, **options):
        header = f"id;{x};{y}\n"
        return import_texts(header + "A;0;0\n", header + "m;10;0\n", **ONE_EACH | options)

    return load


@pytest.fixture
def loads(import_texts):
    def load(capacity="capacity", demand="demand", install="install_cost", **options):
        sites = f"id;x;y;{capacity};{install};{options.pop('more', 'note')}\nA;0;0;2;3;4\n"
        return import_texts(sites, f"id;x;y;{demand}\nm;100;0;5\n", **options)

    return load


@pytest.mark.parametrize(
    ("suffix", "metres"),
    [
        *[(suffix, 1) for suffix in (" (m)", "_m", " in metres", " [M]", " (UTM zone 10)")],
        *[(suffix, FOOT) for suffix in (" (ft)", "_ft", " [Feet]", " (foot)", " in feet", "Ft")],
        *[(suffix, FOOT) for suffix in (" (Fuß)", " (NAD83) [ft]", "/ft", " (intl. ft)", " (')")],
        *[(f" ({unit})", SURVEY_FOOT) for unit in ("ftUS", "US ft", "U.S. survey feet", "ft_us")],
        *[(f" ({unit})", SURVEY_FOOT) for unit in ("NAD83 (ftUS)", "Foot_US", "us-ft")],
        *[(f" ({unit})", 1000) for unit in ("km", "kilometres", "Kilomètres", "1000 m", "x10³ m")],
        ("km", 1000),
        (" (cm)", 0.01),
        (" (mm)", 0.001),
        (" (yards)", 3 * FOOT),
        (" (miles)", 5280 * FOOT),
        (" (in)", FOOT / 12),
    ],
)
def test_lengths_are_converted(between, suffix, metres):
    for x, y in (("x", "y"), ("Easting", "Northing")):
        assert between(x + suffix, y + suffix).links.cost * 100 == pytest.approx(
            [metres], rel=1e-12
        )


def test_the_centre_is_in_the_unit_of_the_sites(between):
    instance = between("x (ft)", "y (ft)", control_centre=(0, 100), fibre_cost=1)
    assert instance.backhaul_cost == pytest.approx([30.48])


@pytest.mark.parametrize(("unit", "metres"), [("ft", FOOT), ("us-ft", SURVEY_FOOT), ("km", 1000)])
def test_the_unit_option_is_for_the_files_and_not_for_the_reach(between, unit, metres):
    options = {"reach": 10.1 * metres, "control_centre": (0, 1), "fibre_cost": 1}
    instance = between("x", "y (EPSG:2249)", unit=unit, **options)
    assert (instance.links.cost[0] * 100, instance.backhaul_cost[0]) == pytest.approx([metres] * 2)


def test_a_unit_that_is_not_used(between, import_texts):
    with pytest.warns(UserWarning, match="--unit is not used for"):
        assert between("x (km)", "y (km)", unit="ft").links.cost == pytest.approx([10])
    with pytest.warns(UserWarning, match="--unit is not used: the places are in degrees"):
        import_texts(*DEGREES, coordinates="lonlat", unit="ft", **ONE_EACH)
    with pytest.warns(UserWarning, match="look like degrees"):
        import_texts(*DEGREES, unit="ft", **ONE_EACH)
    with pytest.raises(InputError, match="--unit takes a length"):
        between("x", "y", unit="kW")
    links = "site,meter,length\nA,m,2\n"
    assert (
        import_texts(*DEGREES, links, coordinates="lonlat", unit="km", **ONE_EACH).links.cost == 2
    )


def test_lengths_in_doubt(between, import_texts):
    with pytest.warns(UserWarning, match=r"\(EPSG:2249\)' is read as metres"):
        between("x (EPSG:2249)", "y (EPSG:2249)")
    with pytest.warns(UserWarning, match="is read as metres"):
        between("x (MI plane, ft)", "y (MI plane, ft)")
    with pytest.raises(InputError, match=r"'y' names no unit, while 'x \(ft\)'"):
        between("x (ft)", "y")
    with pytest.warns(UserWarning, match="above the header says 'feet'"):
        import_texts("Poles, in feet\nid,x,y\nA,0,0\n", "id,x,y\nm,9,9\n", **ONE_EACH)
    with pytest.warns(UserWarning, match="'Units' is not read"):
        import_texts("id,x,y,Units\nA,0,0,ft\n", "id,x,y\nm,9,9\n", **ONE_EACH)


@pytest.mark.parametrize(
    ("capacity", "demand", "expected"),
    [
        ("capacity (MW)", "demand (kW)", 2000),
        ("capacity_mw", "demand_kw", 2000),
        ("Capacity [kilowatts]", "Demand in W", 2000),
        ("capacity (W)", "demand (kW)", 0.002),
        ("capacity (kW)", "demand (peak kW)", 2),
        ("capacity (Mbps)", "demand (kbit/s)", 2000),
        ("capacity (kB/s)", "demand (kb/s)", 16),
        ("capacity (kbit/s)", "demand (kbit per hour)", 7200),
        ("capacity (megawatts, MW)", "demand (kW, 15 min)", 2000),
        ("capacity (kbit/s)", "demand (kbit per 15 min)", 1800),
        ("capacity (thousands)", "demand", 2000),
        ("capacity (max. 1000)", "demand", 2),
        ("capacity (up to 1,000 meters)", "demand", 2),
        ("capacity (packets)", "demand (packets)", 2),
    ],
)
def test_capacity_is_brought_to_the_unit_of_demand(loads, capacity, demand, expected):
    instance = loads(capacity, demand)
    assert (instance.capacity[0], instance.demand[0]) == pytest.approx((expected, 5))


@pytest.mark.parametrize(
    ("headings", "words"),
    [
        ({"capacity": "capacity (kVA)", "demand": "demand (kWh)"}, "unlike units"),
        ({"capacity": "capacity (homes)", "demand": "demand (packets)"}, "unlike units"),
        ({"capacity": "capacity (MW)"}, "assumed for 'demand'"),
        ({"install": "install cost (EUR)", "more": "backhaul ($)"}, "unlike units"),
        ({"install": "install cost (EUR)", "more": "backhaul (EUR/year)"}, "unlike units"),
        ({"more": "backhaul (m)"}, "names a length"),
    ],
)
def test_units_that_cannot_be_compared(loads, headings, words):
    with pytest.warns(UserWarning, match=words):
        loads(**headings)


@pytest.mark.parametrize("unit", ["kEUR", "k€", "'000 EUR", "EUR x1000", "thousands", "Tsd. €"])
def test_thousands_on_costs(loads, unit):
    with pytest.warns(UserWarning, match="is assumed for --cost-per-metre"):
        instance = loads(install=f"install cost ({unit})", more="backhaul (€m)")
    assert (instance.install_cost[0], instance.backhaul_cost[0]) == pytest.approx((3, 4000))


def test_degrees_under_x_and_y(import_texts):
    named = [text.replace("X,Y", "X (deg),Y (°)") for text in DEGREES]
    mixed = DEGREES[0].replace("X,Y", "lon,lat"), DEGREES[1]
    for texts, system in ((DEGREES, "lonlat"), (named, None), (mixed, "lonlat")):
        instance = import_texts(*texts, coordinates=system, **ONE_EACH)
        assert instance.geographic and instance.links.cost == pytest.approx([0.8215], abs=1e-4)
    for more in ("", "0,0,lost\n", "-75.16521,39.95258,far\n"):
        with pytest.warns(UserWarning, match="look like degrees"):
            import_texts(DEGREES[0], DEGREES[1] + more, **ONE_EACH)
    assert not import_texts(*DEGREES, coordinates="xy", **ONE_EACH).geographic
    with pytest.raises(InputError, match="headings say degrees"):
        import_texts(*named, coordinates="xy", **ONE_EACH)


@pytest.mark.parametrize(
    ("meter", "options", "words"),
    [
        ("48.45,7.881,m", {}, "sites are far from the meters.*swapped"),
        ("7.881,48.45,m\n7.882,48.45,n\n0,0,o", {}, "0,0 is far from the others, in row 4"),
        ("7.881,48.45,m", {"control_centre": (48.45, 7.88), "fibre_cost": 1}, "5,894 km.*swapped"),
        ("7.881,48.45,m", {"control_centre": (-7.88, 48.45), "fibre_cost": 1}, "centre is far"),
        ("7.881,48.45,m", {"control_centre": (7.88, 48.45)}, "without --fibre-cost"),
        ("7.881,48.45,m", {"frequency": 5e6}, "--frequency has no effect"),
        ("7.881,48.45,m", {"encoding": "utf-16"}, "'utf-16' is not used"),
        ("7.881,48.45,m", {"decimal": ","}, "--decimal ',' is not used"),
    ],
)
def test_doubtful_places_and_idle_options(import_texts, meter, options, words):
    with pytest.warns(UserWarning, match=words):
        import_texts("lon,lat,id\n7.88,48.45,A\n", f"lon,lat,id\n{meter}\n", **ONE_EACH | options)


def test_a_column_and_an_option_for_the_same_values(import_texts):
    sites, meters = "id,x,y\nA,0,0\n", "id,x,y,demand\nm,9,9,5\n"
    with pytest.warns(UserWarning, match="--demand is not used"):
        assert import_texts(sites, meters, **ONE_EACH).demand[0] == 5
    with pytest.warns(UserWarning, match="'demand_kw' is not read"):
        assert import_texts(sites, meters.replace("nd", "nd_kw"), **ONE_EACH).demand[0] == 1


def test_options_that_a_scenario_overrules():
    for arguments, words in [
        ((None, "diaz", None, None), "--format is not used"),
        ((None, None, None, "cp1252"), "--encoding is not used"),
        ((["capacity_ratio=3"], None, 500, None), "--capacity is overruled"),
        ((["meters=5", "meters=6"], None, None, None), "meters is given twice"),
    ]:
        with pytest.warns(UserWarning, match=words):
            options.load("rural", 0, *arguments)
    assert np.all(options.load("rural", 0, None, None, 500, None).capacity == 500)
