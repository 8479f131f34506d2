"""What `milp` and `lp` share: the model, and the general solvers that work on it in a helper."""
