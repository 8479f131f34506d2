"""The scenarios that can be drawn at any size."""

import numpy as np
import pytest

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
