"""A plan's summary in words, for the terminal and the page alike."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from apenv.errors import counted, listing

_MOST_NAMED = 5


def summary_lines(summary: dict[str, Any], money: str = ".6f") -> Iterator[tuple[str, str]]:
    """A label and a sentence for each thing that `summarise` has found. `money` formats a cost."""
    parts = " + ".join(f"{name} {cost:{money}}" for name, cost in summary["costs"].items())
    yield "cost", f"{summary['cost']:{money}} = {parts}"
    aps = summary["aps"]
    if "unused_aps" in summary:
        kept = sum(ap["status"] == "kept" for ap in aps)
        yield "APs", f"{len(aps)} = {len(aps) - kept} new + {kept} kept"
        yield "unused", _named([ap["id"] for ap in summary["unused_aps"]], "existing AP")
    else:
        yield "APs", str(len(aps))
    if "fallback_meters" in summary:
        yield "fallback", _named(summary["fallback_meters"], "meter", " without an AP")
    if aps and "relaying" in summary:
        yield from _relaying(summary)
    if aps:
        yield from _failures(summary["failures"])


def _named(ids: list[str], noun: str, remark: str = "") -> str:
    return counted(len(ids), noun) + remark + (f": {listing(ids, _MOST_NAMED)}" if ids else "")


def _relaying(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    meters = sorted(Counter(filter(None, summary["hops"].values())).items())
    yield "hops", ", ".join(f"{hops} for {counted(count, 'meter')}" for hops, count in meters)
    relaying = summary["relaying"]
    if not relaying["relays"]:
        yield "relays", "none"
        return
    words = (
        f"{relaying['relays']:,} for {counted(relaying['relayed_meters'], 'meter')}; "
        f"in {relaying['uses_attached_elsewhere']:,} of {counted(relaying['uses'], 'use')} "
        "the relay is not attached to the AP of the meter that it helps"
    )
    yield "relays", words


def _failures(failures: dict[str, Any]) -> Iterator[tuple[str, str]]:
    exposed = counted(failures["meters_without_second_ap"], "meter")
    yield "backup", f"{exposed} with no second open AP in reach"
    if worst := failures["critical_aps"][:_MOST_NAMED]:
        named = ", ".join(f"{ap['stranded']:,} at AP {ap['id']}" for ap in worst)
        yield "critical", f"meters that one failure would strand: {named}"
