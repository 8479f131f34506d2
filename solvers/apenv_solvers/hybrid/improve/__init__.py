"""The searches for plans, which the bound's rewards guide."""
