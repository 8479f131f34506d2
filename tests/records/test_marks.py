import pytest

from apenv.records.best_known import BestKnown
from apenv.records.mark import Mark

OURS = Mark(cost=30.0, lower_bound=24.0, bound_by="old")
PUBLISHED = Mark(cost=30.0, lower_bound=24.0, published=BestKnown("set/p1", 30.0, 24.0, "a paper"))


@pytest.mark.parametrize(
    ("cost", "beats_ours", "beats_published"),
    [(31, False, False), (30 - 1e-9, False, False), (29.999, True, False), (29.99, True, True)],
)
def test_only_a_published_cost_is_taken_as_rounded(cost, beats_ours, beats_published):
    assert (OURS.beaten_by(cost), PUBLISHED.beaten_by(cost)) == (beats_ours, beats_published)


def test_the_open_gap():
    marks = [Mark(cost=30, lower_bound=bound) for bound in (None, 0, 24, 30 - 1e-9)]
    assert [mark.gap for mark in marks] == [None, None, 0.25, 0]
    assert [mark.proven for mark in marks] == [False, False, False, True]


@pytest.mark.parametrize(
    ("bound", "kept"),
    [
        (23, (24, "old")),
        (24, (24, "old")),
        (25, (25, "new")),
        (31, (24, "old")),
        (30 + 1e-9, (30, "new")),
    ],
)
def test_the_highest_bound_that_stands_is_kept(bound, kept):
    mark = OURS.with_bound_of(OURS, Mark(lower_bound=bound, bound_by="new"))
    assert (mark.lower_bound, mark.bound_by) == kept
