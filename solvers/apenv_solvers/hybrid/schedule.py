"""Who works next."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from apenv_solvers.hybrid.search import Search
from apenv_solvers.hybrid.tuning import SHARING, WORK


@dataclass
class Activity:
    """A step to repeat, and the share of the work that it gets even when it finds nothing."""

    step: Callable[[], object]
    share: float
    charged: float = 0.0
    # Both fade, so that their ratio is the recent saving per unit of work.
    saving: float = 0.0
    work: float = 1.0


def take_turns(search: Search, activities: list[Activity]) -> Iterator[None]:
    """Take one step at a time, for ever. Recent savings earn an activity a larger share."""
    clock, total = search.network.work, 0.0
    while True:
        activity = min(activities, key=lambda activity: activity.charged)
        began, cost = clock[0], search.cost
        activity.step()
        work = max(float(clock[0] - began), WORK.idle)
        total += work
        fading = (1 - work / total) ** SHARING.forgetting
        for other in activities:
            other.saving, other.work = other.saving * fading, other.work * fading + 1
        activity.saving += cost - search.cost
        activity.work += work
        rates = sum(other.saving / other.work for other in activities)
        rates += SHARING.trifle * max(search.cost - search.bound, 0.0) / total
        merit = activity.saving / activity.work / rates if rates > 0 else 0.0
        activity.charged += work / (activity.share + SHARING.earned * merit)
        yield
