"""Threads that share out jobs, in such a way that no result depends on who does what, or when.

The jobs of one batch must be independent: none may write what another reads, and each needs its own
random numbers and its own count of work. A job may hand out a batch in its turn. Kernels release
Python's lock, so they are what runs side by side.
"""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from apenv.toolkit import Ints
from apenv_solvers.hybrid.network import Stopped

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class _Batch:
    def __init__(
        self, job: Callable[[Any], Any], items: Sequence[Any], parent: "_Batch | None"
    ) -> None:
        self.job, self.items, self.parent = job, items, parent
        self.claimed = self.done = 0
        self.outcomes: list[Any] = [None] * len(items)
        self.errors: list[BaseException] = []

    @property
    def finished(self) -> bool:
        return self.done == len(self.items)

    def descends_from(self, other: "_Batch") -> bool:
        return self is other or (self.parent is not None and self.parent.descends_from(other))

    def results(self) -> list[Any]:
        if self.errors:
            # That time has run out must not hide a fault in another job.
            raise min(self.errors, key=lambda error: isinstance(error, Stopped))
        return self.outcomes


class Team:
    """So many threads. With one, all jobs simply run in their order."""

    def __init__(self, threads: int = 1) -> None:
        self.threads = threads
        self._changed = threading.Condition()
        self._on_offer: list[_Batch] = []  # Those with jobs to claim, the oldest first.
        self._own = threading.local()  # Its `batch` is that of the job which a thread is doing.

    def run(self, task: Callable[[], None], alarm: Ints) -> None:
        """Do a task that uses `map`. No thread outlives this call.

        The calling thread only waits. So Ctrl-C, which strikes there, can leave no job half
        claimed: it rings the `alarm`, and the jobs end as they do when time runs out.
        """
        if self.threads == 1:
            return task()
        ended = threading.Event()

        def lead(_: None) -> None:
            try:
                task()
            finally:
                ended.set()

        whole = _Batch(lead, [None], None)
        self._on_offer.append(whole)
        members = []
        try:
            with suppress(RuntimeError):  # If no more can be started, fewer do the same jobs.
                for _ in range(self.threads):
                    member = threading.Thread(target=self._serve, args=[whole], daemon=True)
                    member.start()
                    members.append(member)
            if not members:
                self._serve(whole)
            # A signal may be delivered to another thread, which would not end an untimed wait.
            while not ended.wait(0.05):
                pass
        except BaseException:
            alarm[0] = 1
            raise
        finally:
            for member in members:
                member.join()
        whole.results()
        return None

    def map(self, job: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """The job's outcome for each item. They are begun in this order, so put long ones first."""
        if self.threads == 1 or len(items) < 2:
            return [job(item) for item in items]
        batch = _Batch(job, items, getattr(self._own, "batch", None))
        with self._changed:
            self._on_offer.append(batch)
            self._changed.notify_all()
        self._serve(batch)
        return batch.results()

    def _serve(self, awaited: _Batch) -> None:
        """Until a batch is finished, do its jobs and any that they hand out."""
        while claim := self._claim(awaited):
            batch, place = claim
            outer, self._own.batch = getattr(self._own, "batch", None), batch
            try:
                batch.outcomes[place] = batch.job(batch.items[place])
            except BaseException as error:
                batch.errors.append(error)
            self._own.batch = outer
            with self._changed:
                batch.done += 1
                if batch.finished:
                    self._changed.notify_all()

    def _claim(self, awaited: _Batch) -> tuple[_Batch, int] | None:
        with self._changed:
            while not awaited.finished:
                for batch in self._on_offer:
                    if batch.descends_from(awaited):
                        batch.claimed += 1
                        if batch.claimed == len(batch.items):
                            self._on_offer.remove(batch)
                        return batch, batch.claimed - 1
                self._changed.wait()
        return None
