"""The fewest APs for Florianópolis with one to four hops, by the commands that a user would type.

Needs ../shared/networks. Fails unless each of the eight known optima is found and proved.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CITY = Path(__file__).resolve().parents[3] / "shared/networks/florianopolis"
APENV = [sys.executable, "-m", "apenv"]
# Only APs count, and each has room for all. Every meter reaches a pole, so no fallback is needed.
MODEL = """--reach 19.3980 --relay-reach 19.5006 --cost-per-metre 0
--install-cost 1 --capacity 29002 --demand 1"""
EXCHANGED = """--column sites.longitude=lat --column sites.latitude=lon
--column meters.longitude=lat --column meters.latitude=lon"""
OPTIMA = {"exchanged": (2972, 1992, 1681, 1558), "true": (3317, 2349, 2023, 1893)}


def timed(*arguments: str | Path) -> tuple[str, float]:
    """What a command prints, and its seconds."""
    start = time.perf_counter()
    done = subprocess.run([*APENV, *arguments], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return done.stdout, time.perf_counter() - start


def reproduce(places: str, hops: int, path: Path, limit: float = 60) -> bool:
    """Import and solve one case, and say whether that gave its optimum with a proof."""
    options = f"{MODEL} --hops {hops} {EXCHANGED if places == 'exchanged' else ''}".split()
    tables = "--sites", CITY / "poles.csv", "--meters", CITY / "meters.csv"
    _, importing = timed("import", *tables, *options, "--out", path)
    printed, solving = timed("solve", path, f"--time-limit={limit}", "--json")
    result, optimum = json.loads(printed), OPTIMA[places][hops - 1]
    aps = round(result["cost"])
    print(
        f"{places} places, {hops} hops: {aps:,} APs against {optimum:,}, {result['status']}; "
        f"{importing:.1f} s to import + {solving:.1f} s to solve = {importing + solving:.1f} s",
        flush=True,
    )
    return aps == optimum and result["status"] == "optimal"


if __name__ == "__main__":
    timed("solve", "rural", "--iterations=1")  # Compiles the kernels, if this is their first use.
    with tempfile.TemporaryDirectory() as scratch:
        city = Path(scratch, "city.npz")
        met = [reproduce(places, hops, city) for places in OPTIMA for hops in (1, 2, 3, 4)]
    sys.exit(not all(met))
