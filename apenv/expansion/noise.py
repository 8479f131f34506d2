"""How much noise each link bears: the loss budget, less the link's attenuation."""

import numpy as np

from apenv.problem.arrays import Floats, Ints
from apenv.problem.cables import Cables
from apenv.problem.channel import Channel
from apenv.problem.geometry import EARTH_RADIUS, on_globe
from apenv.problem.instance import Instance
from apenv.problem.links import Links
from apenv.problem.relays import Relays

# In dB. It is the budget of the scenarios whose reach is limited.
ASSUMED_BUDGET = 60.0


def noise_margins(instance: Instance, channel: Channel | None, site: Ints, meter: Ints) -> Floats:
    """The most noise, in dB, under which each of these links stays up.

    An instance does not store the channel that it was made with. Without one, or without lengths,
    attenuation is in proportion to the length, and the longest link just meets the budget. Without
    coordinates, what a link costs above the cheapest stands for its length.
    """
    budget = ASSUMED_BUDGET if channel is None else channel.loss_budget
    if budget is None or not len(site):
        return np.full(len(site), np.inf)
    metres = _metres(instance, site, meter)
    if metres is not None and channel is not None:
        return budget - channel.loss_db(metres)
    if (lengths := metres) is None:
        costs = instance.links.cost_of(site, meter)
        lengths = costs - costs.min()
    return budget * (1 - lengths / (lengths.max() or 1.0))


def _metres(instance: Instance, site: Ints, meter: Ints) -> Floats | None:
    """Along the cables, or straight. The noise is at the meter, so only its own hop counts."""
    if instance.site_xy is None or instance.meter_xy is None:
        return None
    places = np.vstack([instance.site_xy, instance.meter_xy])
    if instance.geographic:
        places = on_globe(places)
    receiver = _receivers(instance.relays, site, meter) if instance.relays else site
    offsets = (axis[receiver] - axis[instance.n_sites + meter] for axis in places.T)
    metres = np.sqrt(sum(offset * offset for offset in offsets))
    if instance.geographic:
        metres = 2 * EARTH_RADIUS * np.arcsin(np.minimum(metres / (2 * EARTH_RADIUS), 1.0))
    if instance.cables and not instance.relays:
        return _along_cables(instance.cables, site, meter, metres)
    return metres


def _receivers(relays: Relays, site: Ints, meter: Ints) -> Ints:
    """Who receives each link's first hop: a site, or the number of sites plus a meter."""
    sites, meters = relays.shape
    if not len(relays.sender):
        return site
    onward, sender = relays.onward.astype(np.int64), relays.sender.astype(np.int64)
    receiver = np.where(onward < sites, onward, sites + sender[np.maximum(onward - sites, 0)])
    pairs, wanted = relays.site * meters + sender, site * meters + meter
    order = pairs.argsort(stable=True)
    # A link is the last chain between its two ends.
    hop = order[np.searchsorted(pairs[order], wanted, side="right") - 1]
    return np.where(pairs[hop] == wanted, receiver[hop], site)


def _along_cables(cables: Cables, site: Ints, meter: Ints, straight: Floats) -> Floats:
    """Search ever further until every link is found. One that no cable joins stays straight."""
    shape, reach = (len(cables.site_node), len(cables.meter_node)), max(straight.max(), 1.0)
    while True:
        metres = Links(*cables.pairs_within(reach), shape).cost_of(site, meter)
        if metres.max() < np.inf or reach > cables.metres.sum():
            return np.where(metres < np.inf, metres, straight)
        reach *= 2
