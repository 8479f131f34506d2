import csv
import json
import os

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings

import apenv
from apenv import InputError
from apenv.formats.text import replacing
from apenv.problem.best_known import best_known
from support import instances

EXPECTED = apenv.Instance([7, 8], [30, 40], [2, 4, 5, 1], [[2, 8, 15, 4], [10, 24, 35, 8.5]])
TEXTS = {
    "holmberg": "2 4\n30 7\n40 8\n2 4 5 1\n2 8 15 4\n10 24 35 8.5\n",
    "orlib": "2 4\n30 7\n40 8\n2\n2 10\n4\n8 24\n5\n15 35\n1\n4 8.5\n",
    "diaz": "4 2\n2 10\n8 24\n15 35\n4 8.5\n2 4 5 1\n7 8\n30 40\n",
    "avella": "4 2\n2 4 5 1\n30 40\n7 8\n1 2 3 4\n5 6 7 8.5\n",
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
        ({"version": 2}, "version 2 is unknown"),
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
