"""The LP of an open set, in which a meter's demand may be split between sites."""
