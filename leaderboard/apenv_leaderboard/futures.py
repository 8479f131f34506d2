"""Suites that build over the years. Each of their instances is an expansion in one future."""

import hashlib
import json
import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

from apenv import InputError, Instance, verify
from apenv.formats.documents import Document, check_version, parse_json, validate
from apenv.formats.text import read_text, write_text
from apenv.records import Mark
from apenv.records.files import SHIPPED
from apenv_leaderboard.row import Row
from apenv_leaderboard.suite import InstanceGroup

if TYPE_CHECKING:
    from apenv import Expansion

VERSION = 1
HINDSIGHT = SHIPPED / "hindsight.json"
# Without a record, the search in hindsight is run if all years have no more links than this.
_MOST_LINKS_SEARCHED = 250_000


class HindsightRecord(Document):
    """The best schedule known for one future, with its cost and a bound."""

    name: str
    cost: float
    lower_bound: float
    schedule: list[list[int]]

    @property
    def mark(self) -> Mark:
        """The numbers alone, as a benchmark's rows keep them."""
        origins = {"found_by": "a search in hindsight", "bound_by": "the LP over all years"}
        return Mark.model_validate({"cost": self.cost, "lower_bound": self.lower_bound} | origins)


class _File(Document):
    version: int
    # By the future's fingerprint.
    records: dict[str, HindsightRecord]


@dataclass(frozen=True)
class Future:
    """An expansion, and the seed with which `simulate` meets this future of it."""

    expansion: "Expansion"
    seed: int

    @classmethod
    def of(cls, group: InstanceGroup, instance: Instance) -> "Future":
        """The future of a group that holds this instance alone."""
        from apenv import Expansion

        if group.expansion is None or not isinstance(group.futures, list):
            raise InputError("it does not say in which future it was played")
        return cls(Expansion.configured(instance, group.expansion), group.futures[0])

    @cached_property
    def fingerprint(self) -> str:
        """What stands for it in rows and records, in place of its instance's."""
        return hashlib.sha256(f"{self.expansion.fingerprint} {self.seed}".encode()).hexdigest()[:20]

    def fault_of(self, row: Row) -> str | None:
        """What is wrong with a row that claims a schedule. It is played again, and verified."""
        from apenv.expansion.simulation import replay

        try:
            outcome = replay(self.expansion, row.schedule or [], seed=self.seed)
        except InputError as error:
            return f"its schedule is malformed: {error}"
        for year in outcome.years:
            paid = self.expansion.padded(year.open_mask, True)
            if not (check := verify(year.instance, year.assignment, paid)).feasible:
                return check.violations[0]
        for claimed in (row.final_cost, min(cost for _, cost in row.history)):
            if not math.isclose(outcome.cost, claimed, rel_tol=1e-12):
                return f"the schedule costs {outcome.cost}, not {claimed}"
        return None

    def search(self, name: str = "") -> HindsightRecord:
        """What the search in hindsight finds."""
        from apenv.expansion.hindsight import hindsight

        outcome, bound = hindsight(self.expansion, self.seed)
        schedule = outcome.open_sites
        return HindsightRecord(name=name, cost=outcome.cost, lower_bound=bound, schedule=schedule)

    @property
    def record(self) -> Mark | None:
        """The shipped record, if there is one."""
        record = shipped_records().get(self.fingerprint)
        return record.mark if record else None

    @cached_property
    def reference(self) -> Mark | None:
        """The record, or else what a search finds now, unless that would take long."""
        links = self.expansion.years * len(self.expansion.instance.links)
        return self.record or (self.search().mark if links <= _MOST_LINKS_SEARCHED else None)


def future_seeds(group: InstanceGroup, name: str, fresh: str | None) -> list[int]:
    """The futures of a group's instance of this name. No two instances share their random numbers.

    A strategy is not told the `fresh` key, so with one it cannot work out its future.
    """
    if isinstance(group.futures, list) and not fresh:
        return group.futures
    numbers = group.futures if isinstance(group.futures, list) else range(group.futures or 1)
    texts = (f"{fresh or ''} {name} {number}".encode(errors="replace") for number in numbers)
    return [int(hashlib.sha256(text).hexdigest()[:8], 16) for text in texts]


@cache
def shipped_records() -> dict[str, HindsightRecord]:
    """By fingerprint."""
    document: Any = parse_json(read_text(HINDSIGHT))
    check_version(document.get("version"), VERSION)
    return validate(_File, document).records


def save_records(records: dict[str, HindsightRecord]) -> None:
    """Replace the shipped records, with a line for each."""
    lines = (f"{json.dumps(key)}:{one.model_dump_json()}" for key, one in records.items())
    write_text(HINDSIGHT, f'{{"version":{VERSION},"records":{{\n' + ",\n".join(lines) + "\n}}\n")
