"""From a suite to stored rows: worker processes and clusters that make its runs.

A run has two forms. A `RunSpec` says what to run: it is cheap, so every shard makes them all, and
it is what a worker is sent. A `Job` is a run that this benchmark will make, with its instance
loaded. An instance has the same two: an `InstanceSpec` names it, and a `CachedInstance` holds it.
"""
