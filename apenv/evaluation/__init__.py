"""The cost of a set of open sites: an exact LP, rounding and repair, compiled with numba.

`Evaluator` prices a set from scratch, and `Walk` from the last set. Read in this order:

1. `state`: what the kernels read and keep. `state.workspace` lists the parts.
2. `pricing`: the steps of one evaluation or move, and how a move is kept or undone.
3. `lp`: the transportation problem, in which a meter's demand may be split between sites.
4. `packing`: from the LP to a plan, in which each meter has one site.
5. `undo`: how every change is logged.
6. `savings`: bounds on what each add, drop and swap can save, so that few need pricing.

Some words recur in all of them.

- To *price* a set is to find its cost. A site's *price* is something else: the LP's dual value of
  its capacity.
- To *flip* a site is to open it if it is closed, and to close it if it is open.
- The *flow* is the LP's solution, and a *share* is the part of one meter's demand at one site.
- An *epoch* is one evaluation or one move. Its *scope* is the sites that it has changed so far.
- `work` is the `Workspace`. The public `Walk.work` is a count of effort, `work.status.effort`.

A function marked `@kernel` is compiled, and Python may call it. One marked `@subroutine`,
`@routine` or `@view` is called only by compiled code; they differ in how they are inlined. None may
allocate, so scratch space is in the state. `direct(kernel)` is only a quicker way to call a kernel.
"""
