"""Policies for `APSearch-v0`, and the solvers that play them."""

import sys

from apenv_baselines.search import inputs

# Users' copies of examples/train_learned.py import it by this name.
sys.modules[f"{__name__}.graph"] = graph = inputs
