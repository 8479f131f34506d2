"""The time, peak memory and file size of two real imports, and of reading and writing cities.

python leaderboard/speed/importing.py [imports] [files]

`imports` needs ../shared/networks and the `simbench` package. `files` needs about 4 GB of memory.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CITY = Path(__file__).resolve().parents[3] / "shared/networks/florianopolis"
APENV = [sys.executable, "-m", "apenv"]
SIMBENCH = """
import sys, pandapower, simbench
network = simbench.get_simbench_net("1-complete_data-mixed-all-0-sw")
del network["profiles"]
pandapower.to_json(network, sys.argv[1])
"""
READ = "import sys, apenv; apenv.read(sys.argv[1])"
WRITE = """
import sys, time, apenv
instance, start = apenv.read(sys.argv[1]), time.perf_counter()
apenv.write(instance, sys.argv[2])
print(f"{time.perf_counter() - start:.2f}")
"""
SIZES = {
    "a tenth of metro": "metro --sites 2000 --meters 10000 --set side=2500",
    "metro": "metro",
    "region": "region",
}


def measured(*command: str | Path) -> str:
    """The seconds and the peak memory of a command, on Linux."""
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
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
    tables += "--reach 100 --capacity 100 --install-cost 1 --demand 1".split()
    grid: list[str | Path] = ["--grid", folder / "network.json", "--junctions"]
    for name, options in (("Florianópolis", tables), ("SimBench", grid)):
        for out in (folder / "imported.npz", folder / "imported.json"):
            taken = measured(*APENV, "import", *options, "--out", out)
            print(f"{name} to {out.suffix}: {taken}, {size(out)}", flush=True)


def files(folder: Path) -> None:
    """Each size written within a process, and read by a new one."""
    for name, scenario in SIZES.items():
        measured(*APENV, "generate", *scenario.split(), "--out", drawn := folder / "drawn.npz")
        for path in (folder / "city.npz", folder / "city.json"):
            write = subprocess.check_output([sys.executable, "-c", WRITE, drawn, path], text=True)
            read = measured(sys.executable, "-c", READ, path)
            print(f"{name}, {path.suffix}: {size(path)}; write {write.strip()} s; read {read}")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("imports", "files"):
        with tempfile.TemporaryDirectory() as scratch:
            {"imports": imports, "files": files}[part](Path(scratch))
