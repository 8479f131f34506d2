"""The chains of meters that carry the messages of relayed links."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from apenv.errors import InputError
from apenv.problem.arrays import Ints, frozen_indices, length, read_only


@dataclass(frozen=True, eq=False, repr=False)
class Relays:
    """The hops of every chain, as a tree for each site, so that chains share their common hops.

    Meter `sender[i]` sends hop i. If `onward[i]` is below the number of sites, that site receives
    it. Otherwise the message goes on with the earlier hop `onward[i] - sites`. A link is the last
    chain that leads from its meter to its site, and is direct if there is none.
    """

    sender: NDArray[np.integer]
    onward: NDArray[np.integer]
    shape: tuple[int, int]

    def __post_init__(self) -> None:
        (sites, meters), hops = self.shape, length("sender", self.sender)
        sender = frozen_indices("sender", self.sender, (hops,), meters)
        onward = frozen_indices("onward", self.onward, (hops,), sites + hops)
        for hop in np.flatnonzero(onward >= sites + np.arange(hops))[:1]:
            raise InputError(f"hop {hop} must lead to a site or to an earlier hop")
        vars(self).update(
            sender=read_only(sender.astype(np.uint32)),
            onward=read_only(onward.astype(np.uint32)),
            shape=(sites, meters),
        )

    def routes(self, assignment: ArrayLike) -> list[list[int]]:
        """For each meter, the meters that pass its messages on to its site, in that order.

        The list is empty for a direct link, and for the fallback.
        """
        sites, meters = self.shape
        plan = frozen_indices("the plan", assignment, (meters,), sites)
        used = np.flatnonzero(plan[self.sender] == self.site)
        first_hop = np.full(meters, -1)
        np.maximum.at(first_hop, self.sender[used], used)

        routes: list[list[int]] = [[] for _ in range(meters)]
        owner = np.flatnonzero(first_hop >= 0)
        hop = first_hop[owner]
        while owner.size:
            hop = self.onward[hop].astype(np.int64) - sites
            owner, hop = owner[hop >= 0], hop[hop >= 0]
            for meter, relay in zip(owner.tolist(), self.sender[hop].tolist(), strict=True):
                routes[meter].append(relay)
        return routes

    @cached_property
    def site(self) -> Ints:
        """The site that each hop leads to in the end."""
        sites = self.shape[0]
        ahead = np.concatenate([np.arange(sites), self.onward]).astype(np.int64)
        while ahead.max() >= sites:
            ahead = ahead[ahead]
        return ahead[sites:]

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Relays)
            and self.shape == other.shape
            and np.array_equal(self.sender, other.sender)
            and np.array_equal(self.onward, other.onward)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Relays, (self.sender, self.onward, self.shape)

    def __repr__(self) -> str:
        return f"<Relays: {len(self.sender):,} hops>"
