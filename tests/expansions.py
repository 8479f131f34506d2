"""Expansions and strategies for tests."""

import numpy as np
from hypothesis import strategies as st

import apenv
from apenv.formats.importers.fallback import with_fallback
from support import instances

# No growth, no noise and no failures.
CALM = dict.fromkeys(("growth", "district_size", "noise", "noise_spread", "failure"), 0)
CALM["connected"] = 1


@st.composite
def expansions(draw, most_years=4):
    """With and without places, existing APs and a fallback, under mild and wild assumptions."""
    instance, rng = draw(instances()), np.random.default_rng(draw(st.integers(0, 2**32)))
    if draw(st.booleans()):
        site_xy, meter_xy = (rng.integers(0, 5, (n, 2)) for n in instance.links.shape)
        instance = instance.replace(site_xy=site_xy, meter_xy=meter_xy)
    if draw(st.booleans()):
        instance = instance.replace(existing=rng.random(instance.n_sites) < 0.4)
    instance = with_fallback(instance, draw(st.sampled_from([None, None, 0.0, 3.0])))
    choices = {
        "connected": [0.4, 0, 1],
        "growth": [0.04, 0, 1],
        "district_size": [0.3, 0, 1],
        "noise_spread": [7.2, 0, 40],
        "failure": [0.2, 0, 1],
        "upkeep": [0.05, 0, 1],
        "removal": [0.1, 0],
        "fallback_cost": [None, None, 1e5],
        "discount": [0.93, 1, 0.3],
    }
    assumptions = {name: draw(st.sampled_from(values)) for name, values in choices.items()}
    return apenv.Expansion(instance, years=draw(st.integers(1, most_years)), **assumptions)


def at_random(situation):
    return situation.rng.random(len(situation.open_mask)) < 0.6


def small_town(seed=0, **assumptions):
    """A third of an instance of the suite `expansion`."""
    instance = apenv.generate("uniform", seed, meters=80, install_cost=10, install_spread=2.5)
    return apenv.Expansion(instance, **assumptions)
