"""Our strongest solver. `solver.py` has the outline."""
