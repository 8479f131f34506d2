"""Presolve: making a network smaller, and decomposing it into parts that are solved alone."""
