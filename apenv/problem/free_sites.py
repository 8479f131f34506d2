"""Sites that open for nothing: the APs that exist already, and the fallback."""

from typing import Any

import numpy as np

from apenv.errors import InputError, check_count
from apenv.problem.arrays import Mask, read_only
from apenv.problem.carriers import bare
from apenv.problem.limits import MAX_VALUE
from apenv.problem.links import Links


def free_sites(fields: dict[str, Any], existing: Any, fallback: Any) -> dict[str, Any]:
    """What these two change in an instance's checked `fields`.

    They overrule the costs and the capacity, so that setting those for all sites at once is safe.
    """
    free, changes = np.zeros(fields["n_sites"], bool), dict[str, Any]()
    if existing is not None:
        changes["existing"] = _mask(existing, len(free))
        free |= changes["existing"]
    if fallback is not None:
        site = changes["fallback"] = _fallback(fallback, fields["links"])
        if free[site]:
            raise InputError(f"site {site} cannot be both the fallback and an existing AP")
        free[site], capacity = True, fields["capacity"].copy()
        capacity[site] = min(fields["demand"].sum(), MAX_VALUE)
        changes["capacity"] = read_only(capacity)
    for name in ("install_cost", "backhaul_cost"):
        changes[name] = read_only(np.where(free, 0.0, fields[name]))
    return changes


def _mask(values: Any, sites: int) -> Mask:
    mask = np.array(bare("existing", values), object)
    if mask.shape != (sites,) or not all(np.isscalar(one) and one in (0, 1) for one in mask):
        raise InputError(
            f"existing must be true or false for each of the {sites} sites, not a list of indices"
        )
    return read_only(mask.astype(bool))


def _fallback(value: Any, links: Links) -> int:
    site, (sites, meters) = check_count("fallback", value, least=0), links.shape
    if site >= sites:
        raise InputError(f"fallback must be a site's index from 0 to {sites - 1}, got {site}")
    if links.by_site.start[site + 1] - links.by_site.start[site] < meters:
        raise InputError(f"the fallback, site {site}, must have a link to every meter")
    return site
