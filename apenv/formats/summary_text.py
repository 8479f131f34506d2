"""A plan's summary in words, for the terminal and the page alike."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from apenv.errors import counted

_MOST_NAMED = 5


class Mention(NamedTuple):
    """The id of a `site` or a `meter` within a sentence. A page makes a link of it."""

    kind: str
    id: str

    def __str__(self) -> str:
        return self.id


Sentence = list[str | Mention]


def summary_lines(summary: dict[str, Any], money: str = ".6f") -> Iterator[tuple[str, Sentence]]:
    """A label and a sentence for each thing that `summarise` has found. `money` formats a cost."""
    parts = " + ".join(f"{name} {cost:{money}}" for name, cost in summary["costs"].items())
    yield "cost", [f"{summary['cost']:{money}} = {parts}"]
    aps = summary["aps"]
    if "unused_aps" in summary:
        kept = sum(ap["status"] == "kept" for ap in aps)
        yield "APs", [f"{len(aps)} = {len(aps) - kept} new + {kept} kept"]
        unused = [ap["id"] for ap in summary["unused_aps"]]
        yield "unused", [counted(len(unused), "existing AP"), *_first_few("site", unused)]
    else:
        yield "APs", [str(len(aps))]
    if (meters := summary.get("fallback_meters")) is not None:
        words = f"{counted(len(meters), 'meter')} without an AP"
        yield "fallback", [words, *_first_few("meter", meters)]
    if aps and "relaying" in summary:
        yield from _relaying(summary)
    if aps:
        yield from _failures(summary["failures"])


def _first_few(kind: str, ids: list[str]) -> Sentence:
    sentence: Sentence = []
    for name in ids[:_MOST_NAMED]:
        sentence += [", " if sentence else ": ", Mention(kind, name)]
    if len(ids) > _MOST_NAMED:
        sentence.append(f" and {len(ids) - _MOST_NAMED:,} more")
    return sentence


def _relaying(summary: dict[str, Any]) -> Iterator[tuple[str, Sentence]]:
    meters = sorted(Counter(filter(None, summary["hops"].values())).items())
    yield "hops", [", ".join(f"{hops} for {counted(count, 'meter')}" for hops, count in meters)]
    relaying = summary["relaying"]
    if not relaying["relays"]:
        yield "relays", ["none"]
        return
    words = (
        f"{relaying['relays']:,} for {counted(relaying['relayed_meters'], 'meter')}; "
        f"in {relaying['uses_attached_elsewhere']:,} of {counted(relaying['uses'], 'use')} "
        "the relay is not attached to the AP of the meter that it helps"
    )
    yield "relays", [words]


def _failures(failures: dict[str, Any]) -> Iterator[tuple[str, Sentence]]:
    exposed = counted(failures["meters_without_second_ap"], "meter")
    yield "backup", [f"{exposed} with no second open AP in reach"]
    worst: Sentence = []
    for ap in failures["critical_aps"][:_MOST_NAMED]:
        worst += [", " if worst else ": ", f"{ap['stranded']:,} at AP ", Mention("site", ap["id"])]
    if worst:
        yield "critical", ["meters that one failure would strand", *worst]
