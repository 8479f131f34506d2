"""The hops, relays and lines of a plan's meters."""

import numpy as np

import apenv
from apenv.problem.cables import Cables
from apenv.problem.plans.routes import Routes
from apenv.problem.relays import Relays


def test_hops_and_relays_that_are_attached_elsewhere(street):
    routes = Routes(street, np.array([4, 0, 0, 1, 1, 4]))
    assert routes.hops.tolist() == [0, 2, 3, 2, 1, 0]
    assert routes.relay_ids(2) == ["b", "a"]
    assert routes.relays_elsewhere == [0, 1, 1, 0, 0, 0]
    counts = {"relays": 3, "relayed_meters": 3, "uses": 4, "uses_attached_elsewhere": 2}
    assert routes.counts() == counts


def test_a_line_goes_by_the_relays_and_never_to_the_fallback(street):
    lines = Routes(street, np.array([0, 0, 1, 1, 1, 4])).lines()
    assert lines[2].tolist() == [[240, 0], [320, 0], [410, 0], [500, 0]]
    assert lines[5].tolist() == [[500, 300], [500, 300]]


def test_each_hop_follows_the_cables():
    # The relay is at the end of a spur, so the signal goes up the spur and down again.
    nodes = np.array([[0, 0], [10, 0], [10, 5], [20, 0]])
    cables = Cables(nodes, [[0, 1], [1, 2], [1, 3]], [10, 5, 10], [0], [2, 3])
    places = {"site_xy": nodes[:1], "meter_xy": nodes[2:], "cables": cables}
    relays = Relays([0, 1], [0, 1], (1, 2))
    instance = apenv.Instance([1], [2], [1, 1], [[15, 30]], relays=relays, **places)
    assert np.array_equal(Routes(instance, np.zeros(2, int)).lines()[1], nodes[[3, 1, 2, 1, 0]])
