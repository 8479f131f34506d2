"""The scenarios that can be drawn at any size."""

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, shortest_path

import apenv
from apenv import InputError


def test_the_map_can_grow_with_the_meters():
    grown = apenv.generate("plc", meters=1200, keep_density=True)
    assert grown == apenv.generate("plc", meters=1200, sites=400, side=2000)
    assert apenv.generate("plc", meters=75, sites=40, keep_density=True).n_sites == 40


@pytest.mark.parametrize("scenario", ["urban", "plc"])
def test_headroom_enlarges_only_the_sites_that_are_short(scenario):
    with pytest.raises(InputError, match="valid plan"):
        apenv.generate(scenario, capacity_ratio=0.9)
    enlarged = apenv.generate(scenario, capacity_ratio=0.9, headroom=0.1)
    assert apenv.Evaluator(enlarged).evaluate(np.ones(enlarged.n_sites, bool)).feasible
    assert apenv.generate(scenario, headroom=0.1) == apenv.generate(scenario)


def test_houses_stand_beside_the_streets_that_sites_stand_on():
    town = apenv.generate("urban", sites=3000, meters=50, side=400, block=400)
    nearest = 1000 * town.link_cost.min(axis=0)
    assert 4 < np.median(nearest) < 16
    # One block has four streets, and nothing in its middle.
    assert np.hypot(*(town.site_xy - 200).T).min() > 90


@pytest.mark.parametrize("loss_budget", [None, 40.0])
def test_links_follow_the_cables_of_radial_feeders(loss_budget):
    grid = apenv.generate("plc", side=500, block=100, feeders=3, loss_budget=loss_budget)
    cables = grid.cables
    graph = coo_array((cables.metres, cables.ends.T), shape=(len(cables.node_xy),) * 2).toarray()
    # Three trees have three cables fewer than nodes.
    assert connected_components(graph)[0] == len(graph) - len(cables.metres) == 3
    metres = shortest_path(graph, directed=False)[cables.site_node][:, cables.meter_node]
    allowed = apenv.Channel(loss_budget=loss_budget).allows(metres)
    assert np.array_equal(grid.link_cost, np.where(allowed, 0.001 * metres, np.inf))
    assert np.array_equal(cables.node_xy[cables.site_node], grid.site_xy)
    assert np.array_equal(cables.node_xy[cables.meter_node], grid.meter_xy)
    drawn = np.hypot(*np.subtract(*cables.node_xy[cables.ends.T]).T)
    assert drawn == pytest.approx(cables.metres, rel=0.02)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"feeders": 2}, "block must be a finite number above 0"),
        ({"feeders": 1.5, "block": 100}, "feeders must be a whole number"),
        ({"feeders": 4, "block": 1000}, "fewer than the 4 junctions"),
        ({"block": 100, "villages": 3}, "not both"),
        ({"block": 1e-300}, "side must be at most"),
        ({"headroom": -1}, "headroom must be"),
        ({"keep_density": "yes", "meters": 9}, "true or false"),
        ({"keep_density": True, "meters": "many"}, "meters must be a whole number"),
        ({"keep_density": True, "meters": 10**400}, "too large"),
    ],
)
def test_impossible_maps_are_refused(parameters, words):
    with pytest.raises(InputError, match=words):
        apenv.generate("urban", **parameters)
