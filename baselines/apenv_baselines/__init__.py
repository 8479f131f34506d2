"""Reference solvers to compare against."""
