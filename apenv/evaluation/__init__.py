"""The cost of a set of open sites: an exact LP, rounding and repair, compiled with numba.

`Evaluator` prices a set from scratch, and `Walk` from the last set. Read in this order:

1. `state`: what the kernels read and keep. `state.workspace` lists the parts.
2. `pricing`: the steps of one evaluation or move, and how a move is kept or undone.
3. `lp`: the transportation problem, in which a meter's demand may be split between sites.
4. `packing`: from the LP to a plan, in which each meter has one site.
5. `undo`: how every change is logged.
6. `savings`: bounds on what each add, drop and swap can save, so that few need pricing.

A function marked `@kernel` is compiled, and Python may call it. One marked `@subroutine` or
`@routine` is called only by compiled code. None may allocate, so scratch space is in the state.
"""
