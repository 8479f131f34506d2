"""The test bed follows its design and its rule, and the check of its targets can fail."""

from collections import Counter

import pytest
import separation
from design import AXES, SIZES, cells
from hardness import TABLE, read_trials
from suites import suite_texts

from apenv import InputError
from apenv.records import Recipe, list_records
from apenv_leaderboard.row import Row
from apenv_leaderboard.suite import BUILT_IN, load_suite


def test_every_combination_occurs_once_and_every_size_is_balanced():
    assert len({(cell.geography, *cell.levels.values()) for cell in cells()}) == 64
    for size in SIZES:
        axes = [cell.axes for cell in cells() if cell.size == size]
        for axis in ("geography", *AXES):
            counts = Counter(one[axis] for one in axes)
            assert set(counts.values()) == {len(axes) // (4 if axis == "geography" else 2)}


def test_the_suites_are_what_the_rule_gives():
    assert len(read_trials(TABLE)) == sum(cell.size.seeds for cell in cells())
    for name, text in suite_texts().items():
        assert BUILT_IN[name].read_text() == text


def test_each_instance_has_a_record_with_a_bound():
    records = {record.name: record for record in list_records("testbed")}
    for group in load_suite("testbed").instances:
        record = records.pop(group.name)
        assert record.recipe == Recipe(group.scenario, *group.seeds, group.parameters)
        assert 0 < record.lower_bound <= record.cost
    assert not records


def rows_of(costs, seed=0, bound=None):
    """From each solver's costs, instance by instance."""
    return [
        Row(solver=name, instance=str(n), seed=seed, status="feasible", cost=c, lower_bound=bound)
        for name, column in costs.items()
        for n, c in enumerate(column)
    ]


@pytest.mark.parametrize(
    ("won", "lost", "separated"), [(8, 0, True), (7, 0, False), (22, 6, True), (21, 7, False)]
)
def test_the_sign_test_is_two_sided_and_leaves_out_ties(won, lost, separated):
    costs = {"a": [1] * won + [3] * lost + [2 - 1e-12] * 9, "b": [2] * (won + lost + 9)}
    called = separation.apart(separation.wins(separation.tables(rows_of(costs))[0]))
    assert called == ({("a", "b")} if separated else set())


def test_quick_needs_ten_pairs_in_one_order_under_three_seeds():
    def ranked(*orders):
        return [
            row
            for seed, order in enumerate(orders)
            for row in rows_of({name: [1 + order.index(name)] * 8 for name in order}, seed)
        ]

    assert separation.check_quick(ranked("abcde", "abcde", "abcde"))
    assert not separation.check_quick(ranked("abcde", "abcde", "abced"))
    assert not separation.check_quick(ranked("abcde", "abcde"))
    assert not separation.check_quick(ranked("abcd", "abcd", "abcd"))
    with pytest.raises(InputError, match="every instance"):
        separation.check_quick(ranked("abcde", "abcd"))


def test_the_test_bed_needs_open_gaps_and_clear_leads():
    assert separation.check_testbed(rows_of({"a": [1, 2, 2], "b": [1.002, 2, 2]}, bound=1))
    assert not separation.check_testbed(rows_of({"a": [1, 2, 2], "b": [1.0005, 2, 2]}, bound=1))
    assert not separation.check_testbed(rows_of({"a": [1, 1, 2], "b": [2, 2, 3]}, bound=1))
