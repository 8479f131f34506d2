import copy
import pickle
from typing import NamedTuple

import numpy as np
import pytest

from apenv.kernels.bundles import Bundle, Bundles, arrays_in
from apenv.kernels.jit import kernel, subroutine
from apenv.kernels.structs import ArrayOf, Fields, Index


class Counter(Fields):
    calls: Index
    total: float


class Pair(NamedTuple):
    low: np.ndarray
    high: np.ndarray


class Inner(Bundle):
    grid: np.ndarray
    counters: ArrayOf[Counter]


class Outer(Bundle):
    pair: Pair
    inner: Inner
    counter: Counter


def outer(scale):
    grid = scale * np.arange(24.0).reshape(2, 3, 4)
    return Outer(Pair(np.ones(2), np.arange(5)), Inner(grid, Counter.zeros(3)), Counter.one())


@subroutine
def note(inner):
    inner.counters[-1].total += inner.grid[1, 2, 1]


@kernel
def visit(bundles, place):
    one = bundles[place]
    note(one.inner)
    one.counter.calls += len(one.pair.high)


def test_a_kernel_reads_and_writes_every_kind_of_field():
    bundles = Bundles([outer(1), outer(2)])
    bundles[1] = outer(10)
    visit(bundles, 1)
    assert [one.counter["calls"] for one in bundles] == [0, 5]
    assert bundles[1].inner.counters["total"].tolist() == [0, 0, 210]


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_has_arrays_of_its_own(clone):
    visit(original := Bundles([outer(1)]), 0)
    visit(twin := clone(original), 0)
    assert (original[0].counter["calls"], twin[0].counter["calls"]) == (5, 10)
    assert [one[0].inner.counters["total"][-1] for one in (original, twin)] == [21, 42]


def test_all_arrays_can_be_written_through_their_list():
    *_, counter = arrays_in(bundle := outer(1))
    counter["total"] = 3
    assert bundle.counter["total"] == 3


def test_what_a_kernel_would_misread_is_refused():
    with pytest.raises(TypeError, match="contiguous"):
        Inner(np.zeros((4, 4))[:, 0], Counter.zeros(1))
    with pytest.raises(TypeError, match="expected Inner_"):
        Bundles([Inner(np.zeros(1), Counter.zeros(1)), Inner(np.zeros(1, int), Counter.zeros(1))])
