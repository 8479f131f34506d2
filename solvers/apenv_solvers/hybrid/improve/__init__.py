"""The primal heuristics: searches for plans, which the Lagrange multipliers guide."""
