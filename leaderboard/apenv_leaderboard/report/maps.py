"""Maps of the best and the worst plans. Draw them inside `own_style`."""

import io

import numpy as np
from matplotlib.figure import Figure

from apenv.harness.pictures import draw_map
from apenv_leaderboard.report.figures import embedded
from apenv_leaderboard.row import Coordinates, Row
from apenv_leaderboard.scoring import ScoredInstance

# Pictures are slow to draw and large to embed.
_MOST_MAPS = 12


def maps(instances: list[ScoredInstance], solvers: list[str]) -> list[tuple[str, str]]:
    """The caption and the picture of the best and the worst plan on each instance with a layout."""
    pictures: list[tuple[str, str]] = []
    for instance in instances:
        rows = (score.row for solver in solvers for score in instance.scores[solver])
        by_cost: dict[float, Row] = {}
        for row in rows:
            if row and row.layout and row.valid:
                by_cost.setdefault(round(row.final_cost, 6), row)
        for cost in sorted({min(by_cost), max(by_cost)}) if by_cost else ():
            if len(pictures) < _MOST_MAPS and (image := plan_map(by_cost[cost])):
                pictures.append((_caption(by_cost[cost]), image))
    return pictures


def _caption(row: Row) -> str:
    caption = f"{row.instance} by {row.solver}: {row.cost:,.6g} with {row.aps:,} APs"
    if row.assignment and row.fallback is not None:
        caption += f", {row.assignment.count(row.fallback):,} meter(s) on the fallback"
    district = row.layout and row.layout.meter_indices
    return f"{caption}; a district of {len(district):,} meters" if district else caption


def plan_map(row: Row) -> str | None:
    """The map of a row's plan, if the row has what that takes."""
    if not (row.layout and row.assignment and row.valid):
        return None
    sites, meters = np.array(row.layout.sites), np.array(row.layout.meters)
    plan = _plan_within(row.layout, np.array(row.assignment))
    if len(plan) != len(meters) or not 0 <= plan.min() <= plan.max() < len(sites):
        return None
    figure, image = Figure(figsize=(4.4, 4.4)), io.BytesIO()
    axes = figure.add_axes((0, 0, 1, 1))
    drawn = row.layout.site_indices or range(len(sites))
    fallback = next((place for place, site in enumerate(drawn) if site == row.fallback), None)
    used = np.bincount(plan, minlength=len(sites)) > 0
    draw_map(axes, sites, meters, plan, used, fallback=fallback)
    if row.layout.meter_indices:
        axes.set(adjustable="box", xlim=(0, 1000), ylim=(0, 1000))
    axes.set_axis_off()
    figure.savefig(image, format="png", dpi=100)
    return embedded(image.getvalue(), "png")


def _plan_within(layout: Coordinates, plan: np.ndarray) -> np.ndarray:
    """The plan in the numbering of the layout's district, with -1 for a site outside it."""
    if not layout.meter_indices or not layout.site_indices:
        return plan
    place = {site: index for index, site in enumerate(layout.site_indices)}
    return np.array([place.get(site, -1) for site in plan.take(layout.meter_indices, mode="clip")])
