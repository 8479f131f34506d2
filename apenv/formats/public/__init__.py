"""The files of the public benchmarks."""
