"""What a plan's summary says, as values and in words."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import apenv
from support import instances

PLAN = [4, 0, 0, 1, 1, 4]


def test_the_fallback_and_existing_aps_are_told_apart(street):
    summary = apenv.summarise(street, PLAN)
    assert [(ap["id"], ap["status"]) for ap in summary["aps"]] == [("Old", "kept"), ("New", "new")]
    assert summary["unused_aps"] == [{"index": 2, "id": "Spare"}]
    assert summary["fallback_meters"] == ["a", "far"]
    costs = {"installation": 1, "backhaul": 0, "links": 0.67, "fallback": 10}
    assert summary["costs"] == pytest.approx(costs) and summary["cost"] == pytest.approx(11.67)


def test_the_fallback_is_no_second_ap(street):
    failures = apenv.summarise(street, PLAN)["failures"]
    assert failures["meters_without_second_ap"] == 3
    critical = [(ap["id"], ap["stranded"]) for ap in failures["critical_aps"]]
    assert critical == [("New", 2), ("Old", 1)]


@given(instances(), st.randoms())
def test_failures_agree_with_closing_each_ap_in_turn(instance, random):
    reach = np.isfinite(instance.link_cost)
    if not reach.any(axis=0).all():
        return
    plan = [random.choice(np.flatnonzero(sites).tolist()) for sites in reach.T]
    stranded = {ap: int((~reach[list({*plan} - {ap})].any(axis=0)).sum()) for ap in plan}
    failures = apenv.summarise(instance, plan)["failures"]
    found = {ap["index"]: ap["stranded"] for ap in failures["critical_aps"]}
    assert found == {ap: count for ap, count in stranded.items() if count}
    assert failures["meters_without_second_ap"] == sum(stranded.values())


def test_a_plan_with_a_forbidden_link_has_no_summary(tiny):
    with pytest.raises(apenv.InputError, match="cannot summarise"):
        apenv.summarise(tiny, [1, 1, 1])
