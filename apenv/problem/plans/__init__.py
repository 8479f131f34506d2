"""What a plan means to a planner: its APs, its routes, its weak points and its summary."""
