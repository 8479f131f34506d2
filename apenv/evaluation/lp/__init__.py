"""The LP of an open set: a transportation problem, since a meter's demand may be split.

`flow` says how a site opens or closes, and `balancing` makes the flow optimal again.
"""
