"""Our strongest solver. `solver.py` has the outline."""

from apenv_solvers.hybrid.tuning import Tuning

__all__ = ["Tuning"]
