"""What a plan makes of its sites: APs that are new, kept or unused, and the fallback."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apenv.errors import counted
from apenv.problem.arrays import Ints, Mask
from apenv.problem.instance import Instance


@dataclass(frozen=True, eq=False)
class Roles:
    """The indices of a plan's sites, by role. Solvers take the fallback for a site; it is no AP."""

    assignment: Ints
    fallback: int | None = None
    existing: Mask | None = None

    @classmethod
    def of(cls, instance: Instance, plan: Ints) -> "Roles":
        """The roles in a plan for this instance."""
        return cls(plan, instance.fallback, instance.existing)

    @cached_property
    def on_fallback(self) -> Mask:
        """Which meters go without an AP."""
        return self.assignment == (-1 if self.fallback is None else self.fallback)

    @cached_property
    def aps(self) -> Ints:
        """The sites that serve a meter."""
        return np.unique(self.assignment[~self.on_fallback])

    @property
    def kept(self) -> Ints:
        """The APs that were there already."""
        return np.intersect1d(self.aps, self._existing)

    @property
    def new(self) -> Ints:
        """The APs that must be built."""
        return np.setdiff1d(self.aps, self._existing)

    @property
    def unused(self) -> Ints:
        """The existing APs that serve no meter."""
        return np.setdiff1d(self._existing, self.aps)

    @property
    def _existing(self) -> Ints:
        return np.flatnonzero(() if self.existing is None else self.existing)

    def status(self, site: int) -> str:
        """Whether a site that the plan uses is `new`, `kept` or the `fallback`."""
        if site == self.fallback:
            return "fallback"
        return "kept" if self.existing is not None and self.existing[site] else "new"

    def __str__(self) -> str:
        words = counted(len(self.aps), "AP")
        if self.existing is not None:
            unused = f"; {len(self.unused):,} existing unused" if len(self.unused) else ""
            words += f" ({len(self.new):,} new, {len(self.kept):,} kept{unused})"
        if self.on_fallback.any():
            words += f", {counted(int(self.on_fallback.sum()), 'meter')} on the fallback"
        return words
