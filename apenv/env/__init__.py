"""The Gymnasium environment: alone, batched, and as a way to turn policies into solvers."""
