"""Policies for `APSearch-v0`, and the solvers that play them."""
