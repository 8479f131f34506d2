import csv
import json
import os

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings

import apenv
from apenv import InputError
from apenv.formats.text import replacing
from apenv.records.best_known import best_known
from support import instances

EXPECTED = apenv.Instance([7, 8], [30, 40], [2, 4, 5, 1], [[2, 8, 15, 4], [10, 24, 35, 8.5]])
TEXTS = {
    "holmberg": "2 4\n30 7\n40 8\n2 4 5 1\n2 8 15 4\n10 24 35 8.5\n",
    "orlib": "2 4\n30 7\n40 8\n2\n2 10\n4\n8 24\n5\n15 35\n1\n4 8.5\n",
    "diaz": "4 2\n2 10\n8 24\n15 35\n4 8.5\n2 4 5 1\n7 8\n30 40\n",
    "avella": "4 2\n2 4 5 1\n30 40\n7 8\n1 2 3 4\n5 6 7 8.5\n",
    "by-rows": "2 4\n30 40\n7 8\n2 4 5 1\n2 10\n8 24\n15 35\n4 8.5\n",
}
HOLMBERG = TEXTS["holmberg"]


@pytest.fixture
def read(tmp_path):
    def read(content, name="instance", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return apenv.read(tmp_path / name, **options)

    return read


@pytest.mark.parametrize("layout", TEXTS)
def test_each_layout_is_recognised(read, layout):
    assert read(TEXTS[layout]).fingerprint == EXPECTED.fingerprint


@pytest.mark.parametrize("layout", TEXTS)
def test_an_ambiguous_file_asks_for_its_format(read, layout):
    flat = " ".join(TEXTS[layout].split())
    with pytest.raises(InputError, match=f"{layout}.*--format"):
        read(flat)
    assert read(flat, format=layout).fingerprint == EXPECTED.fingerprint


def laid_out(layout, sites, meters, wrap):
    """An instance with numbers like Holmberg's, and its text, wrapped by row or as a whole."""
    rng = np.random.default_rng(sites)
    room, cost = rng.integers(100, 200, sites), rng.integers(300, 700, sites)
    demand, per_unit = rng.integers(5, 30, meters), rng.integers(1, 99, (sites, meters))
    links, pairs = per_unit * demand, np.c_[room, cost]
    rows = {
        "holmberg": [(sites, meters), *pairs, demand, *links],
        "orlib": [(sites, meters), *pairs, *np.c_[demand, links.T]],
        "diaz": [(meters, sites), *links.T, demand, cost, room],
        "avella": [(meters, sites), demand, room, cost, *per_unit],
        "by-rows": [(sites, meters), room, cost, demand, *links.T],
    }[layout]
    rows = [rows[0], np.concatenate(rows[1:])] if wrap == "whole" else rows
    width = 10 if wrap else 999
    lines = [row[first : first + width] for row in rows for first in range(0, len(row), width)]
    return apenv.Instance(cost, room, demand, links), "\n".join(
        " ".join(map(str, line)) for line in lines
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("wrap", [None, "rows", "whole"])
@pytest.mark.parametrize("size", [(20, 20), (25, 25), (20, 60), (50, 30)])
@pytest.mark.parametrize("layout", TEXTS)
def test_the_numbers_settle_square_and_wrapped_files(read, layout, size, wrap):
    instance, text = laid_out(layout, *size, wrap)
    assert read(text).fingerprint == instance.fingerprint


def test_a_format_that_the_numbers_contradict_gets_a_warning(read):
    with pytest.warns(UserWarning, match="read as orlib, but its numbers look like holmberg"):
        read(laid_out("holmberg", 20, 60, None)[1], format="orlib")


def test_a_small_square_file_in_doubt_gets_a_warning(read):
    with pytest.warns(UserWarning, match="read as diaz, but it may be diaz or .*by-rows"):
        instance = read("3 3\n70 75 72\n11 17 13\n14 46 10\n20 22 21\n51 50 52\n40 41 42\n")
    assert instance.capacity.tolist() == [40, 41, 42]


@pytest.mark.filterwarnings("ignore:the file is read as")
@pytest.mark.parametrize(
    ("text", "capacity"),
    [
        # Avella's, with link costs that dwarf the opening costs.
        (
            "4 4|11 66 82 72|126 105 113 167|194 80 54 198|339 381 408 186|434 324 325 196"
            "|178 196 359 256|20 18 104 251",
            [126, 105, 113, 167],
        ),
        # Avella's, with blank lines between its blocks and rows that wrap anywhere.
        ("3 3||4 5 6||9 8 9||7 7 8||1 2 3 4 5 6 7|8 9", [9, 8, 9]),
        # Holmberg's, wrapped at two numbers a line.
        ("2 4|30 7|40 8|2 4|5 1|20 18|15 14|10 24|35 18", [30, 40]),
    ],
)
def test_small_files_that_the_first_release_read(read, text, capacity):
    assert read(text.replace("|", "\n")).capacity.tolist() == capacity


def test_blank_lines_between_blocks_outweigh_lines_that_match_by_chance(read):
    text = "2 3\n\n30 7\n40 8\n\n2 4\n5\n\n2 8\n5 1\n4 3\n"
    assert read(text).demand.tolist() == [2, 4, 5]


def test_a_last_line_that_might_be_an_optimum(read):
    # These 14 numbers also fit by-rows, with an optimum after its 13.
    numbers = [2, 3, 40, 41, 42, 700, 701, 702, *[0.5] * 6]
    instance = read("2 3\n" + "\n".join(map(str, numbers)))
    assert instance.capacity.tolist() == [40, 41, 42] and instance.demand.tolist() == [2, 3]


def test_the_coursera_layout(read):
    instance = read("2 3\n7 30 0 0\n8 40 -3 4\n2 0 0\n4 3 4\n5 0 4\n")
    assert instance.link_cost.tolist() == [[0, 5, 4], [5, 6, 3]]
    assert (instance.install_cost[1], instance.capacity[1], instance.demand[1]) == (8, 40, 4)


def test_an_unknown_layout_is_told_so(read):
    with pytest.raises(InputError, match="none of the known layouts") as refusal:
        read("3 9\n" + "7 1 1\n" * 3 + "2 2\n" * 9)
    assert "truncated" not in str(refusal.value)


def test_the_public_files_in_further_layouts(shared):
    folder = shared / "benchmarks"
    published = csv.DictReader((folder / "published.csv").read_text().splitlines())
    names = {row["fingerprint"]: row["name"] for row in published}
    for file, name in [
        ("by-rows/p1", "holmberg/p1"),
        ("by-rows/cap134", "orlib/cap134"),
        ("orlib/cap131", "orlib/cap131"),
    ]:
        assert names[apenv.read(folder / file).fingerprint] == name
    assert apenv.read(folder / "coursera/fl_200_7").links.shape == (200, 800)


@pytest.mark.parametrize(
    "content",
    [
        HOLMBERG.encode("utf-8-sig"),
        HOLMBERG.encode("utf-16"),
        HOLMBERG.encode("utf-16-be"),
        HOLMBERG.replace("\n", "\r\n\r\n").replace(" ", "\t"),
        "sep=;\n" + HOLMBERG.replace(" ", ";").replace(".", ","),
        HOLMBERG.replace(" ", ","),
        "My instance, 2019\n" + HOLMBERG,
        HOLMBERG + "\0\0\0 39. 336.",
        HOLMBERG + "\x1a",
        HOLMBERG + "56.5\n",
    ],
)
def test_public_files_as_people_save_them(read, content):
    assert read(content).fingerprint == EXPECTED.fingerprint


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (HOLMBERG[:-8], "truncated"),
        (HOLMBERG.replace("15", "1S"), "line 5: '1S' is not a number"),
        (HOLMBERG.replace("15", "nan"), "NaN"),
        (HOLMBERG.replace("15", "-15"), "negative"),
        (HOLMBERG.replace("8.5", "8,500"), "what the commas mean"),
        (HOLMBERG.replace("30", "capacity"), "--capacity"),
        ("90000 90000\n1 2", "too large"),
        ('{"sites": 9000, "meters": 90000, "link_cost": [', "too large"),
        ("", "empty"),
        (b"PK\x03\x04", "workbook"),
        ("[" * 100_000, "nested"),
    ],
)
def test_bad_files_get_a_message_that_names_them(read, content, words):
    with pytest.raises(InputError, match=f"instance: .*{words}"):
        read(content)


