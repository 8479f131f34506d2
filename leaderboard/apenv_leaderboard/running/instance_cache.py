"""A suite's instances, loaded once and kept pickled, so that only one is in memory at a time."""

import hashlib
import os
import pickle
import tempfile
import threading
import uuid
import weakref
from dataclasses import dataclass
from typing import Any

import numpy as np

from apenv import Instance
from apenv.harness.commands import MachineryError, located
from apenv.harness.costs import best_known
from apenv.records import find_record
from apenv_leaderboard.futures import Future
from apenv_leaderboard.row import Coordinates
from apenv_leaderboard.running.listing import InstanceSpec
from apenv_leaderboard.suite import InstanceGroup

_MOST_BYTES_IN_MEMORY = 2**24
# The keys of a group from which its instance can be loaded again.
_SOURCE = {"scenario", "seeds", "parameters", "files", "format", "capacity", "grid"}
_SOURCE |= {"expansion", "futures"}
# A larger instance is a blur in a report's small map, so it shows a district instead.
_MOST_METERS_ON_A_MAP = 10_000


@dataclass(frozen=True, eq=False)
class CachedInstance:
    """An instance's place in a cache, and what its runs need to know without opening it."""

    cache: "InstanceCache"
    # By this a worker tells whether it has been sent the instance already.
    id: str
    offset: int
    size: int
    sites: int
    links: int
    # A solver may look at coordinates too, though they are no part of the fingerprint.
    coordinates_digest: str
    # The fields of a row that describe the instance.
    about: dict[str, Any]
    layout: Coordinates | None

    def pickled(self) -> bytes:
        """The instance, to send to a worker."""
        return self.cache.read(self)


class InstanceCache:
    """A file without a name, which vanishes however the benchmark ends. Threads may share it."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY)  # noqa: SIM115
        self._lock = threading.Lock()
        self._opened: tuple[str, Instance | Future] | None = None
        weakref.finalize(self, self._file.close)

    def load(self, spec: InstanceSpec) -> CachedInstance:
        """Generate or read an instance, and keep it."""
        instance, simulated = spec.load(), spec.group.expansion is not None
        with located(spec.place):
            about = _about(instance, spec.group)
        with self._lock:
            try:
                offset = self._file.seek(0, os.SEEK_END)
                pickle.dump(instance, self._file, pickle.HIGHEST_PROTOCOL)
                self._file.flush()
            except OSError as error:
                raise MachineryError(f"no room for instances in TMPDIR: {error}") from None
            size = self._file.tell() - offset
        return CachedInstance(
            cache=self,
            id=uuid.uuid4().hex,
            offset=offset,
            size=size,
            sites=instance.n_sites,
            links=len(instance.links),
            coordinates_digest=_coordinates_digest(instance),
            about=about,
            # One map per family keeps the results small.
            layout=_layout(instance) if spec.first_of_family and not simulated else None,
        )

    def read(self, cached: CachedInstance) -> bytes:
        """The pickled instance."""
        with self._lock:
            self._file.seek(cached.offset)
            return self._file.read(cached.size)

    def open(self, cached: CachedInstance, group: InstanceGroup) -> Instance | Future:
        """The instance, or its future. Only the latest is kept, since its jobs come together."""
        if not self._opened or self._opened[0] != cached.id:
            self._opened = None
            instance = pickle.loads(self.read(cached))
            opened = instance if group.expansion is None else Future.of(group, instance)
            self._opened = cached.id, opened
        return self._opened[1]


def _coordinates_digest(instance: Instance) -> str:
    places = (xy.tobytes() for xy in (instance.site_xy, instance.meter_xy) if xy is not None)
    return hashlib.sha256(b"".join(places)).hexdigest()


def _about(instance: Instance, group: InstanceGroup) -> dict[str, Any]:
    about = {
        "source": group.model_dump(mode="json", include=_SOURCE, exclude_defaults=True),
        "sites": instance.n_sites,
        "meters": instance.n_meters,
        "links": len(instance.links),
        "fallback": instance.fallback,
    }
    if group.expansion is not None:
        future = Future.of(group, instance)
        # Without a shipped record, a stored row keeps the one that was searched for it.
        shipped = {"record": future.record} if future.record else {}
        return about | shipped | {"fingerprint": future.fingerprint}
    known, record = best_known(instance), find_record(instance)
    return about | {
        "record": record and record.mark,
        "fingerprint": instance.fingerprint,
        "best_known": known and known.cost,
        "best_known_proven": bool(known and known.proven),
        "best_known_bound": known and known.lower_bound,
    }


def _layout(instance: Instance) -> Coordinates | None:
    """For a report's map: all of the instance or, if it is large, a district near its middle."""
    if instance.site_xy is None or instance.meter_xy is None:
        return None
    stretch = np.cos(np.radians(instance.meter_xy[:, 1].mean())) if instance.geographic else 1.0
    site_xy, meter_xy = instance.site_xy * (stretch, 1), instance.meter_xy * (stretch, 1)
    district = {}
    if instance.n_meters > _MOST_METERS_ON_A_MAP:
        # Not at the top, since every worker imports this module and none needs matplotlib.
        from apenv.harness.pictures import central_district

        meters = central_district(meter_xy)
        start, other, _ = instance.links.by_meter
        sites = np.unique(np.concatenate([other[start[m] : start[m + 1]] for m in meters]))
        site_xy, meter_xy = site_xy[sites], meter_xy[meters]
        district = {"site_indices": sites.tolist(), "meter_indices": meters.tolist()}
    points = np.vstack([site_xy, meter_xy])
    framed = meter_xy if district else points
    scaled = 1000 * (points - framed.min(axis=0)) / (np.ptp(framed, axis=0).max() or 1)
    grid = np.rint(scaled.clip(-1e6, 1e6)).astype(int).tolist()
    return Coordinates(sites=grid[: len(site_xy)], meters=grid[len(site_xy) :], **district)
