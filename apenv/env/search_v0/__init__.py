"""`APSearch-v0`, which is kept as it was released.

The same actions must always give the same episode, and shipped weights rest on every column of its
observation. So nothing here may change its behaviour, and nothing new is built on it.
"""
