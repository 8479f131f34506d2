"""From distances to costs. Generators and importers share these rules."""

import numpy as np

from apenv.errors import InputError, check_number
from apenv.problem.arrays import Floats, frozen_floats
from apenv.problem.geometry import distances

COST_PER_METRE = 0.001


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
