"""The simulation's model, with every assumption that it makes."""

import hashlib
import math
from collections.abc import Mapping, Sized
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from apenv.errors import InputError, check_count, check_number, unknown
from apenv.evaluation.state.problem import Problem
from apenv.expansion.defaults import building_prices, fallback_prices
from apenv.expansion.districts import draw_districts
from apenv.expansion.noise import noise_margins
from apenv.expansion.years import Conditions, Model, Terms, draw_year
from apenv.formats.importers.fallback import with_fallback
from apenv.generators.stream import Stream
from apenv.kernels.bundles import arrays_in
from apenv.problem.arrays import Floats, Ints, Mask, as_mask, read_only
from apenv.problem.channel import Channel, as_channel
from apenv.problem.instance import Instance, check_instance
from apenv.problem.limits import MAX_VALUE
from apenv.problem.links import Links

MOST_YEARS = 1000
_SHARES = ("district_size", "failure")
_AMOUNTS = ("growth", "district_growth", "noise", "noise_spread", "upkeep", "removal", "link_share")


@dataclass(frozen=True, eq=False)
class Expansion:
    """An instance that is built over the years. Every keyword is an assumption, not a measurement.

    Each year a strategy first chooses the APs. Then demand grows, lines get noisy and APs fail.
    The meters are assigned to the APs that work, and those that cannot be go on the fallback.

    Args:
        instance: The sites, meters and links. An AP's *price* is its site's opening cost.
        years: How many are simulated.
        connected: The meters that must be served from the start: a mask, or a share of them, which
            is then scattered at random but alike in every future.
        growth: The share by which all demand grows each year.
        district_size: Each year one district develops, which has this share of the meters: those
            nearest to one of up to 64 centres. Its meters are connected from then on.
        district_growth: The further share by which those of them grow that were connected before.
        noise: The mean noise at a meter in dB, drawn anew each year from a normal distribution and
            never below 0. A link is down while its attenuation and noise exceed the loss budget.
        noise_spread: The standard deviation of that distribution.
        channel: The `Channel` that gives attenuation and budget. Without one, the instance's
            longest link is taken to just meet a budget of 60 dB.
        failure: The chance that an AP is out of order for a year.
        upkeep: What an AP costs each year that it stands, as a share of its price.
        removal: What it costs to remove an AP, as a share of its price.
        link_share: What a link costs each year, as a share of its cost in the instance.
        fallback_cost: What a meter costs for a year without an AP. By default, an instance's own
            fallback is priced like any link. If it has none, a year costs a quarter more than the
            least that serving the meter, or else the median meter, could cost in the instance.
        discount: A cost counts this many times as much as it would a year earlier.
        standing: Marks the APs that stand from the start; by default the instance's existing ones.

    Raises:
        InputError: If an assumption is out of range.
    """

    instance: Instance
    _: KW_ONLY
    years: int = 8
    connected: float | ArrayLike = 0.4
    growth: float = 0.04
    district_size: float = 1 / 6
    district_growth: float = 0.5
    noise: float = 3.0
    noise_spread: float = 7.2
    channel: Channel | None = None
    failure: float = 0.05
    upkeep: float = 0.05
    removal: float = 0.1
    link_share: float = 0.25
    fallback_cost: float | None = None
    discount: float = 0.93
    standing: ArrayLike | None = None

    def __post_init__(self) -> None:
        instance = check_instance(self.instance)
        checked: dict[str, Any] = {"years": check_count("years", self.years)}
        if self.years > MOST_YEARS:
            raise InputError(f"years must be at most {MOST_YEARS:,}, got {self.years}")
        for name in (*_SHARES, *_AMOUNTS):
            most = 1.0 if name in _SHARES else 1e6
            checked[name] = check_number(name, getattr(self, name), most=most)
        checked["connected"] = _checked_connected(self.connected, instance.n_meters)
        checked["discount"] = check_number("discount", self.discount, positive=True, most=1.0)
        if self.fallback_cost is not None:
            price = check_number("fallback_cost", self.fallback_cost, most=MAX_VALUE)
            checked["fallback_cost"] = price
        if self.channel is not None:
            checked["channel"] = as_channel(self.channel)
        if self.standing is not None:
            checked["standing"] = self.checked_open_mask(self.standing)
        vars(self).update(checked)

        digits_a_year = math.log10((1 + self.growth) * (1 + self.district_growth))
        if math.log10(max(instance.demand.sum(), 1.0)) + self.years * digits_a_year > 30:
            raise InputError(
                f"in {self.years} years, growth and district_growth could take the demand beyond "
                f"{MAX_VALUE:g}; they are shares, so 0.04 stands for 4% a year"
            )

    @classmethod
    def configured(cls, instance: Instance, assumptions: Mapping[str, Any]) -> "Expansion":
        """From an `instance` and `assumptions` by name, among which may be a channel's fields."""
        return cls(instance, **keywords_of(assumptions))

    @property
    def fallback(self) -> int:
        """The fallback's index in each year's instance: the instance's own, or after its sites."""
        return self.instance.n_sites if self.instance.fallback is None else self.instance.fallback

    @cached_property
    def prices(self) -> Floats:
        """What each site's AP costs to build. An existing one has the median of the others."""
        return read_only(building_prices(self.instance))

    @cached_property
    def first_open_mask(self) -> Mask:
        """Which APs stand from the start."""
        given = self.instance.existing if self.standing is None else self.standing
        nothing = np.zeros(self.instance.n_sites, bool)
        return self.checked_open_mask(nothing if given is None else given)

    @cached_property
    def network(self) -> Instance:
        """A year in which all is connected and works: the fallback, upkeep and a year's links."""
        instance, own = self.instance, self.instance.fallback
        links = instance.links
        costs = np.minimum(self.link_share * links.cost, MAX_VALUE)
        if own is not None and self.fallback_cost is not None:
            costs[links.site == own] = self.fallback_cost
        yearly = instance.replace(
            install_cost=np.minimum(self.upkeep * self.prices, MAX_VALUE),
            backhaul_cost=None,
            links=Links(links.site, links.meter, costs, links.shape),
            existing=None,
            relays=None,
        )
        if own is not None:
            return yearly
        price = fallback_prices(instance) if self.fallback_cost is None else self.fallback_cost
        return with_fallback(yearly, price)

    @cached_property
    def model(self) -> Model:
        """The same for kernels."""
        network, rows = self.network, self.network.links.by_meter
        real = rows.other != self.fallback
        margin = np.full(len(real), np.inf)
        ends = rows.other[real].astype(np.int64), rows.owners()[real]
        margin[real] = noise_margins(self.instance, self.channel, *ends)
        capacity = network.capacity.copy()
        capacity[self.fallback] = 2 * MAX_VALUE
        terms = Terms.one()
        for name in Terms.dtype.names or ():
            terms[name] = getattr(self, name)
        model = Model(
            network=replace(Problem.of(network), capacity=capacity),
            price=self.padded(self.prices, 0.0),
            margin=margin,
            districts=draw_districts(self.instance, self.district_size),
            terms=terms,
        )
        return _frozen(model)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the instance's numbers and places, and of the assumptions."""
        masks = {"standing": self.first_open_mask, "connected": self.start.connected}
        values = {name: np.flatnonzero(mask).tolist() for name, mask in masks.items()}
        # Defaults are left out, so that a new assumption will change no stored fingerprint.
        for field in fields(self):
            value = getattr(self, field.name)
            if field.kw_only and field.name not in masks and value != field.default:
                values[field.name] = value
        digest = hashlib.sha256(f"{self.instance.fingerprint} {values}".encode())
        # Lengths and districts depend on the places, which an instance's fingerprint leaves out.
        for places in (self.instance.site_xy, self.instance.meter_xy):
            digest.update(b"" if places is None else places.astype("<f8").tobytes())
        return digest.hexdigest()[:20]

    def checked_open_mask(self, values: Any) -> Mask:
        """The `values` as a read-only mask of the sites. An entry for the fallback is ignored."""
        sites = self.instance.n_sites
        with_entry = isinstance(values, np.ndarray) and values.shape == (self.fallback + 1,)
        mask = as_mask(values[:sites] if with_entry else values, sites).copy()
        mask[self.fallback : self.fallback + 1] = False
        return read_only(mask)

    def padded(self, of_sites: np.ndarray, value: float) -> np.ndarray:
        """A copy of an array `of_sites`, with this `value` for the fallback."""
        longer = np.resize(of_sites, self.network.n_sites)
        longer[self.fallback] = value
        return longer

    @cached_property
    def start(self) -> Conditions:
        """How things stand before the first year."""
        start, meters = Conditions.sized(*self.network.links.shape), self.instance.n_meters
        start.demand[:] = self.instance.demand
        if isinstance(self.connected, float):
            order = Stream(1).uniform(meters).argsort(stable=True)
            start.connected[order[: max(round(self.connected * meters), 1)]] = True
        else:
            start.connected[:] = self.connected
        return _frozen(start)

    def following(self, before: Conditions, key: int, year: int) -> Conditions:
        """How a `year` turns out after the one `before`, in the future with this `key`."""
        after = Conditions.sized(*self.network.links.shape)
        draw_year(self.model, key, year, before, after)
        return _frozen(after)

    def future(self, seed: int) -> list[Conditions]:
        """The start, and then every year, as `simulate` meets them with this `seed`."""
        key = future_key(seed)
        years = [self.start]
        for year in range(self.years):
            years.append(self.following(years[-1], key, year))
        return years

    def instance_of(self, year: Conditions) -> Instance:
        """A `year` as an instance: all sites, the fallback, and the meters that are connected."""
        rows = self.network.links.by_meter
        up = (year.noise[rows.owners()] <= self.model.margin) & ~year.failed[rows.other]
        return self.part(
            np.flatnonzero(year.connected), year.demand, np.where(up, rows.cost, np.inf)
        )

    def part(self, meters: Ints, demand: Floats, link_costs: Floats) -> Instance:
        """Some `meters` of the network, with this `demand` and these `link_costs`, by meter."""
        network, rows = self.network, self.network.links.by_meter
        place = np.full(network.n_meters, -1)
        place[meters] = np.arange(len(meters))
        meter = place[rows.owners()]
        kept, shape = meter >= 0, (network.n_sites, len(meters))
        cables, ids = network.cables, network.meter_ids
        return network.replace(
            demand=demand[meters],
            links=Links(rows.other[kept], meter[kept], link_costs[kept], shape),
            meter_xy=None if network.meter_xy is None else network.meter_xy[meters],
            meter_ids=ids and [ids[index] for index in meters.tolist()],
            cables=cables and replace(cables, meter_node=cables.meter_node[meters]),
        )

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __repr__(self) -> str:
        return f"<Expansion of {self.instance!r} over {self.years} years>"


