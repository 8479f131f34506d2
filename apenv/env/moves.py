"""Moves, and their numbers as actions."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from apenv.errors import InputError, check_count, unknown
from apenv.problem.arrays import Ints


class Move(NamedTuple):
    """`kind` is open, close, swap, stop or none. A swap closes `site` and opens `other`."""

    kind: str
    site: int | None = None
    other: int | None = None


class ActionTable(Protocol):
    """What the actions of an environment mean in its present state."""

    def encode(self, kind: str, site: int | None = None, other: int | None = None) -> int:
        """The action for a move."""

    def decode(self, action: int) -> Move:
        """The move behind an action."""


@dataclass(frozen=True, eq=False)
class OfferedMoves:
    """An action is the number of a row, which closes one site and opens another, or −1 for none."""

    leaving: Ints
    entering: Ints

    def encode(self, kind: str, site: int | None = None, other: int | None = None) -> int:
        """The action for a move."""
        move = Move(kind, site, other)
        for action in range(len(self.leaving)):
            if self.decode(action) == move:
                return action
        raise InputError(f"{move} is not among the moves on offer")

    def decode(self, action: int) -> Move:
        """The move behind an action."""
        if check_count("action", action, 0) >= len(self.leaving):
            raise InputError(f"action must be at most {len(self.leaving) - 1}, got {action}")
        leaving, entering = int(self.leaving[action]), int(self.entering[action])
        if leaving < 0:
            return Move("none") if entering < 0 else Move("open", entering)
        return Move("close", leaving) if entering < 0 else Move("swap", leaving, entering)


@dataclass(frozen=True, eq=False)
class Actions:
    """With N sites and K neighbours: i opens site i, N + i closes it, and 2N + K·i + j swaps it
    for `neighbors[i, j]`. With `stop`, that is action 0, and all these come one later."""

    neighbors: np.ndarray
    stop: bool = True

    @property
    def _first_move(self) -> int:
        return 1 if self.stop else 0

    def encode(self, kind: str, site: int | None = None, other: int | None = None) -> int:
        """The action for a move."""
        sites, width = self.neighbors.shape
        kinds = ("stop", "open", "close", "swap") if self.stop else ("open", "close", "swap")
        if kind not in kinds:
            raise unknown("move", kind, kinds)
        if kind == "stop":
            return 0
        index = check_count("site", site, 0)
        if index >= sites:
            raise InputError(f"site must be below {sites}, got {index}")
        if kind != "swap":
            return self._first_move + index + (sites if kind == "close" else 0)
        near = self.neighbors[index].astype(int).tolist()
        if other not in near:
            raise InputError(f"site {index} can be swapped only for one of {near}, not {other}")
        return self._first_move + 2 * sites + width * index + near.index(other)

    def decode(self, action: int) -> Move:
        """The move behind an action."""
        sites, width = self.neighbors.shape
        number, moves = check_count("action", action, 0) - self._first_move, sites * (2 + width)
        if number >= moves:
            raise InputError(f"action must be at most {moves + self._first_move - 1}, got {action}")
        if number < 0:
            return Move("stop")
        if number < 2 * sites:
            return Move("open" if number < sites else "close", number % sites)
        site, rank = divmod(number - 2 * sites, width)
        return Move("swap", site, int(self.neighbors[site, rank]))


def only_action(answer: object) -> int:
    """The action in a policy's answer to a batch of one observation."""
    actions = np.asarray(answer)
    if actions.shape != (1,) or actions.dtype.kind not in "iu":
        raise InputError(
            f"a batch of one observation needs one action, a whole number; got {actions!r:.60}"
        )
    return int(actions[0])
