"""From the LP to a plan, in which each meter has one site: a generalised assignment problem.

`plan` rounds the LP, and `repair` removes the overload that this leaves, with `chains` and
`penalty_search`. `exchange` and `annealing` are a second method, which improves the plan of a small
`subproblem` whose sites are nearly full.
"""
