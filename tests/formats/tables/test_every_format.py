"""Whatever its format, a table gives the same instance, or is refused."""

import re
import unicodedata
import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st

import apenv
from table_files import WRITERS, places_for

SITES = "id,lon,lat\nP,9,50\n"
LONG_IDS = [871687120012345678, 871687120012345679]

texts = st.text(st.characters(categories=["L", "N", "P", "S", "Zs"]), min_size=1, max_size=12)
# An import takes ="007" for 007 and refuses a row of totals, so these are no ids.
names = texts.map(lambda text: unicodedata.normalize("NFC", text).strip()).filter(
    lambda text: text and not re.search('^="|tota|sum|gesamt', text, re.IGNORECASE)
)
id_kinds = [names, st.from_regex(r"0[0-9]{1,19}", fullmatch=True), st.integers(0, 2**63 - 1)]
# A workbook's writer keeps 16 digits, so no number here has more.
amounts = st.integers(0, 10**9).map(lambda whole: whole / 1000)
longitudes = st.integers(-1_799_999_999, 1_799_999_999).map(lambda whole: whole / 1e7)
latitudes = st.integers(-899_999_999, 899_999_999).map(lambda whole: whole / 1e7)


@st.composite
def tables(draw):
    ids = draw(st.lists(draw(st.sampled_from(id_kinds)), min_size=1, max_size=5, unique=True))

    def column(values):
        return draw(st.lists(values, min_size=len(ids), max_size=len(ids)))

    columns = {"id": ids, "demand": column(amounts), "remark": column(texts | st.none())}
    flaw = draw(st.sampled_from([None] * 6 + [("demand", None), ("demand", "n/a"), ("id", None)]))
    if flaw and len(ids) > 1:
        columns[flaw[0]][draw(st.integers(0, len(ids) - 1))] = flaw[1]
    return column(st.tuples(longitudes, latitudes)), columns


def check_every_format(folder, places, columns):
    (sites := folder / "sites.csv").write_text(SITES)
    ids, demands = columns["id"], columns["demand"]
    is_sound = None not in ids and all(isinstance(demand, float) for demand in demands)
    for name, write in WRITERS.items():
        path = write(folder / name, places, columns)
        layer = {"meters": "part 0"} if path.suffix in (".kml", ".kmz") else None
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                town = apenv.import_csv(sites, path, layer=layer, capacity=1, install_cost=1)
        except apenv.InputError as error:
            is_rounded = path.suffix == ".xlsx" and "rounded number" in str(error)
            # Between tabs, nothing may tell whether 1.001 is a thousand and one.
            is_ambiguous = path.suffix == ".txt" and "--decimal" in str(error)
            assert not is_sound or is_ambiguous or (is_rounded and max(ids) >= 2**53), error
            continue
        assert is_sound, name
        assert town.meter_ids == tuple(map(str, ids)), name
        assert town.demand.tolist() == demands, name
        assert list(map(tuple, town.meter_xy.tolist())) == places, name


@pytest.mark.slow
@given(tables())
def test_a_random_table(tmp_path_factory, table):
    check_every_format(tmp_path_factory.mktemp("table"), *table)


@pytest.mark.parametrize(
    "columns",
    [
        {"id": ["007", "Süd <1>", "전주"], "demand": [0.1, 1.25, 1200.0]},
        {"id": LONG_IDS, "demand": [1.0, 2.0]},
        {"id": [*LONG_IDS, None], "demand": [1.0, 2.0, 3.0]},
        {"id": ["a", "b"], "demand": [1.0, None]},
        {"id": ["a", "b"], "demand": [1.0, "1 or 2"]},
    ],
)
def test_the_usual_traps(tmp_path, columns):
    check_every_format(tmp_path, places_for(len(columns["id"])), columns)
