"""Networks as planners meet them: real cities, separate feeders and nearly full APs."""

import json
from pathlib import Path

import numpy as np

import apenv
from apenv.problem.geometry import pairs_within

UNLIMITED = 1e9


def town(
    folder: Path, reach: float, per_ap: float = 1, per_metre: float = 0, capacity: float = UNLIMITED
) -> apenv.Instance:
    """Poles and meters of demand 1, without the meters that no pole reaches."""
    files = sorted(folder.iterdir(), key=lambda file: file.stem != "poles")
    poles, meters = map(_places, files)
    site, meter, metres = pairs_within(poles, meters, reach, geographic=True)
    reached, meter = np.unique(meter, return_inverse=True)
    links = apenv.Links(site, meter, metres * per_metre, (len(poles), len(reached)))
    each = np.ones(len(poles))
    return apenv.Instance(per_ap * each, capacity * each, np.ones(len(reached)), links)


def _places(file: Path) -> np.ndarray:
    if file.suffix == ".csv":
        return np.loadtxt(file, delimiter=",", skiprows=1)
    features = json.loads(file.read_text("utf-8"))["features"]
    return np.array([feature["geometry"]["coordinates"] for feature in features])


def feeders(count: int, joined: bool = False) -> apenv.Instance:
    """Copies of `suburban` side by side. `joined` adds a useless link from each to the next."""
    parts = [apenv.generate("suburban", seed) for seed in range(count)]
    sites, meters = parts[0].links.shape
    site = [part.links.site + number * sites for number, part in enumerate(parts)]
    meter = [part.links.meter + number * meters for number, part in enumerate(parts)]
    cost = [part.links.cost for part in parts]
    if joined:
        site.append(np.arange(count - 1) * sites)
        meter.append(np.arange(1, count) * meters)
        cost.append(np.full(count - 1, 2.0))
    opening, capacity, demand = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("opening_cost", "capacity", "demand")
    )
    shape = (len(opening), len(demand))
    links = apenv.Links(np.concatenate(site), np.concatenate(meter), np.concatenate(cost), shape)
    return apenv.Instance(opening, capacity, demand, links)


def nearly_full(meters: int) -> apenv.Instance:
    """A piece of `metro`."""
    return apenv.generate("metro", sites=meters // 5, meters=meters, side=25 * meters**0.5)
