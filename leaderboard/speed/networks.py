"""`hybrid` on networks as planners meet them: real cities, separate feeders and nearly full APs.

python leaderboard/speed/networks.py FOLDER [CASE ...] [--threads N], where FOLDER has networks and
benchmarks. All the cases take about ten minutes. The grids need the `grid` extra, and SimBench its
package.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from peers import peak_mb

import apenv
from apenv.errors import import_extra
from tests.networks import feeders, nearly_full, town


def grid(network: object) -> apenv.Instance:
    """A pandapower network, under the assumptions of examples/schutterwald.py."""
    return apenv.import_grid(network, junctions=True, loss_budget=70, capacity=40, frequency=5e6)


def simbench() -> apenv.Instance:
    """SimBench's full grid, with no limit on reach or capacity."""
    network = import_extra("simbench", "grid").get_simbench_net("1-complete_data-mixed-all-0-sw")
    return apenv.import_grid(network, junctions=True)


def railway(file: Path) -> apenv.Instance:
    """A weighted set cover: each line has a site's cost, and the meters that it reaches."""
    (meters, sites), *rows = (
        list(map(int, line.split())) for line in file.read_text().strip().splitlines()
    )
    pairs = np.array([(site, meter) for site, row in enumerate(rows) for meter in row[1:]])
    links = apenv.Links(pairs[:, 0], pairs[:, 1], np.zeros(len(pairs)), (sites, meters))
    return apenv.Instance([row[0] for row in rows], np.full(sites, meters), np.ones(meters), links)


def cases(folder: Path) -> dict[str, tuple[float, Callable[[], apenv.Instance]]]:
    """Each case's seconds, and how to build it."""
    florianopolis, cambridge = folder / "networks/florianopolis", folder / "networks/cambridge"
    return {
        "fewest-cambridge": (15, lambda: town(cambridge, 398)),
        "fewest-60": (30, lambda: town(florianopolis, 60)),
        "fewest-100": (30, lambda: town(florianopolis, 100)),
        "fewest-186": (30, lambda: town(florianopolis, 186)),
        "cambridge": (15, lambda: town(cambridge, 398, 1000, 0.001, 200)),
        **{
            f"florianopolis-{reach}-{room}": (
                60,
                partial(town, florianopolis, reach, 1, 0.001, room),
            )
            for reach, room in ((100, 100), (90, 80), (80, 60), (120, 60))
        },
        "rail516": (20, lambda: railway(folder / "benchmarks/rail/sc_47311_0")),
        "feeders": (15, lambda: feeders(300)),
        "joined-feeders": (15, lambda: feeders(300, joined=True)),
        "schutterwald": (
            3,
            lambda: grid(import_extra("pandapower.networks", "grid").lv_schutterwald()),
        ),
        "simbench": (15, simbench),
        "full-2000": (15, lambda: nearly_full(2000)),
        "full-10000": (15, lambda: nearly_full(10_000)),
        "dear-city": (15, lambda: apenv.generate("city", install_cost=18)),
        **{
            file.name: (15, partial(apenv.read, file))
            for file in sorted(folder.glob("benchmarks/coursera/*"))
        },
        "metro": (10, lambda: apenv.generate("metro")),
        "region": (60, lambda: apenv.generate("region")),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    known = cases(options.folder)
    print("| Case | Time | First plan | APs | Cost | Bound | Certified gap | Peak so far |")
    for name in options.cases or known:
        seconds, build = known[name]
        result = apenv.solve(build(), "hybrid", time_limit=seconds, threads=options.threads)
        gap = "no bound" if result.gap is None else f"{result.gap:.2%}"
        print(
            f"| {name} | {result.seconds:.1f} s | {result.trace[0][0]:.2f} s "
            f"| {len(result.open_sites)} | {result.cost:.7g} | {result.lower_bound or 0:.7g} "
            f"| {gap} | {peak_mb():.0f} MB |",
            flush=True,
        )
