"""The numbers of a record, and the rules for when they are beaten."""

import math
from typing import Self

from pydantic import BaseModel, ConfigDict, NonNegativeFloat

from apenv.records.best_known import ROUNDING, BestKnown
from apenv.solving.result import COST_TOLERANCE


class Mark(BaseModel):
    """The lowest cost and the highest bound known for an instance, with what found each.

    Attributes:
        cost: That of the best plan.
        found_by: What found it.
        lower_bound: The highest bound, or `None`.
        bound_by: What proved it.
        published: What the literature has, also where a plan of ours is better.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    # Only a claim of a bound alone has no cost.
    cost: NonNegativeFloat = math.inf
    found_by: str = ""
    lower_bound: NonNegativeFloat | None = None
    bound_by: str = ""
    published: BestKnown | None = None

    @property
    def is_published(self) -> bool:
        """Whether the cost is the published one, which is rounded and comes without a plan."""
        return self.published is not None and self.published.cost == self.cost

    @property
    def proven(self) -> bool:
        """Whether the bound meets the cost, which is then the optimum."""
        return self.lower_bound is not None and self.lower_bound >= self.cost - self._bound_slack

    @property
    def gap(self) -> float | None:
        """The gap still open: how far the cost is above the bound, as a share of the bound."""
        if self.proven:
            return 0.0
        return self.cost / self.lower_bound - 1 if self.lower_bound else None

    def matched_by(self, cost: float) -> bool:
        """Whether a `cost` is this one, but for rounding."""
        return abs(cost - self.cost) <= (ROUNDING if self.is_published else self._tolerance)

    def beaten_by(self, cost: float) -> bool:
        """Whether a `cost` is lower by more than rounding."""
        return cost < self.cost and not self.matched_by(cost)

    def raised_by(self, bound: float) -> bool:
        """Whether a `bound` is higher by more than rounding."""
        return not self.proven and bound > (self.lower_bound or 0.0) + self._bound_slack

    def refutes(self, bound: float) -> bool:
        """Whether a `bound` is wrong, since a valid plan costs less."""
        return bound > self.cost + self._bound_slack

    def with_bound_of(self, *others: "Mark") -> Self:
        """This cost, with the highest of the bounds of `others` that it does not refute."""
        best = self.model_copy(update={"lower_bound": None, "bound_by": ""})
        for other in others:
            bound = other.lower_bound
            if bound is None or best.refutes(bound):
                continue
            if best.lower_bound is None or best.raised_by(bound):
                update = {"lower_bound": min(bound, self.cost), "bound_by": other.bound_by}
                best = best.model_copy(update=update)
        return best

    @property
    def _tolerance(self) -> float:
        return COST_TOLERANCE * self.cost if self.cost < math.inf else 0.0

    @property
    def _bound_slack(self) -> float:
        return ROUNDING if self.published else self._tolerance
