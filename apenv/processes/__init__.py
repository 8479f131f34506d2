"""Process plumbing that knows nothing of solvers: a killable child, and an alarm for kernels."""
