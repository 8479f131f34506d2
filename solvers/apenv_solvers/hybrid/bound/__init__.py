"""The Lagrangian bound, and the tree that raises it."""
