"""Dealing a suite's runs to the machines of a job matrix."""

import heapq
import re
from typing import NamedTuple

from apenv import InputError

# A shard may exceed its fair share by this factor to keep an instance's runs together.
_LEEWAY = 1.1


class Shard(NamedTuple):
    """Number `number` of `shards`, counted from 1."""

    number: int
    shards: int

    @classmethod
    def parse(cls, text: str) -> "Shard":
        """From "K/N"."""
        match = re.fullmatch(r"\s*([0-9]{1,6})\s*/\s*([0-9]{1,6})\s*", str(text))
        if not (match and 1 <= int(match[1]) <= int(match[2])):
            raise InputError(f"a shard is K/N with K from 1 to N, such as 2/4; got {text!r}")
        return cls(int(match[1]), int(match[2]))

    def positions(self, budgets: list[float], together: int) -> list[int]:
        """Which runs are this shard's. Each `together` in a row are rivals on one instance.

        The longest group of rivals goes first, to the shard with the least work. Rivals thus share
        a machine, unless that would overload the shard.
        """
        groups = [range(first, first + together) for first in range(0, len(budgets), together)]
        groups.sort(key=lambda group: -sum(budgets[run] for run in group))
        # Too few groups would leave a shard idle.
        most = _LEEWAY * sum(budgets) / self.shards if len(groups) >= self.shards else 0.0
        loads = [(0.0, number) for number in range(1, self.shards + 1)]
        own: list[int] = []
        for group in groups:
            fits = loads[0][0] + sum(budgets[run] for run in group) <= most
            for runs in [list(group)] if fits else [[run] for run in group]:
                load, number = loads[0]
                heapq.heapreplace(loads, (load + sum(budgets[run] for run in runs), number))
                if number == self.number:
                    own += runs
        return sorted(own)
