"""A plan in few characters: its open sites, and the meters that are not at their cheapest one."""

import numpy as np
from pydantic import BaseModel, ConfigDict

from apenv.errors import InputError
from apenv.problem.arrays import Ints
from apenv.problem.instance import Instance


class PlanText(BaseModel):
    """Indices as text, which is parsed only when the plan is wanted.

    `open` lists sites, and `moved` pairs of `meter:site`. Of equally cheap sites, a meter takes the
    one with the lowest index.
    """

    model_config = ConfigDict(frozen=True)

    open: str
    moved: str

    @classmethod
    def of(cls, instance: Instance, assignment: Ints) -> "PlanText":
        """Pack a valid plan."""
        sites = np.unique(assignment)
        moved = np.flatnonzero(assignment != _cheapest_open(instance, sites))
        return cls(
            open=" ".join(map(str, sites)),
            moved=" ".join(f"{meter}:{assignment[meter]}" for meter in moved),
        )

    @property
    def open_sites(self) -> Ints:
        """The sites that the plan uses."""
        return np.array(self.open.split(), np.int64)

    def unpack(self, instance: Instance) -> Ints:
        """The site of each meter, not yet verified."""
        try:
            assignment = _cheapest_open(instance, self.open_sites)
            meters, sites = np.array(self.moved.replace(":", " ").split(), int).reshape(-1, 2).T
            assignment[meters] = sites
        except (ValueError, IndexError, OverflowError):
            raise InputError("its plan is damaged") from None
        return assignment


def _cheapest_open(instance: Instance, sites: Ints) -> Ints:
    is_open = np.zeros(instance.n_sites, bool)
    is_open[sites] = True
    start, site, _ = instance.links.by_meter
    usable = np.flatnonzero(is_open[site])
    return site[usable[np.searchsorted(usable, start[:-1])]].astype(np.int64)
