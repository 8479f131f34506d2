"""How long after its time limit each solver returns, at every size."""

from peers import seconds

import apenv
from apenv.solving.run import allowed_seconds


def overrun(solver: str, instance: apenv.Instance, limit: float) -> float:
    """Seconds beyond the limit plus 10% and 0.2 s; negative where it is kept."""
    return seconds(lambda: apenv.solve(instance, solver, time_limit=limit)) - allowed_seconds(limit)


if __name__ == "__main__":
    instances = [apenv.generate(scenario) for scenario in ("urban", "tight", "clustered", "city")]
    instances.append(apenv.generate("city", capacity_ratio=1.15).replace(name="tight city"))
    instances += [apenv.generate(scenario) for scenario in ("metro", "region")]
    for solver in apenv.solver_names():
        apenv.solve(apenv.generate("rural"), solver, iterations=1)
        worst = max(
            (overrun(solver, instance, limit), instance.name, limit)
            for instance in instances
            for limit in (0.05, 0.3, 1.5)
        )
        print("{}: at worst {:+.3f} s against the allowance, on {} at {} s".format(solver, *worst))
