"""Random instances: the scenarios, their geographies, and the plan that each is sure to have."""
