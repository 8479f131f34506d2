"""Records in the terminal."""

from collections import defaultdict
from statistics import fmean
from typing import TYPE_CHECKING, Any

from apenv.harness.commands import print_table, printable

if TYPE_CHECKING:
    from apenv.records import Change, Record

# A larger collection, or a longer list of changes, is only summed up.
_MOST_LINES = 100


def print_listing(records: list["Record"], in_full: bool) -> None:
    """A line for each record, and then one for each collection."""
    if not records:
        print("No gap is open: every record here is a proven optimum.")
        return
    collections = defaultdict(list)
    for record in records:
        collections[record.collection].append(record)
    long = [name for name, own in collections.items() if len(own) > _MOST_LINES and not in_full]
    lines = [
        (one.title, _number(one.cost), _number(one.lower_bound), _share(one.gap), _finder(one))
        for name, own in collections.items()
        for one in own
        if name not in long
    ]
    if lines:
        print_table(("instance", "cost", "bound", "open gap", "found by"), lines, left=(0, 4))
        print()
    header = ("collection", "records", "with a plan", "proven", "mean open gap", "largest")
    print_table(header, [_summary(name, own) for name, own in collections.items()], left=(0,))
    for name in long:
        print(f"{printable(name)} is only summed up; 'apenv records {printable(name)}' lists it.")


def print_record(record: "Record", verified: bool) -> None:
    """All about one record."""
    lines = {"record": record.title, "cost": f"{_number(record.cost)} ({record.found_by})"}
    if record.lower_bound is not None:
        lines["bound"] = f"{_number(record.lower_bound)} ({record.bound_by})"
        lines["open gap"] = "none: this is the optimum" if record.proven else _share(record.gap)
    if (known := record.published) and not record.is_published:
        lines["published"] = (
            f"{_number(known.cost)} ({known.source}); the record is "
            f"{1 - record.cost / known.cost:.3%} below the best that we could find in print"
        )
    if verified:
        lines["plan"] = "valid on this instance, at that cost"
    elif record.plan:
        lines["plan"] = "not verified; name your own copy of the instance's file to do so"
    else:
        lines["plan"] = "none: the cost is a published one"
    for label, text in lines.items():
        print(f"{label:<12}{printable(text)}")


def print_changes(changes: list["Change"]) -> None:
    """What a claim has changed, and any bound that it has disproved."""
    lines = [
        (
            new.title,
            _change(old.cost if old else None, new.cost),
            _change(old.lower_bound if old else None, new.lower_bound),
            _share(new.gap),
        )
        for old, new, _ in changes[:_MOST_LINES]
    ]
    print_table(("record", "cost", "bound", "open gap"), lines, left=(0,))
    if len(lines) < len(changes):
        print(f"and {len(changes) - len(lines):,} more")
    for old, new, _ in changes:
        if old and old.lower_bound and new.refutes(old.lower_bound):
            print(printable(f"{new.title}: this plan disproves the bound of {old.bound_by}"))


def fields(record: "Record") -> dict[str, Any]:
    """A record as JSON, without its plan."""
    names = "collection name fingerprint cost found_by lower_bound bound_by gap proven".split()
    return {name: getattr(record, name) for name in names} | {
        "has_plan": record.plan is not None,
        "published": record.published and record.published._asdict(),
    }


def _summary(collection: str, records: list["Record"]) -> list[str]:
    counts = len(records), sum(bool(r.plan) for r in records), sum(r.proven for r in records)
    gaps = [record.gap for record in records if record.gap is not None]
    shares = (fmean(gaps), max(gaps)) if gaps else (None, None)
    return [collection, *(f"{count:,}" for count in counts), *map(_share, shares)]


def _finder(record: "Record") -> str:
    if not (known := record.published):
        return record.found_by
    if record.is_published:
        return f"published: {known.source}"
    return f"{record.found_by}; published: {_number(known.cost)}, {known.source}"


def _change(old: float | None, new: float | None) -> str:
    return _number(new) if old in (None, new) else f"{_number(old)} -> {_number(new)}"


def _number(value: float | None) -> str:
    return "–" if value is None else f"{value:.10g}"


def _share(gap: float | None) -> str:
    return "–" if gap is None else f"{gap:.3%}"
