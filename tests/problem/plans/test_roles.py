"""New, kept and unused APs, and the fallback, which is none."""

import apenv


def test_a_result_never_counts_the_fallback(street):
    result = apenv.solve(street, iterations=5)
    assert result.assignment.tolist() == [0, 0, 0, 1, 1, 4]
    assert result.open_sites == result.to_dict()["open_sites"] == [0, 1]
    assert result.fallback_meters == [5]
    roles = result.roles
    assert (roles.new.tolist(), roles.kept.tolist(), roles.unused.tolist()) == ([1], [0], [2])
    assert str(roles) == "2 APs (1 new, 1 kept; 1 existing unused), 1 meter on the fallback"


def test_a_plan_may_have_no_ap_at_all(street):
    result = apenv.solve(street, lambda instance, run: run.submit([4] * 6))
    assert (result.cost, result.open_sites, result.fallback_meters) == (30, [], [*range(6)])


def test_a_result_without_a_plan_has_no_roles(street):
    result = apenv.solve(street, lambda instance, run: None)
    assert result.open_sites == result.fallback_meters == []
