"""From distances to costs. Generators and importers share these rules."""

import numpy as np

from apenv.errors import InputError, check_number
from apenv.problem.arrays import Floats, frozen_floats
from apenv.problem.channel import Channel
from apenv.problem.geometry import distances

COST_PER_METRE = 0.001


def link_costs(metres: Floats, cost_per_metre: float, channel: Channel) -> Floats:
    """Turn link lengths into costs, in place, with `inf` where the channel forbids the link."""
    rate = check_number("cost_per_metre", cost_per_metre)
    if metres.item(metres.argmax()) < channel.reach:
        return np.multiply(metres, rate, out=metres)
    forbidden = ~channel.allows(metres)
    metres[forbidden] = 0.0
    metres *= rate
    metres[forbidden] = np.inf
    return metres


def backhaul_costs(
    site_xy: Floats,
    control_centre: tuple[float, float] | None,
    fibre_cost: float,
    geographic: bool = False,
) -> Floats:
    """The cost of a straight fibre from each site to the control centre."""
    check_number("fibre_cost", fibre_cost)
    if control_centre is None:
        if fibre_cost:
            raise InputError("a fibre cost needs a control centre")
        return np.zeros(len(site_xy))
    centre = frozen_floats("control_centre", control_centre, (2,), signed=True)
    return fibre_cost * distances(site_xy, centre[None], geographic)[:, 0]
