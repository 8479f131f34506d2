"""The command that compiles every kernel ahead of its first use."""

import time
from contextlib import suppress

from apenv.errors import InputError


def compile_() -> None:
    """Compile every kernel on all cores, so that no later command has to wait for that."""
    from apenv.env.expansion.strategy import compile_expansion
    from apenv.env.policy import compile_environments
    from apenv.expansion.hindsight import compile_hindsight
    from apenv.kernels.kernel_cache import cache_folder
    from apenv.solving.registry import load_solver, solver_names
    from apenv.solving.submitter import compile_walk
    from apenv.solving.warm_up import WarmUp

    if not (folder := cache_folder()):
        raise InputError("kernels cannot be kept; set NUMBA_CACHE_DIR to a writable folder")
    began = time.monotonic()
    warm_ups = [compile_walk, compile_environments, compile_expansion, compile_hindsight]
    for name in solver_names():
        with suppress(InputError):  # A broken plug-in has no kernels to compile.
            if isinstance(hook := getattr(load_solver(name), "prepare", None), WarmUp):
                warm_ups.append(hook)
    WarmUp(*warm_ups)()
    print(f"All kernels are in {folder}, after {time.monotonic() - began:.0f} s")
