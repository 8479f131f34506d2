"""One problem to solve."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence, Set
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from apenv.errors import InputError
from apenv.problem.arrays import Floats, Mask, frozen_floats, length, read_only
from apenv.problem.cables import Cables
from apenv.problem.carriers import warn_of_exchanged_axes, warn_of_unlike_labels
from apenv.problem.free_sites import free_sites
from apenv.problem.geometry import check_lonlat
from apenv.problem.limits import MAX_LINKS, check_size, fits_version_1
from apenv.problem.links import Links
from apenv.problem.relays import Relays

_NUMBERS = ("install_cost", "backhaul_cost", "capacity", "demand")
_ARRAYS = ("site_xy", "meter_xy", "control_centre", "existing")
_OTHERS = ("geographic", "cables", "site_ids", "meter_ids", "name", "fallback", "relays")


class Instance:
    """Candidate sites, meters and the costs between them. Immutable and validated.

    Args:
        install_cost: For each site, the cost of installing an AP.
        capacity: For each site, the most demand that it can serve.
        demand: For each meter.
        link_cost: The cost of serving all of a meter's demand from a site: `Links`, or a matrix of
            sites × meters in which `inf` or a mask forbids the link.
        backhaul_cost: For each site, a further cost of opening it.
        site_xy: The sites' places, as x and y in metres.
        meter_xy: The meters' places. Give both or neither.
        control_centre: Its place, for maps.
        geographic: Whether places are a longitude and a latitude.
        cables: The network along which links run, for maps.
        site_ids: Names for messages and files. Without them, sites are numbered from 0.
        meter_ids: The same for the meters.
        name: What reports call the instance.
        existing: Marks the sites whose APs are paid for, so that they open for nothing.
        fallback: The site that stands for going without an AP. It links to every meter, opens for
            nothing and has room for all.
        relays: The chain of meters behind each link.

    Attributes:
        opening_cost: Installation plus backhaul.
        links: The allowed links, however they were given.
        n_sites: The number of sites, with any fallback.
        n_meters: The number of meters.

    Raises:
        InputError: If shapes disagree, or a number is negative, missing or beyond 10³⁰.

    Note:
        Arguments are matched by position. If the labels of pandas or xarray would match them
        otherwise, or an array has a unit, there is a warning.
    """

    install_cost: Floats
    backhaul_cost: Floats
    opening_cost: Floats
    capacity: Floats
    demand: Floats
    links: Links
    site_xy: Floats | None
    meter_xy: Floats | None
    control_centre: Floats | None
    geographic: bool
    cables: Cables | None
    site_ids: tuple[str, ...] | None
    meter_ids: tuple[str, ...] | None
    name: str
    existing: Mask | None
    fallback: int | None
    relays: Relays | None
    n_sites: int
    n_meters: int

    def __init__(
        self,
        install_cost: ArrayLike,
        capacity: ArrayLike,
        demand: ArrayLike,
        link_cost: Links | ArrayLike,
        *,
        backhaul_cost: ArrayLike | None = None,
        site_xy: ArrayLike | None = None,
        meter_xy: ArrayLike | None = None,
        control_centre: ArrayLike | None = None,
        geographic: bool = False,
        cables: Cables | None = None,
        site_ids: Sequence[str] | None = None,
        meter_ids: Sequence[str] | None = None,
        name: str = "",
        existing: ArrayLike | None = None,
        fallback: int | None = None,
        relays: Relays | None = None,
    ) -> None:
        sites, meters = length("install_cost", install_cost), length("demand", demand)
        check_size(sites, meters, links=0)
        if (site_xy is None) != (meter_xy is None):
            raise InputError("give both site_xy and meter_xy, or neither")
        if cables and (len(cables.site_node), len(cables.meter_node)) != (sites, meters):
            raise InputError(f"cables must place {sites} sites and {meters} meters")
        if relays is not None and (
            not isinstance(relays, Relays) or relays.shape != (sites, meters)
        ):
            raise InputError(f"relays must be the Relays of {sites} sites and {meters} meters")
        if backhaul_cost is None:
            backhaul_cost = np.zeros(sites)
        vars(self).update(
            install_cost=frozen_floats("install_cost", install_cost, (sites,)),
            backhaul_cost=frozen_floats("backhaul_cost", backhaul_cost, (sites,)),
            capacity=frozen_floats("capacity", capacity, (sites,)),
            demand=frozen_floats("demand", demand, (meters,)),
            links=_links(link_cost, (sites, meters)),
            site_xy=_places("site_xy", site_xy, (sites, 2), geographic),
            meter_xy=_places("meter_xy", meter_xy, (meters, 2), geographic),
            control_centre=_places("control_centre", control_centre, (2,), geographic),
            geographic=bool(geographic),
            cables=cables,
            site_ids=_ids("site_ids", site_ids, sites),
            meter_ids=_ids("meter_ids", meter_ids, meters),
            name=str(name),
            n_sites=sites,
            n_meters=meters,
            existing=None,
            fallback=None,
            relays=relays,
        )
        if existing is not None or fallback is not None:
            vars(self).update(free_sites(vars(self), existing, fallback))
        vars(self)["opening_cost"] = read_only(self.install_cost + self.backhaul_cost)

        of_sites: dict[str, Any] = {"install_cost": install_cost, "backhaul_cost": backhaul_cost}
        of_sites |= {"capacity": capacity, "site_xy": site_xy, "link_cost": link_cost}
        of_sites["existing"] = existing
        warn_of_unlike_labels("sites", of_sites, 0, "site_ids", site_ids)
        of_meters = {"demand": demand, "meter_xy": meter_xy, "link_cost": link_cost}
        warn_of_unlike_labels("meters", of_meters, 1, "meter_ids", meter_ids)

    @cached_property
    def link_cost(self) -> Floats:
        """The matrix of sites × meters, with `inf` for a forbidden link. Built on first use."""
        return self.links.matrix()

    def site_id(self, site: int | np.integer) -> str:
        """The id of a `site`, or its index where the instance has no ids."""
        return self.site_ids[site] if self.site_ids else str(site)

    def meter_id(self, meter: int | np.integer) -> str:
        """The id of a `meter`, or its index where the instance has no ids."""
        return self.meter_ids[meter] if self.meter_ids else str(meter)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the numbers that define the problem, whatever its name or file format."""
        digest = hashlib.sha256(f"{self.n_sites} {self.n_meters}".encode())
        for row in self._hashed_rows():
            # Adding zero turns -0.0 into 0.0.
            digest.update((row + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()[:20]

    def _hashed_rows(self) -> Iterator[np.ndarray]:
        yield from (self.opening_cost, self.capacity, self.demand)
        if fits_version_1(self.n_sites, self.n_meters):
            # Stored results and published costs rest on the hash of the matrix.
            yield from map(self.links.row, range(self.n_sites))
        else:
            yield from self.links.by_site

    def fields(self, *, matrix: bool = True) -> dict[str, Any]:
        """The arguments that build this instance, with the links as a `matrix` or not.

        `link_cost` is the matrix if that is wanted and can be built, and else the `Links`.
        """
        dense = matrix and self.n_sites * self.n_meters <= MAX_LINKS
        numbers = {name: getattr(self, name) for name in _NUMBERS}
        numbers["link_cost"] = self.link_cost if dense else self.links
        return numbers | {name: getattr(self, name) for name in (*_ARRAYS, *_OTHERS)}

    def replace(self, **changes: Any) -> "Instance":
        """A copy with these `changes`. `links` is another name for `link_cost`."""
        if "links" in changes and "link_cost" not in changes:
            changes["link_cost"] = changes.pop("links")
        return Instance(**self.fields(matrix=False) | changes)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"an Instance is immutable; use instance.replace({name}=...)")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("an Instance is immutable")

    def __getstate__(self) -> dict[str, Any]:
        return self.fields(matrix=False)

    def __setstate__(self, fields: dict[str, Any]) -> None:
        # Unpickled arrays are writable again, so go through the constructor.
        Instance.__init__(self, **fields)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Instance)
            and all(getattr(self, name) == getattr(other, name) for name in (*_OTHERS, "links"))
            and all(
                np.array_equal(getattr(self, name), getattr(other, name))
                for name in (*_NUMBERS, *_ARRAYS)
            )
        )

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {self.n_sites} sites, {self.n_meters} meters>"


