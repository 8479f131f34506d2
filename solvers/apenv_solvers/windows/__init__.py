"""`ppo_window`: the learned search for any size, and the weights that come with it."""
