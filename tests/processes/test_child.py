import os
import sys
import time

import pytest

from apenv.toolkit import Child


def fill_and_fork(emit):
    table = b"x" * 200 * 2**20
    for _ in range(4):
        if os.fork() == 0:
            time.sleep(60)
            os._exit(0)
    emit(len(table))
    time.sleep(60)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells the shares of a page")
def test_memory_that_forks_share_counts_once():
    child = Child()
    try:
        child.call(fill_and_fork)
        assert child.receive(60).kind == "emitted"
        assert 200 < child.memory() / 2**20 < 500
    finally:
        child.end()