def check_instance(value: object) -> Instance:
    """Return `value` if it is an instance, and not a path or a scenario's name."""
    if not isinstance(value, Instance):
        raise InputError(f"expected an Instance, from apenv.read or apenv.generate: {value!r:.80}")
    return value


def _links(given: Links | ArrayLike, shape: tuple[int, int]) -> Links:
    if not isinstance(given, Links):
        return Links.from_matrix(given, shape)
    if given.shape != shape:
        raise InputError(f"the links must have the shape {shape}, got {given.shape}")
    return given


def _places(name: str, values: Any, shape: tuple[int, ...], geographic: bool) -> Floats | None:
    if values is None:
        return None
    places = frozen_floats(name, values, shape, signed=True)
    warn_of_exchanged_axes(name, values)
    if geographic:
        check_lonlat(name, places)
    return places


def _ids(name: str, values: Sequence[str] | None, count: int) -> tuple[str, ...] | None:
    if values is None:
        return None
    if length(name, values) != count:
        raise InputError(f"{name} must have {count} entries, got {len(values)}")
    if isinstance(values, Set):
        raise InputError(f"{name} must be a list in order, not a set")
    ids = tuple(map(str, values))
    (commonest, uses), *_ = Counter(ids).most_common(1)
    if uses > 1:
        raise InputError(f"{name} has {commonest!r} {uses} times")
    return ids
