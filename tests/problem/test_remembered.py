"""What an instance remembers beyond the one problem: existing APs, the fallback and relays."""

import json
import pickle

import numpy as np
import pytest

import apenv
from apenv import InputError
from apenv.problem.relays import Relays
from support import SAMPLES

INF = np.inf


@pytest.fixture
def lane():
    """Site 0 exists and reaches three meters in a chain. Only the fallback takes the last meter."""
    return apenv.Instance(
        install_cost=[5, 5, 5],
        backhaul_cost=[1, 1, 1],
        capacity=[3, 3, 0],
        demand=[1, 1, 1, 1],
        link_cost=[[1, 2, 3, INF], [INF, INF, 1, INF], [9, 9, 9, 9]],
        existing=[True, False, False],
        fallback=2,
        relays=Relays([0, 1, 2], [0, 3, 4], (3, 4)),
        name="lane",
    )


def test_free_sites_stay_free_whatever_is_replaced(lane):
    changed = lane.replace(install_cost=[7, 7, 7], capacity=[2, 2, 2], demand=[2, 2, 2, 2])
    assert (lane.opening_cost.tolist(), lane.capacity.tolist()) == ([0, 6, 0], [3, 3, 4])
    assert (changed.opening_cost.tolist(), changed.capacity.tolist()) == ([0, 8, 0], [2, 2, 8])


@pytest.mark.parametrize("field", ["existing", "fallback", "relays"])
def test_they_count_for_equality_but_not_for_the_fingerprint(lane, field):
    without = lane.replace(**{field: None})
    assert without != lane and without.fingerprint == lane.fingerprint


@pytest.mark.parametrize("ending", ["json", "npz"])
@pytest.mark.parametrize(
    "change",
    [
        {},
        {"relays": Relays([], [], (3, 4))},
        {"existing": None, "relays": None},
        {"fallback": None, "relays": None},
    ],
)
def test_they_are_stored_and_pickled(lane, tmp_path, ending, change):
    instance = lane.replace(**change)
    apenv.write(instance, tmp_path / f"lane.{ending}")
    assert apenv.read(tmp_path / f"lane.{ending}") == instance
    assert pickle.loads(pickle.dumps(instance)) == instance


def test_a_link_is_the_last_chain_to_its_site():
    relays = Relays(sender=[0, 1, 2, 1, 2, 1], onward=[0, 0, 3, 2, 1, 6], shape=(2, 3))
    assert relays.routes([0, 0, 0]) == [[], [0], [1]]
    assert relays.routes([1, 1, 1]) == [[], [2], []]
    with pytest.raises(InputError, match="the plan must"):
        relays.routes([0, 0])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"existing": [0]}, "existing"),
        ({"existing": [False, False, True]}, "both the fallback and an existing AP"),
        ({"fallback": 3}, "from 0 to 2"),
        ({"fallback": 1}, "a link to every meter"),
        ({"relays": {"sender": [0, 1], "onward": [4, 3]}}, "relays: hop 0 must lead"),
        ({"relays": {"sender": [4], "onward": [0]}}, "relays: sender must be whole numbers"),
    ],
)
def test_bad_files(tmp_path, change, words):
    document = json.loads((SAMPLES / "instance-v3.json").read_text()) | change
    (tmp_path / "bad.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=f"bad.json: .*{words}"):
        apenv.read(tmp_path / "bad.json")
