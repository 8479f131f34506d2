"""The Gymnasium environments.

Each has a folder with the same few files. `dynamics` has its rules, as one compiled step.
`simulator` owns the arrays of one or many episodes, `environment` puts Gymnasium's interface on
that, and `referee` submits a ranked policy's plans. The files here are what they share.
"""
