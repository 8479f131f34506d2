import numpy as np
import pytest
from hypothesis import assume, given

import apenv
from apenv import Walk
from apenv.toolkit import NoPlanError, drop_greedily
from support import instances, recomputed_cost


def dropped(instance, **options):
    walk = Walk(instance, np.ones(instance.n_sites, bool))
    alarm, rng = np.zeros(1, np.int64), np.random.default_rng(0)
    list(drop_greedily(walk, alarm, rng, **options))
    return walk


@pytest.mark.parametrize("scenario", ["uniform", "streets"])
def test_the_lazy_drop_ends_cheaper_on_a_large_map(scenario):
    instance = apenv.generate(scenario, meters=5000)
    plain, lazy = (dropped(instance, fullest=0.99, lazy=lazy) for lazy in (False, True))
    assert lazy.cost < 0.99 * plain.cost


def test_the_lazy_drop_goes_on_where_all_sites_tie():
    # No site saves more than the last of its pass, so the first pass puts them all back.
    instance = apenv.Instance(np.ones(20), np.full(20, 5), np.ones(10), np.zeros((20, 10)))
    assert dropped(instance, lazy=True).cost == dropped(instance).cost == 2


@pytest.mark.hypothesis
@given(instances(9, 25))
def test_the_lazy_drop_ends_with_a_valid_plan_that_is_no_dearer(instance):
    try:
        start = Walk(instance, np.ones(instance.n_sites, bool))
    except NoPlanError:
        assume(False)
    walk = dropped(instance, lazy=True)
    assert apenv.verify(instance, walk.assignment).feasible
    assert recomputed_cost(instance, walk.assignment) <= start.cost * (1 + 1e-9)
