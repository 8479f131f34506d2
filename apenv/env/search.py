"""The released import paths of `APSearch-v0`, whose code is in `search_v0`."""

import importlib
import sys

for _name in ("environment", "features", "graph", "move_rows"):
    _module = importlib.import_module(f"apenv.env.search_v0.{_name}")
    globals()[_name] = sys.modules[f"{__name__}.{_name}"] = _module
