"""What a benchmark harness or a subcommand may use beside `apenv` itself; see docs/harness.md.

The names are in five modules, so that each loads only the libraries that it needs.
"""
