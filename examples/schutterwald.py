"""Plan the aggregation points of a real low-voltage grid. Needs the `grid` extra.

python examples/schutterwald.py [SECONDS]
"""

import sys

import apenv
from apenv.errors import import_extra

network = import_extra("pandapower.networks", "grid").lv_schutterwald()
# The cables and loads are pandapower's. Everything else here is an assumption.
assumed = {"junctions": True, "loss_budget": 70, "capacity": 40, "name": "Schutterwald"}

at_15_mhz = apenv.import_grid(network, frequency=15e6, **assumed)
print("At 15 MHz:", apenv.solve(at_15_mhz).message)

instance = apenv.import_grid(network, frequency=5e6, **assumed)
result = apenv.solve(instance, time_limit=float(sys.argv[1]) if sys.argv[1:] else 50)
print(f"At 5 MHz: {len(result.open_sites)} APs, cost {result.cost:.3f}, bound {result.lower_bound}")
apenv.write_plan(instance, result.assignment, "schutterwald.geojson")
apenv.plot_plan(instance, result.assignment, "schutterwald.png")
