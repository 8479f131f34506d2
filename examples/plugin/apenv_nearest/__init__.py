"""A small solver that lives outside apenv."""

import numpy as np

import apenv


def nearest(instance: apenv.Instance, run: apenv.Run, *, thrift: float = 0.2) -> None:
    """Meters in random order take the cheapest site with room, shy of opening new ones."""
    while not run.exhausted():
        room, surcharge = instance.capacity.copy(), thrift * instance.opening_cost
        assignment = np.zeros(instance.n_meters, int)
        for meter in run.rng.permutation(instance.n_meters):
            fits = room >= instance.demand[meter]
            costs = np.where(fits, instance.link_cost[:, meter] + surcharge, np.inf)
            site = costs.argmin()
            if costs[site] == np.inf:
                break
            assignment[meter], surcharge[site] = site, 0.0
            room[site] -= instance.demand[meter]
        else:
            run.submit(assignment)
