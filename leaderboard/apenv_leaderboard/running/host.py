"""The machine that we run on, and the limits that a container or a batch system sets on it."""

import math
import os
import platform
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import psutil

from apenv.records import source_commit

_LIBRARIES = ("numpy", "scipy", "numba", "pulp", "highspy")
_CONTROL_GROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


@cache
def this_machine() -> dict[str, str]:
    """The hardware and the versions here."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line.partition(":")[2].strip() for line in lines if "model name" in line)
    memory = min(psutil.virtual_memory().total, memory_limit())
    machine = {
        "cpu": processor,
        "cores": str(os.cpu_count()),
        "memory": f"{memory / 2**30:.0f} GiB",
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "apenv": _version("apenv"),
        **library_versions(),
    }
    if (quota := cpu_quota()) < math.inf:
        machine["quota"] = f"{quota:g} cores"
    if commit := source_commit():
        machine["commit"] = commit
    return machine


@cache
def library_versions() -> dict[str, str]:
    """Those of the libraries that apenv computes with, and on which any result may depend."""
    return {library: _version(library) for library in _LIBRARIES}


def usable_cores() -> list[int]:
    """Those that this process may run on."""
    known = hasattr(os, "sched_getaffinity")
    return sorted(os.sched_getaffinity(0)) if known else list(range(os.cpu_count() or 1))


def cpu_quota() -> float:
    """How many cores' worth of time we may take, or `inf`. A container still sees all cores."""
    quotas = [math.inf]
    for folder in _control_groups("cpu"):
        version_1 = _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        # No quota is written as "max" or -1, which leaves the period alone.
        if len(numbers := _numbers(folder / "cpu.max") or version_1) == 2:
            quotas.append(numbers[0] / numbers[1])
    return min(quotas)


def memory_limit() -> float:
    """The bytes that our control groups allow, or `inf` if that is all the machine has."""
    limits = [
        limit
        for folder in _control_groups("memory")
        for limit in _numbers(folder / "memory.max") + _numbers(folder / "memory.limit_in_bytes")
    ]
    total = psutil.virtual_memory().total
    return min((limit for limit in limits if limit < total), default=math.inf)


def kills_for_lack_of_memory() -> int:
    """How many processes Linux has killed so far, because the machine or a container was full."""
    with suppress(OSError):
        for line in Path("/proc/vmstat").read_text().splitlines():
            if line.startswith("oom_kill "):
                return int(line.split()[1])
    return 0


def _control_groups(controller: str) -> Iterator[Path]:
    """Ours and all above it, whose limits hold too. Version 1 has a tree for each controller."""
    with suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, own = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                top = _CONTROL_GROUPS / controller if controllers else _CONTROL_GROUPS
                group = Path(own.lstrip("/"))
                yield from (top / folder for folder in (group, *group.parents))


def _numbers(file: Path) -> list[int]:
    with suppress(OSError):
        return [int(word) for word in file.read_text().split() if word.isdigit()]
    return []


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed"
