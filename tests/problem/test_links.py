import hashlib
import pickle

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import apenv
from apenv import InputError, Instance, Links
from apenv.problem.geometry import distances, pairs_within
from support import instances


@given(instances(9, 30), st.randoms())
def test_an_instance_is_the_same_however_its_links_were_given(instance, random):
    matrix = instance.link_cost
    site, meter = np.indices(matrix.shape).reshape(2, -1)
    order = random.sample(range(matrix.size), matrix.size)
    other = instance.replace(
        links=Links(site[order], meter[order], matrix.flat[order], matrix.shape)
    )
    for copy in (other, pickle.loads(pickle.dumps(other))):
        assert copy == instance and copy.fingerprint == instance.fingerprint
        assert all(map(np.array_equal, copy.links.by_meter, instance.links.by_meter))
        assert np.array_equal(copy.links.cost_of(site, meter), matrix.ravel())
    links = other.links
    assert np.array_equal([links.site, links.meter], np.nonzero(matrix < np.inf))
    assert np.array_equal(links.cost, matrix[matrix < np.inf])
    rows = (instance.opening_cost, instance.capacity, instance.demand, matrix)
    text = b"%d %d" % matrix.shape + b"".join(row.tobytes() for row in rows)
    assert other.fingerprint == hashlib.sha256(text).hexdigest()[:20]


def test_a_meters_links_are_listed_from_the_cheapest_up():
    instance = apenv.generate("plc", sites=300, meters=2000)
    start, site, cost = instance.links.by_meter
    for meter, column in enumerate(instance.link_cost.T):
        own = slice(start[meter], start[meter + 1])
        assert np.array_equal(cost[own], np.sort(column[column < np.inf]))
        assert np.array_equal(column[site[own]], cost[own])


def test_costs_that_differ_in_their_last_bit_are_ranked():
    costs = [[np.nextafter(1, 2)], [1.0], [0.0], [-0.0]]
    assert Links.from_matrix(costs, (4, 1)).by_meter.other.tolist() == [2, 3, 1, 0]


def test_a_free_link_is_a_link_and_no_links_are_allowed():
    instance = Instance([1, 1], [1, 1], [1], Links([1], [0], [0], (2, 1)))
    assert apenv.verify(instance, [1]).cost == 1 and not apenv.verify(instance, [0]).feasible
    bare = instance.replace(links=Links([], [], [], (2, 1)))
    assert apenv.solve(bare, "ls").status == "infeasible" and not apenv.verify(bare, [0]).feasible


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([0, 1, 0], [1, 1, 1], [1, 2, 3], (2, 2)), "site 0 to meter 1 is given twice"),
        (([2], [0], [1], (2, 2)), "site must be whole numbers from 0 to 1, got 2"),
        (([0], np.array([-1]), [1], (2, 2)), "meter must be whole numbers from 0 to 1, got -1"),
        (([0.5], [0], [1], (2, 2)), "got 0.5"),
        (([0], [0], [np.nan], (2, 2)), r"cost\[0\]: NaN"),
        (([0], [0, 1], [1], (2, 2)), "meter must have the shape"),
        (([0], [0], [1], 2), "shape must be"),
        (([0], [0], [1], (2, 10**9)), "too large"),
    ],
)
def test_bad_links_are_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        Links(*arguments)


def test_an_instance_too_large_for_a_matrix_says_to_use_its_links():
    count = np.arange(20_000)
    ones = np.ones(len(count))
    instance = Instance(ones, ones, ones, Links(count, count, ones, (20_000, 20_000)))
    assert apenv.verify(instance, count).cost == 40_000
    other = instance.replace(links=Links(count, count[::-1], ones, instance.links.shape))
    assert other != instance and other.fingerprint != instance.fingerprint
    with pytest.raises(InputError, match=r"use instance\.links"):
        _ = instance.link_cost


@pytest.mark.parametrize(("geographic", "side"), [(False, 1000), (True, 0.01)])
def test_the_spatial_index_finds_exactly_the_pairs_in_reach(geographic, side):
    origins, targets = np.split(side * np.random.default_rng(0).random((3000, 2)), [2500])
    metres = distances(origins, targets, geographic)
    reach = np.sort(metres.ravel())[5000]
    expected = (*np.nonzero(metres <= reach), metres[metres <= reach])
    assert all(map(np.array_equal, pairs_within(origins, targets, reach, geographic), expected))


GOOD = {"install_cost": [1, 2], "capacity": [5, 5], "demand": [1, 2], "link_cost": [[1, 2], [3, 4]]}


@pytest.mark.parametrize("wrap", [lambda matrix: matrix, list])
def test_a_masked_link_is_forbidden(wrap):
    instance = Instance(**GOOD | {"link_cost": wrap(np.ma.masked_equal(GOOD["link_cost"], 2))})
    assert instance.link_cost.tolist() == [[1, np.inf], [3, 4]]
    assert not apenv.verify(instance, np.ma.masked_equal([0, 1], 0)).feasible


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"demand": np.ma.masked_equal([1, 2], 2)}, r"demand\[1\] is masked"),
        ({"capacity": [5, np.ma.masked]}, "capacity is masked"),
        ({"link_cost": scipy.sparse.csr_array(np.eye(2))}, "apenv.Links"),
        ({"link_cost": np.ones((2, 2), "m8[s]")}, "holds times"),
        ({"demand": {1: 5, 2: 6}}, "not a dict"),
        ({"site_ids": {"a", "b"}}, "not a set"),
    ],
)
def test_what_an_array_cannot_keep_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        Instance(**GOOD | change)


def test_labels_and_units_are_not_dropped_in_silence(recwarn):
    pandas = pytest.importorskip("pandas")
    costs = pandas.DataFrame(GOOD["link_cost"], index=["a", "b"], columns=["m", "n"])
    good = GOOD | {"link_cost": costs, "capacity": pandas.Series([5, 6], ["a", "b"])}
    assert Instance(**good, site_ids=["a", "b"]).capacity.tolist() == [5, 6] and not recwarn
    places = pandas.DataFrame([[1, 2], [3, 4]], columns=["lat", "lon"])
    demand = pandas.Series([1, 2])
    demand.attrs["units"] = "kW"
    for change, words in [
        ({"capacity": pandas.Series([6, 5], ["b", "a"])}, "sites differently"),
        ({"demand": pandas.Series([2, 1], ["n", "m"])}, "meters differently"),
        ({"link_cost": costs.T}, "sites differently"),
        ({"site_ids": ["b", "a"]}, "site_ids label"),
        ({"site_xy": places, "meter_xy": places}, "'lat' first"),
        ({"demand": demand}, "unit kW"),
    ]:
        with pytest.warns(UserWarning, match=words):
            Instance(**good | change)
