import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import apenv
from apenv.expansion.simulation import build_nothing
from apenv.solving.registry import STRATEGIES, names_of
from expansions import CALM, expansions, small_town

NAMES = names_of(STRATEGIES)


@settings(max_examples=40)
@given(expansions(), st.sampled_from(NAMES))
def test_every_strategy_plays_any_instance_and_repeats(expansion, name):
    first, second = (apenv.simulate(expansion, name, seed=1) for _ in range(2))
    assert first.open_sites == second.open_sites


@pytest.mark.parametrize("name", NAMES)
def test_every_strategy_saves_much_against_building_nothing(name):
    expansion = small_town()
    assert (
        apenv.simulate(expansion, name).cost < 0.6 * apenv.simulate(expansion, build_nothing).cost
    )


@pytest.mark.parametrize("name", ["myopic", "forecast", "sampling"])
@pytest.mark.parametrize(("removal", "kept"), [(0.0, 1), (5.0, 3)])
def test_idle_aps_are_removed_if_that_pays(name, removal, kept):
    instance = apenv.Instance([1] * 3, [99] * 3, [1] * 5, np.zeros((3, 5)))
    expansion = apenv.Expansion(instance, standing=[True] * 3, removal=removal, **CALM)
    assert apenv.simulate(expansion, name).years[0].open_mask.sum() == kept