def test_a_huge_file_is_refused_unread(tmp_path):
    (tmp_path / "huge").touch()
    os.truncate(tmp_path / "huge", 4 * 10**9)
    with pytest.raises(InputError, match="too large"):
        apenv.read(tmp_path / "huge")


def test_every_public_file_is_read_and_matched_to_its_best_known_cost(shared):
    folder = shared / "benchmarks"
    for row in csv.DictReader((folder / "reference.csv").read_text().splitlines()):
        capacity = float(row["capacity"]) if row["capacity"] else None
        instance = apenv.read(folder / row["file"], capacity=capacity)
        assert instance == apenv.read(folder / row["file"], row["format"], capacity=capacity)
        assert instance.link_cost.shape == (int(row["sites"]), int(row["meters"]))
        if row["best_known"] == "infeasible":
            assert "12912" in apenv.solve(instance).message
        else:
            assert best_known(instance).cost == float(row["best_known"])
            assert best_known(instance.replace(demand=instance.demand + 1)) is None


@given(instances())
@settings(max_examples=30, suppress_health_check=list(HealthCheck))
def test_json_keeps_every_bit(tmp_path, instance):
    apenv.write(instance, tmp_path / "instance.json")
    assert apenv.read(tmp_path / "instance.json") == instance


@pytest.fixture
def document(tiny, tmp_path):
    apenv.write(tiny, tmp_path / "tiny.json")
    return json.loads((tmp_path / "tiny.json").read_text())


