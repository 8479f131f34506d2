"""Who works next: stride scheduling, with shares that adapt to each activity's recent savings.

One thread takes one step of one activity at a time. Several threads work in rounds: each activity
gets a quota of work and a copy of the best plan, and their results are merged in a fixed order.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

from apenv_solvers.hybrid.search import Search
from apenv_solvers.hybrid.work import WORK

_ENDED = object()
# About the work of the longest step that an activity takes: a chunk of the bound's ascent.
_STEP_PER_METER = 4000.0


class Activity:
    """The `steps` that work on a `search`, which is a fork of the part's own.

    Activities on the same fork never run side by side, so they may share anything. `width` is the
    number of threads that one step can keep busy.
    """

    def __init__(self, name: str, search: Search, steps: Iterator[None], width: int = 1) -> None:
        self.name, self.search, self.width = name, search, width
        self._steps, self._tally = steps, search.context.tally(name)
        self.ended = False
        self.worth = 1.0  # A factor on its share.
        self.last_work = self.last_gain = 0.0  # In its last turn.

    def take_turn(self, quota: float) -> None:
        """Take one step, and more until so much work is done."""
        search, clock, tally = self.search, self.search.network.work, self._tally
        had_plan, cost, bound = search.plan is not None, search.cost, search.bound
        self.last_work = 0.0
        try:
            while True:
                began = float(clock[0])
                try:
                    self.ended = next(self._steps, _ENDED) is _ENDED
                finally:
                    tally.work += float(clock[0]) - began
                self.last_work += max(float(clock[0]) - began, WORK.idle)
                if self.last_work >= quota or self.ended or search.finished:
                    break
        finally:
            saving = cost - search.cost if had_plan else 0.0
            rise = min(search.bound, search.cost) - min(bound, search.cost)
            tally.saving += saving
            tally.bound_rise += rise
            self.last_gain = saving + search.tuning.sharing.bound_worth * rise


def complete(
    search: Search, tasks: Sequence[Activity], meanwhile: Sequence[Activity] = ()
) -> Iterator[None]:
    """Take activities to their ends. Spare threads work on those that can be done `meanwhile`."""
    while pending := [task for task in tasks if not task.ended]:
        if search.context.team.threads == 1:
            _play_round(search, {pending[0]: 0.0})
        else:
            # Short rounds, since little is lost by waiting when no more than two are at work.
            # But no shorter than a step of the bound, or that would get more than its half.
            quota = max(_piece(search), _STEP_PER_METER * search.network.n_meters)
            _play_round(search, dict.fromkeys([*pending, *meanwhile], quota))
        yield


class _Standing:
    """An activity's claim to work."""

    def __init__(self, activity: Activity, share: float) -> None:
        self.activity = activity
        self.share = share  # It gets this much even when it finds nothing.
        self.weight = share  # With what its savings have earned.
        self.charged = 0.0  # Its work divided by its weight. The least charged goes next.
        # Both fade, so that their ratio is the recent gain per unit of work.
        self.gain, self.work = 0.0, 1.0


def take_turns(search: Search, offered: Sequence[Activity]) -> Iterator[None]:
    """Go on for as long as any activity does. Recent savings earn an activity a larger share."""
    sharing, total = search.tuning.sharing, 0.0
    standings = [_Standing(one, one.worth * getattr(sharing, one.name)) for one in offered]
    while standings := [one for one in standings if one.share and not one.activity.ended]:
        quotas = _deal(search, standings)
        _play_round(search, {one.activity: quota for one, quota in quotas.items()})
        work = sum(one.activity.last_work for one in quotas)
        total += work

        fading = (1 - work / total) ** sharing.forgetting
        for one in standings:
            one.gain *= fading
            one.work = one.work * fading + 1
        for one in quotas:
            one.gain += one.activity.last_gain
            one.work += one.activity.last_work

        rates = sum(one.gain / one.work for one in standings)
        rates += sharing.trifle * max(search.cost - search.bound, 0.0) / total
        for one in quotas:
            merit = one.gain / one.work / rates if rates > 0 else 0.0
            one.weight = one.share + sharing.earned * merit
            one.charged += one.activity.last_work / one.weight
        yield


def _piece(search: Search) -> float:
    return search.context.round_work(search.network.n_meters) / search.tuning.threading.pieces


def _deal(search: Search, standings: list[_Standing]) -> dict[_Standing, float]:
    """The next round's quotas. No fork gets more than it can do while the round lasts."""
    threads, pieces = search.context.team.threads, search.tuning.threading.pieces
    if threads == 1:
        return {min(standings, key=lambda one: one.charged): 0.0}
    piece, quotas = _piece(search), dict.fromkeys(standings, 0.0)
    dealt = Counter[Search]()
    for _ in range(threads * pieces):
        able = [one for one in quotas if dealt[one.activity.search] < pieces * one.activity.width]
        if not able:
            break
        chosen = min(able, key=lambda one: one.charged + quotas[one] / one.weight)
        quotas[chosen] += piece
        dealt[chosen.activity.search] += 1
    return {one: quota for one, quota in quotas.items() if quota}


def _play_round(search: Search, quotas: dict[Activity, float]) -> None:
    def work_on(fork: Search) -> None:
        search.update(fork)
        for activity in jobs[fork]:
            activity.take_turn(quotas[activity])

    # What cannot be shared out starts first, so that the rest can fill the gaps at the end.
    jobs: dict[Search, list[Activity]] = {}
    for activity in sorted(quotas, key=lambda one: (one.width, -quotas[one])):
        jobs.setdefault(activity.search, []).append(activity)
    start = search.plan
    try:
        search.context.team.map(work_on, list(jobs))
    finally:
        for fork in jobs:
            search.merge(fork, start)
