"""From a planner's tables or grid to an instance."""