def test_json_in_other_letter_case_order_and_encoding(read, tiny, document):
    shouted = {key.upper(): document[key] for key in sorted(document)}
    assert read(json.dumps(shouted, indent=3).encode("utf-16")) == tiny


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 4}, "version 4 is unknown"),
        ({"backhaul": [1, 1]}, "backhaul: unknown key"),
        ({"demand": [1, "2", 3]}, r"demand\[1\]"),
        ({"demand": [1, True, 3]}, r"demand\[1\]"),
        ({"link_cost": [[1, 1, np.nan], [1, 1, 1]]}, r"link_cost\[0\]\[2\]"),
        ({"link_cost": [[1, 1], [1, 1, 1]]}, "2 rows of 3"),
        ({"meter_ids": [1, 2, 3]}, r"meter_ids\[0\]"),
    ],
)
def test_bad_json_names_the_key(read, document, change, words):
    with pytest.raises(InputError, match=words):
        read(json.dumps(document | change))


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "plan").write_text("old")
    with pytest.raises(InputError, match="plan: No space"), replacing(tmp_path / "plan") as draft:
        draft.write_text("half")
        raise OSError(28, "No space left on device")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_ufllib_has_no_capacities(tmp_path):
    text = "FILE: 12GapA.txt\n2 3 0 \n1 10 1 2 3\n2 20 4 5 6\n"
    (path := tmp_path / "12GapA.txt").write_text(text)
    expected = apenv.Instance([10, 20], [3, 3], [1, 1, 1], [[1, 2, 3], [4, 5, 6]])
    assert (
        apenv.read(path).fingerprint
        == apenv.read(path, "ufllib").fingerprint
        == expected.fingerprint
    )
    path.write_text(text[:-4])
    with pytest.raises(apenv.InputError, match="truncated"):
        apenv.read(path)
    path.write_text(text.replace("2 20", "7 20"))
    with pytest.raises(apenv.InputError, match="numbered from 1"):
        apenv.read(path, "ufllib")


@pytest.mark.parametrize(("file", "optimum"), [("MO1", 1305.95141), ("332GapAS.txt", 36154)])
def test_ufllib_as_published(shared, file, optimum):
    result = apenv.solve(apenv.read(shared / "benchmarks/ufllib" / file), iterations=30)
    assert result.lower_bound <= optimum * (1 + 1e-7) <= 1.1 * result.cost <= 1.21 * optimum
