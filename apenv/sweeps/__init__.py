"""Solving one network again for each value of an option."""
