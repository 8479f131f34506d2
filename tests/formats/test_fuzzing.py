"""Any bytes give a result or our own error."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

import apenv
from apenv_leaderboard.store import read_rows
from apenv_leaderboard.suite import load_suite
from support import SAMPLES

INSTANCE = apenv.read(SAMPLES / "instance-v1.json")
READERS = {
    "instance-v1.json": apenv.read,
    "instance-v2.json": apenv.read,
    "instance-v1.npz": apenv.read,
    "links.csv": lambda path: apenv.import_csv(
        SAMPLES / "sites.csv", SAMPLES / "meters.csv", links=path
    ),
    "holmberg.txt": apenv.read,
    "sites.csv": lambda path: apenv.import_csv(path, SAMPLES / "meters.csv"),
    "plan-v1.json": lambda path: apenv.read_plan(INSTANCE, path),
    "plan-v1.csv": lambda path: apenv.read_plan(INSTANCE, path),
    "plan-v1.geojson": lambda path: apenv.read_plan(INSTANCE, path),
    "suite-v1.toml": load_suite,
    "results-v1.jsonl": read_rows,
}
PIECES = [*b'\0\n\r\t ,;."[]{}-=0\xff', b"1e999", b"nan", b"null", b"9" * 5000, b"sep=", b"\\ud800"]
NOISE = st.sampled_from([bytes([p]) if isinstance(p, int) else p for p in PIECES]) | st.binary()
JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=6,
)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def read_or_refuse(name, folder, content):
    (folder / name).write_bytes(content)
    try:
        assert READERS[name](folder / name) is not None
    except apenv.InputError as error:
        assert str(error)


@pytest.mark.parametrize("name", READERS)
@given(data=st.data())
def test_damaged_files(tmp_path, name, data):
    content = (SAMPLES / name).read_bytes()
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(content)))
        removed = data.draw(st.sampled_from([0, 1, 5, len(content)]))
        content = content[:start] + data.draw(NOISE) + content[start + removed :]
    read_or_refuse(name, tmp_path, content)


@pytest.mark.parametrize("name", READERS)
@given(content=st.binary(max_size=200))
def test_arbitrary_bytes(tmp_path, name, content):
    read_or_refuse(name, tmp_path, content)


@pytest.mark.parametrize("name", [name for name in READERS if name.endswith("json")])
@given(data=st.data())
def test_values_of_the_wrong_kind(tmp_path, name, data):
    parent = document = json.loads((SAMPLES / name).read_bytes())
    while True:
        key = data.draw(st.sampled_from(list(parent) if isinstance(parent, dict) else [0, -1]))
        if not (parent[key] and isinstance(parent[key], dict | list) and data.draw(st.booleans())):
            break
        parent = parent[key]
    parent[key] = data.draw(JSON)
    read_or_refuse(name, tmp_path, json.dumps(document).encode())
