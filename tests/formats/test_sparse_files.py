"""The files that grow with the links: version 2 of the JSON, and .npz."""

import io
import json
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings

import apenv
from apenv import InputError
from support import SAMPLES, instances


@pytest.fixture(scope="module")
def city():
    """Too large for a matrix, and with more links than are read or written at a time."""
    rng, sites, meters = np.random.default_rng(0), 12_000, 20_000
    meter = np.repeat(range(meters), 2)
    links = apenv.Links(
        np.arange(2 * meters) % sites, meter, rng.random(2 * meters), (sites, meters)
    )
    places = {"site_xy": rng.random((sites, 2)), "meter_xy": rng.random((meters, 2))}
    ids = [f'"cost": [1, Ж{site}' for site in range(sites)]
    numbers = np.ones(sites), np.full(sites, 9), np.ones(meters)
    return apenv.Instance(*numbers, links, site_ids=ids, geographic=True, **places)


@pytest.mark.parametrize("ending", ["json", "npz"])
def test_a_city_is_read_back(city, tmp_path, ending):
    apenv.write(city, path := tmp_path / f"city.{ending}")
    assert apenv.read(path) == city and path.stat().st_size < 4_000_000


@pytest.mark.parametrize("ending", ["json", "csv", "geojson"])
def test_the_plan_of_a_city_is_read_back(city, tmp_path, ending):
    plan = 2 * np.arange(city.n_meters) % city.n_sites
    apenv.write_plan(city, plan, path := tmp_path / f"plan.{ending}")
    assert np.array_equal(apenv.read_plan(city, path), plan)


@given(instances())
@settings(max_examples=30)
def test_npz_keeps_every_bit(tmp_path, instance):
    apenv.write(instance, tmp_path / "instance.npz")
    assert apenv.read(tmp_path / "instance.npz") == instance


@pytest.mark.parametrize(
    ("size", "links", "version"), [(1000, 0, 1), (1500, 0, 2), (1500, 10, 2), (1500, 300_000, 1)]
)
def test_small_or_dense_instances_stay_in_version_1(tmp_path, size, links, version):
    pairs = apenv.Links(*np.divmod(np.arange(links), size), np.ones(links), (size, size))
    instance = apenv.Instance(*np.ones((3, size)), pairs)
    apenv.write(instance, path := tmp_path / "instance.json")
    assert f'"version": {version},' in path.read_text()[:99] and "link_cost" not in vars(instance)
    assert version == 1 or apenv.read(path) == instance


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"site": [0, 0, 1, 2]}, "links: site must be whole numbers from 0 to 1"),
        ({"site": [0, 0, 0, 1]}, "site 0 to meter 1 is given twice"),
        ({"meter": [0, 1, 1.5, 2]}, "meter must be whole"),
        ({"cost": [1, 2, "3", 4]}, r"cost\[2\] is not a finite number"),
        ({"cost": [1, 2, None, 4]}, r"cost\[2\]"),
        ({"cost": [1, 2, 3]}, "cost must have the shape"),
        ({"price": [1]}, "links.price: unknown key"),
    ],
)
def test_bad_links_in_json(tmp_path, change, words):
    document = json.loads((SAMPLES / "instance-v2.json").read_text())
    document["links"] |= change
    (tmp_path / "bad.json").write_text(json.dumps(document, indent=1))
    with pytest.raises(InputError, match=words):
        apenv.read(tmp_path / "bad.json")


def described(**change):
    description = {"format": "apenv-instance", "version": 1, "sites": 2, "meters": 3} | change
    return {"description": np.frombuffer(json.dumps(description).encode(), np.uint8)}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (described(version=3), "version 3 is unknown"),
        (described(sites=10**9), "too large"),
        ({"description": None}, "not an instance"),
        ({"demand": None}, "'demand' is missing"),
        ({"cables.ends": None}, "'cables.ends' is missing"),
        ({"demands": np.ones(3)}, "unknown array 'demands'"),
        ({"demand": np.array([1, 2, {}])}, "plain numbers, not object"),
        ({"links.cost": np.ones(7)}, "too large: 'links.cost' has 7 values"),
        ({"cables.metres": np.broadcast_to(0.0, 9_000_000)}, "would unpack to 72,00"),
    ],
)
def test_bad_archives(tmp_path, change, words):
    with np.load(SAMPLES / "instance-v1.npz") as sample:
        arrays = {name: array for name, array in {**sample, **change}.items() if array is not None}
    np.savez_compressed(tmp_path / "bad.npz", **arrays)
    with pytest.raises(InputError, match=f"bad.npz: .*{words}"):
        apenv.read(tmp_path / "bad.npz")


def test_an_array_that_claims_more_than_it_holds(tmp_path):
    claim = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**8,)}
    np.lib.format.write_array_header_1_0(claim, header)
    with (
        zipfile.ZipFile(SAMPLES / "instance-v1.npz") as old,
        zipfile.ZipFile(tmp_path / "bad", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, claim.getvalue() if "metres" in name else old.read(name))
    with pytest.raises(InputError, match="not as long as it says"):
        apenv.read(tmp_path / "bad")


def test_damage_never_gives_another_instance(tmp_path):
    content, refused = (SAMPLES / "instance-v1.npz").read_bytes(), 0
    expected = apenv.read(SAMPLES / "instance-v1.npz")
    for place in range(0, len(content), 7):
        damaged = bytearray(content)
        damaged[place] ^= 0x11
        (tmp_path / "bad.npz").write_bytes(damaged)
        try:
            assert apenv.read(tmp_path / "bad.npz") == expected
        except InputError:
            refused += 1
    assert refused > len(content) / 14
