"""Refusing options that would not fit in memory, before any of it is taken."""

import psutil

from apenv.errors import InputError

# Asking the system takes longer than making an environment of this many bytes.
_ALWAYS_FITS = 2**26


def check_memory(needed: float, remedy: str) -> None:
    """Refuse options that need more bytes than are free. The `remedy` names those to lower."""
    if needed > _ALWAYS_FITS and needed > (free := _free_bytes()):
        raise InputError(
            f"these options need about {needed / 1e9:,.1f} GB of memory, "
            f"and {free / 1e9:,.1f} GB are free; {remedy}"
        )


def _free_bytes() -> float:
    """What the machine has, or less if this process has a limit on its address space."""
    free, process = psutil.virtual_memory().available, psutil.Process()
    if hasattr(psutil, "RLIMIT_AS"):
        limit, _ = process.rlimit(psutil.RLIMIT_AS)
        if limit != psutil.RLIM_INFINITY:
            free = min(free, limit - process.memory_info().vms)
    return float(free)
