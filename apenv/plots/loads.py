"""A plan as its APs' loads, for an instance that has no coordinates."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from apenv.errors import printable
from apenv.problem.arrays import Ints, Mask
from apenv.problem.instance import Instance
from apenv.problem.verification import verify

_MOST_LABELS = 30
_MOST_BARS = 300


def draw_loads(axes: Axes, instance: Instance, assignment: Ints, open_mask: Mask) -> None:
    """A bar for each open site and each existing AP, but none for the fallback."""
    old = np.zeros_like(open_mask) if instance.existing is None else instance.existing
    sites = np.flatnonzero((open_mask | old) & (np.arange(instance.n_sites) != instance.fallback))
    load, places = verify(instance, assignment).load, np.arange(len(sites))
    if len(sites) > _MOST_BARS:
        # Bars would be thinner than a pixel, so only their order can show anything.
        sites = sites[np.lexsort((-load[sites], old[sites]))]

    def bars(heights: Any, width: float, **style: Any) -> None:
        if len(sites) <= _MOST_BARS:
            axes.bar(places, heights, width, **style)
        else:
            axes.fill_between(places, heights, step="mid", linewidth=0, rasterized=True, **style)

    capacity, load = instance.capacity[sites], load[sites]
    bars(capacity, 0.8, color="0.85", label="capacity")
    if instance.existing is None:
        bars(load, 0.5, color="C0", label="load")
    else:
        bars(load * ~old[sites], 0.5, color="C0", label="load of a new AP")
        bars(load * old[sites], 0.5, color="C2", label="load of a kept AP")
        bars(capacity * ~open_mask[sites], 0.8, color="0.6", label="unused existing AP")
    shown = places[:: -(-len(sites) // _MOST_LABELS) or 1]
    labels = [printable(instance.site_id(site)[:24]) for site in sites[shown]]
    axes.set_xticks(shown, labels, rotation=90, parse_math=False)
    axes.set(xlabel="site (the instance has no coordinates)", ylabel="demand")
