"""Whose a file is: the user's, an installed package's, or part of apenv, Python or the system."""

import os
import shutil
import site
import sys
import sysconfig
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import apenv
from apenv.kernels.kernel_cache import cache_folder

OUR_PACKAGES = ("apenv", "apenv_solvers", "apenv_baselines", "apenv_leaderboard")
_SYSTEM = tuple(
    f"{folder}/"
    for folder in """/proc /sys /dev /etc /run /bin /sbin /lib /lib64 /System
    /usr/bin /usr/sbin /usr/lib /usr/lib64 /usr/libexec /usr/share""".split()
)


@cache
def package_folders() -> tuple[Path, ...]:
    """Where packages are installed."""
    return tuple(map(Path, [*site.getsitepackages(), site.getusersitepackages()]))


def is_the_systems(path: Path) -> bool:
    """Whether the file lies in one of the operating system's folders."""
    return str(path).startswith(_SYSTEM) and not str(path).startswith(("/dev/shm", "/run/media"))


def is_ours_or_pythons(path: Path) -> bool:
    """Whether the file comes with apenv or with Python itself."""
    return f"{path}{os.sep}".startswith(_ours_and_pythons())


def is_a_librarys(path: Path) -> bool:
    """Whether the source file belongs to an installed package, to apenv or to Python."""
    is_installed = any(map(path.is_relative_to, package_folders()))
    return is_installed or is_ours_or_pythons(path) or path.name.startswith("<frozen")


def is_a_tool(path: Path) -> bool:
    """Whether it is a general program such as `java` or `python`, which runs others' code."""
    return path.parent.name in ("bin", "sbin") and (
        is_the_systems(path) or is_ours_or_pythons(path) or bool(shutil.which(path.name))
    )


@cache
def _ours_and_pythons() -> tuple[str, ...]:
    specs = filter(None, map(find_spec, OUR_PACKAGES))
    places = [folder for spec in specs for folder in spec.submodule_search_locations or ()]
    places += [str(cache_folder() or apenv.__path__[0]), sysconfig.get_path("stdlib")]
    places += [sys.executable, os.path.realpath(sys.executable), sysconfig.get_config_var("LIBDIR")]
    return tuple(f"{place}{os.sep}" for place in places if place)
