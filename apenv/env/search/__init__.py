"""`APSearch-v0`: search under a budget of steps, with a reward for each new best."""
