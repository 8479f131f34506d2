"""The estimates of what each move saves. They follow from the LP, so they are never undone."""

import numpy as np

from apenv.evaluation.state.problem import NONE
from apenv.kernels.bundles import Bundle
from apenv.kernels.structs import ArrayOf, Fields, Index
from apenv.problem.links import Indices


class MeterValues(Fields):
    """A meter's two best open sites. Its value at one is the link's cost plus a price."""

    best: float
    best_site: Index
    second: float  # `inf` for a captive: a meter that reaches only one open site.
    refresh: int  # The number of the refresh that last found these.


class SiteSaving(Fields):
    """What opening a closed site, or closing an open one, would save."""

    saving: float  # For an open site, this leaves out its captives.
    captives: Index  # How many meters reach no other open site.
    entry_price: float  # The price that is assumed for a closed site, were it to open.
    known_price: float  # The LP's price when `saving` was summed, or `inf` if it was closed.
    touched: bool  # It is in `Savings.touched`.
    changed: bool  # It is in `Savings.changed`, while a refresh runs.


class SwapTerms(Fields):
    """What a closed site would do for the meters of an open one that it replaces."""

    replaces: Index  # That open site, or NONE if these terms are not in use.
    extra: float  # What the swap saves beyond its drop and its add.
    rescued: Index  # How many of the captives it reaches.


class Bidder(Fields):
    """A meter that would prefer a closed site."""

    meter: Index
    gain: float  # What it would gain there if the site had no price.


class SavingsCounts(Fields):
    """How far the savings are from being up to date."""

    touched: Index  # The length of `Savings.touched`.
    refreshes: int  # So far.


class Savings(Bundle):
    """The estimates themselves; see `savings`."""

    meters: ArrayOf[MeterValues]
    sites: ArrayOf[SiteSaving]
    touched: Indices  # The sites that moves have touched since the last refresh.
    changed: Indices  # The sites whose saving the last refresh summed again.
    counts: SavingsCounts

    @classmethod
    def sized(cls, sites: int, meters: int) -> "Savings":
        """Space for so many of each."""
        return cls(
            meters=MeterValues.zeros(meters),
            sites=SiteSaving.zeros(sites),
            touched=np.empty(sites, np.uint32),
            changed=np.empty(sites, np.uint32),
            counts=SavingsCounts.one(),
        )


class Rivalry(Bundle):
    """Scratch space of `savings`."""

    rivals: Indices  # The closed sites that compete for one open site's meters.
    terms: ArrayOf[SwapTerms]  # For each site.
    bidders: ArrayOf[Bidder]  # For the closed site whose saving is being summed.

    @classmethod
    def sized(cls, sites: int, meters: int) -> "Rivalry":
        """Space for so many of each."""
        terms = SwapTerms.zeros(sites)
        terms["replaces"] = NONE
        return cls(np.empty(sites, np.uint32), terms, Bidder.empty(meters))
