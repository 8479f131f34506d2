"""One year's choice of APs, made a move at a time."""

from weakref import WeakKeyDictionary

import numpy as np

from apenv.env.expansion.features import MOVE_FEATURES, STATE_FEATURES, describe
from apenv.env.expansion.offers import offer_moves
from apenv.env.expansion.outlook import estimate, expect
from apenv.env.expansion.state import Desk, Meter, Offer, Reach, Site, Totals
from apenv.expansion.model import Expansion
from apenv.expansion.years import Conditions, Model
from apenv.kernels.jit import direct, kernel
from apenv.problem.arrays import Mask

EXPANSION = "apenv/APExpansion-v0"
CANDIDATES = 32
# In place of a row: begin a year, or describe the desk as it is.
_BEGIN, _LOOK = -1, -2
_reaches: WeakKeyDictionary[Expansion, Reach] = WeakKeyDictionary()


class YearPlanner:
    """The open set of a coming year, and the moves on offer. It is given nothing of the future."""

    def __init__(self, expansion: Expansion, candidates: int) -> None:
        if expansion not in _reaches:
            _reaches[expansion] = Reach.of(expansion)
        sites, meters = expansion.instance.links.shape
        self.expansion, self._reach, self._today = expansion, _reaches[expansion], expansion.start
        self.desk = Desk(
            open_mask=np.zeros(sites, bool),
            meters=Meter.zeros(meters),
            sites=Site.zeros(sites),
            offers=Offer.zeros(candidates),
            rivals=np.zeros(sites, np.int64),
            totals=Totals.one(),
            moves=np.zeros((candidates, len(MOVE_FEATURES)), np.float32),
            state=np.zeros(len(STATE_FEATURES), np.float32),
            action_mask=np.zeros(candidates, np.int8),
        )

    def begin(self, year: int, open_mask: Mask, today: Conditions) -> None:
        """Plan this `year`, from the APs that stand `today`."""
        self.desk.open_mask[:], self._today = open_mask, today
        self.desk.totals["years_left"] = max(self.expansion.years - year, 1)
        self.move(_BEGIN)

    def resume(self, open_mask: Mask, closed_this_year: Mask) -> None:
        """After `begin`, go to where some moves have led."""
        self.desk.open_mask[:], self.desk.sites["closed_this_year"] = open_mask, closed_this_year
        self.move(_LOOK)

    def move(self, action: int) -> float:
        """Make a legal add, drop or swap. Return what it adds to the year's cost of the APs."""
        return _advance(self.expansion.model, self._reach, self._today, self.desk, action)


@direct
@kernel
def _advance(model: Model, reach: Reach, today: Conditions, desk: Desk, action: int) -> float:
    extra_cost = 0.0
    if action == _BEGIN:
        desk.totals.annuity = 0.0
        for year in range(desk.totals.years_left):
            desk.totals.annuity += model.terms.discount**year
        expect(model, reach, today, desk)
    elif action != _LOOK:
        offer = desk.offers[action]
        for site, sign in ((offer.leaving, -1), (offer.entering, 1)):
            if site >= 0:
                desk.open_mask[site], desk.sites[site].closed_this_year = sign > 0, sign < 0
                once = -model.terms.removal if desk.sites[site].stood else 1.0
                extra_cost += sign * model.price[site] * (model.terms.upkeep + once)
    estimate(model, reach, desk)
    offer_moves(model, reach, desk)
    describe(model, desk)
    return extra_cost
