import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import apenv
from apenv.records.plan_text import PlanText
from apenv.records.record import Record
from support import instances


@given(instances(), st.integers(0, 99))
def test_any_plan_over_allowed_links_comes_back(instance, seed):
    allowed, rng = np.isfinite(instance.link_cost), np.random.default_rng(seed)
    assume(allowed.any(axis=0).all())
    plan = np.array([rng.choice(np.flatnonzero(sites)) for sites in allowed.T])
    assert PlanText.of(instance, plan).unpack(instance).tolist() == plan.tolist()


def test_only_meters_away_from_their_cheapest_open_site_are_listed(tiny):
    assert PlanText.of(tiny, np.array([0, 1, 1])) == PlanText(open="0 1", moved="1:1")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"cost": 9}, "costs 10.0, not 9"),
        ({"plan": {"open": "0 1", "moved": ""}}, "overloaded"),
        ({"plan": {"open": "0 7", "moved": ""}}, "damaged"),
        ({"plan": {"open": "0 1", "moved": "1:"}}, "damaged"),
        ({"fingerprint": "other"}, "other numbers"),
    ],
)
def test_a_records_plan_is_verified_whenever_it_is_read(tiny, changes, words):
    fields = {"collection": "c", "name": "tiny", "fingerprint": tiny.fingerprint, "cost": 10}
    fields["plan"] = {"open": "0 1", "moved": "1:1"}
    assert Record(**fields).assignment(tiny).tolist() == [0, 1, 1]
    with pytest.raises(apenv.InputError, match=words):
        Record(**fields | changes).assignment(tiny)
