"""The cost of an open set: exact LP, rounding and repair, compiled with numba."""
