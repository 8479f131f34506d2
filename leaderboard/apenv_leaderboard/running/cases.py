"""An instance of a suite, loaded and ready to be run."""

import hashlib
from dataclasses import dataclass
from typing import Any

from apenv import Instance
from apenv.harness.costs import best_known
from apenv.records import find_record
from apenv_leaderboard.row import Coordinates
from apenv_leaderboard.running.coordinates import layout_of
from apenv_leaderboard.running.listing import Listed
from apenv_leaderboard.running.shelf import Parcel, Shelf
from apenv_leaderboard.suite import InstanceGroup

_SOURCE = {"scenario", "seeds", "parameters", "files", "format", "capacity", "grid"}


@dataclass(frozen=True)
class Case:
    """What the runs on an instance need to know of it. The instance itself is on a shelf."""

    name: str
    family: str
    group: InstanceGroup
    parcel: Parcel
    links: int
    # A solver may look at coordinates too, though they are no part of the fingerprint.
    places_digest: str
    # The fields of a row that describe the instance, and are no part of its key.
    about: dict[str, Any]
    layout: Coordinates | None


def load_case(listed: Listed, shelf: Shelf) -> Case:
    """Load an instance and put it on the shelf, so that only one is in memory at a time."""
    instance = listed.load()
    # One map per family keeps the results small.
    layout = layout_of(instance) if listed.first_of_family else None
    facts = len(instance.links), _places_digest(instance), _about(instance, listed.group)
    return Case(listed.name, listed.family, listed.group, shelf.put(instance), *facts, layout)


def _places_digest(instance: Instance) -> str:
    places = (xy.tobytes() for xy in (instance.site_xy, instance.meter_xy) if xy is not None)
    return hashlib.sha256(b"".join(places)).hexdigest()


def _about(instance: Instance, group: InstanceGroup) -> dict[str, Any]:
    known, record = best_known(instance), find_record(instance)
    return {
        "record": record and record.mark,
        "source": group.model_dump(mode="json", include=_SOURCE, exclude_defaults=True),
        "fingerprint": instance.fingerprint,
        "fallback": instance.fallback,
        "best_known": known and known.cost,
        "best_known_proven": bool(known and known.proven),
        "best_known_bound": known and known.lower_bound,
    }
