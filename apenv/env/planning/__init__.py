"""The rules of `APPlanning-v0`. `apenv.env.search` has files of the same names."""
