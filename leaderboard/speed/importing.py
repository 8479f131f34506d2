"""The time, peak memory and file size of two real imports, and what `hybrid` makes of them.

Needs ../shared/networks, the `gis` extra and the `simbench` package.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio.raw
import shapely

CITY = Path(__file__).resolve().parents[3] / "shared/networks/florianopolis"
ASSUMED = "--reach 100 --capacity 100 --install-cost 1 --demand 1".split()
APENV = [sys.executable, "-m", "apenv"]
SIMBENCH = """
import sys, pandapower, simbench
network = simbench.get_simbench_net("1-complete_data-mixed-all-0-sw")
del network["profiles"]
pandapower.to_json(network, sys.argv[1])
"""


def measured(*command: str | Path, output: Any = subprocess.DEVNULL) -> str:
    """The seconds and the peak memory of a command, on Linux."""
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=output, stderr=subprocess.PIPE) as process:
        said = process.stderr and process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed: {said!r}")
    return f"{time.perf_counter() - start:.1f} s, peak {usage.ru_maxrss / 1024:,.0f} MB"


def size(path: Path) -> str:
    """A file's size."""
    return f"{path.stat().st_size / 1e6:,.1f} MB file"


def imports(folder: Path) -> None:
    """Florianópolis from its CSV files, and SimBench's full grid from pandapower's JSON."""
    subprocess.run([sys.executable, "-c", SIMBENCH, folder / "network.json"], check=True)
    tables: list[str | Path] = ["--sites", CITY / "poles.csv", "--meters", CITY / "meters.csv"]
    tables += ASSUMED
    grid: list[str | Path] = ["--grid", folder / "network.json", "--junctions"]
    for name, options in (("Florianópolis", tables), ("SimBench", grid)):
        for out in (folder / "imported.npz", folder / "imported.json"):
            taken = measured(*APENV, "import", *options, "--out", out)
            print(f"{name} to {out.suffix}: {taken}, {size(out)}", flush=True)
        solve(name, folder / "imported.npz", limit=60)


def geopackages(folder: Path) -> None:
    """Florianópolis as a GeoPackage against its CSV files, and ten copies of it side by side."""
    options: list[str | Path] = ["--out", folder / "imported.npz", *ASSUMED]
    commands: dict[str, list[str | Path]] = {}
    commands |= {"CSV": ["--sites", CITY / "poles.csv", "--meters", CITY / "meters.csv"]}
    for copies in (1, 10):
        file = folder / f"city-{copies}.gpkg"
        for layer in ("poles", "meters"):
            places = np.loadtxt(CITY / f"{layer}.csv", delimiter=",", skiprows=1)
            points = shapely.points(np.vstack([places + np.array([n, 0]) for n in range(copies)]))
            about = {"crs": "EPSG:4326", "geometry_type": "Point", "layer": layer}
            pyogrio.raw.write(file, shapely.to_wkb(points), [], [], **about)
        commands[file.name] = [
            "--sites",
            file,
            "--meters",
            file,
            "--layer=sites=poles",
            "--layer=meters=meters",
        ]
    for _ in range(3):
        for name, tables in commands.items():
            print(f"{name}: {measured(*APENV, 'import', *tables, *options)}", flush=True)


def solve(name: str, path: Path, limit: int) -> None:
    """The whole command, and the gap that it certifies."""
    printed = path.with_name("printed.json")
    with printed.open("w") as output:
        taken = measured(*APENV, "solve", path, f"--time-limit={limit}", "--json", output=output)
    result = json.loads(printed.read_text())
    outcome = f"{len(result['open_sites'])} APs, cost {result['cost']:.3f}, gap {result['gap']:.3%}"
    print(f"{name} solved for at most {limit} s: {taken}; {outcome}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        geopackages(Path(scratch))
        imports(Path(scratch))