ASSUMPTIONS = tuple(field.name for field in fields(Expansion) if field.kw_only)


def keywords_of(assumptions: Mapping[str, Any]) -> dict[str, Any]:
    """The `assumptions` as keywords of `Expansion`, with any fields of a channel made into one."""
    of_channel = {field.name for field in fields(Channel)}
    for name in sorted(assumptions.keys() - {*ASSUMPTIONS, *of_channel}):
        raise unknown("assumption", name, [*ASSUMPTIONS, *of_channel])
    own = {name: assumptions[name] for name in assumptions.keys() - of_channel}
    if radio := {name: assumptions[name] for name in assumptions.keys() & of_channel}:
        if "channel" in own or "loss_budget" not in radio:
            raise InputError(f"{min(radio)} goes with loss_budget, and in place of channel")
        own["channel"] = Channel(**radio)
    return own


def check_expansion(value: object) -> Expansion:
    """Return `value` if it is an expansion, and not a bare instance."""
    if not isinstance(value, Expansion):
        raise InputError(f"expected an Expansion, from apenv.Expansion(instance): {value!r:.80}")
    return value


def future_key(seed: int) -> int:
    """The key of the real future. No generator that a strategy is given leads back to it."""
    digest = hashlib.sha256(f"future {check_count('seed', seed, 0)}".encode()).digest()
    return int.from_bytes(digest[:8]) >> 1


def _checked_connected(value: Any, meters: int) -> float | Mask:
    if not isinstance(value, Sized) or isinstance(value, str):
        return check_number("connected", value, most=1.0)
    mask = np.array(value, object)
    if mask.shape != (meters,) or not all(isinstance(one, bool | np.bool_) for one in mask):
        raise InputError(f"connected must be a share, or a boolean for each of the {meters} meters")
    if not mask.any():
        raise InputError("connected must mark at least one meter")
    return read_only(mask.astype(bool))


def _frozen(bundle: Any) -> Any:
    for array in arrays_in(bundle):
        read_only(array)
    return bundle
