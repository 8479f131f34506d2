"""Gaps are to the record, whichever solvers ran, and whenever."""

import pytest

import apenv
from apenv.records import Claim, Mark, claim_records
from apenv_leaderboard.row import Row
from apenv_leaderboard.scoring import score_instances

RECORD = Mark(cost=30, found_by="hybrid", lower_bound=27, bound_by="milp")


def scored(cost, record=RECORD, **fields):
    status = "error" if cost is None else "feasible"
    row = Row(solver="a", instance="i", seed=0, status=status, cost=cost, record=record, **fields)
    return score_instances([Row.model_validate_json(row.model_dump_json())])[0]


@pytest.mark.parametrize(
    ("cost", "bound", "reference"),
    [
        (None, None, (30, "best known", "the record, by hybrid")),
        (30.003, None, (30, "best known", "the record, by hybrid")),
        (33, 30, (30, "optimum", "by the bound of a")),
        (29.999, None, (29.999, "best found", "in this benchmark, below the record of 30")),
        (27, None, (27, "optimum", "by the record's bound")),
        (26, None, (26, "best found", "in this benchmark, below the record of 30")),
    ],
)
def test_the_reference_is_the_record_until_a_run_beats_it(cost, bound, reference):
    one = scored(cost, lower_bound=bound)
    assert one.reference == reference and one.beats_record == (reference[0] < 30)
    assert one.lower_bound == (None if cost == 26 else bound or 27)


@pytest.mark.parametrize(
    ("in_the_row", "reference"), [(None, 20), (RECORD, 20), (Mark(cost=15), 15)]
)
def test_the_better_of_the_rows_record_and_todays_counts(own_records, in_the_row, reference):
    instance = apenv.Instance([20], [1], [1], [[0]], name="i")
    claim_records([Claim(instance, [0], "today")], "mine")
    assert scored(33, in_the_row, fingerprint=instance.fingerprint).reference.cost == reference
