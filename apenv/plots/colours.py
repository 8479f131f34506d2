"""A colour for each AP, unlike those of its neighbours."""

import numpy as np
from scipy.spatial import KDTree

from apenv.problem.arrays import Floats, Ints, Mask

# Matplotlib's tab10 without its grey, which is for closed sites and idle cables.
PALETTE = "#1f77b4 #ff7f0e #2ca02c #d62728 #9467bd #8c564b #e377c2 #bcbd22 #17becf".split()
_NEIGHBOURS = 24


def site_colours(site_xy: Floats, open_mask: Mask) -> Ints:
    """Give each open site the place in `PALETTE` whose nearest other use is farthest away."""
    colours, sites = np.full(len(site_xy), -1), np.flatnonzero(open_mask)
    if not sites.size:
        return colours
    ranks = range(1, min(_NEIGHBOURS, len(sites)) + 1)
    _, neighbours = KDTree(site_xy[sites]).query(site_xy[sites], ranks)
    for site, nearest_first in zip(sites.tolist(), sites[neighbours], strict=True):
        near = list(dict.fromkeys(colours[nearest_first].tolist()))
        # Starting from the site's own index keeps its colour steady as others open and close.
        choices = [(site + step) % len(PALETTE) for step in range(len(PALETTE))]
        colours[site] = max(choices, key=lambda c: near.index(c) if c in near else len(near))
    return colours
