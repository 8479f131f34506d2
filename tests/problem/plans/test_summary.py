"""What a plan's summary says, as values and in words."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import apenv
from support import cli, instances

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


@pytest.mark.slow
def test_the_commands_say_it_in_words(street, tmp_path):
    apenv.write(street, tmp_path / "street.json")
    (tmp_path / "plan.json").write_text(json.dumps(PLAN))
    lines = cli("verify", "street.json", "plan.json", cwd=tmp_path).stdout.splitlines()
    assert lines[2:9] == [
        "APs         2 = 1 new + 1 kept",
        "unused      1 existing AP: Spare",
        "fallback    2 meters without an AP: a, far",
        "hops        1 for 1 meter, 2 for 2 meters, 3 for 1 meter",
        "relays      3 for 3 meters; in 2 of 4 uses the relay is not attached to the AP of the "
        "meter that it helps",
        "backup      3 meters with no second open AP in reach",
        "critical    meters that one failure would strand: 2 at AP New, 1 at AP Old",
    ]
    assert [line.split()[::5] for line in lines[-2:]] == [["Old", "kept"], ["New", "new"]]
    solved = cli("solve", "street.json", "--iterations", 5, cwd=tmp_path).stdout
    assert "(4 sites, 6 meters)" in solved and "APs         2 = " in solved
