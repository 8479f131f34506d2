"""Running a solver: the registry, the clock and the verified result."""
