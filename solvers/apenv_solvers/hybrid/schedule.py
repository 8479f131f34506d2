"""Who works next: stride scheduling, with shares that adapt to each activity's recent savings."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from apenv_solvers.hybrid.search import Search
from apenv_solvers.hybrid.tuning import SHARING, WORK


@dataclass
class Activity:
    """Steps to take, under the name of their share in `SHARING`."""

    name: str
    steps: Iterator[None]
    charged: float = 0.0  # Its work divided by its share. The least charged goes next.
    # Both fade, so that their ratio is the recent saving per unit of work.
    saving: float = 0.0
    work: float = 1.0

    @property
    def share(self) -> float:
        """Of the work, which it gets even when it finds nothing."""
        return float(getattr(SHARING, self.name))


def take_turns(search: Search, offered: Iterable[Activity]) -> Iterator[None]:
    """Take one step at a time, for ever. Recent savings earn an activity a larger share."""
    activities = [activity for activity in offered if activity.share]
    clock, total = search.network.work, 0.0
    while True:
        activity = min(activities, key=lambda activity: activity.charged)
        began, cost, bound = clock[0], search.cost, search.bound
        next(activity.steps, None)
        work = max(float(clock[0] - began), WORK.idle)
        total += work

        fading = (1 - work / total) ** SHARING.forgetting
        for other in activities:
            other.saving *= fading
            other.work = other.work * fading + 1
        activity.saving += cost - search.cost + SHARING.bound_worth * (search.bound - bound)
        activity.work += work

        rates = sum(other.saving / other.work for other in activities)
        rates += SHARING.trifle * max(search.cost - search.bound, 0.0) / total
        merit = activity.saving / activity.work / rates if rates > 0 else 0.0
        activity.charged += work / (activity.share + SHARING.earned * merit)
        yield
