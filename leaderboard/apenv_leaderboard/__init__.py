"""Benchmarks: suites, the runner, the result store, statistics and reports."""
