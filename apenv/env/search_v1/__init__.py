"""`APSearch-v1`: a large neighbourhood search, in which the agent searches each neighbourhood.

The search keeps one valid plan of the whole instance, the *incumbent*. It copies a few neighbouring
APs and their meters into a *window*, which is a small instance of its own. The agent opens, closes
and swaps sites there, and any cheaper plan goes back into the incumbent. Then the next window
begins. So a step costs the same on an instance of any size.

`search.WindowSearch` is the whole of it, seen from Python. `state` has its data, and `windows`
chooses and copies each window. `dynamics` has the step, which calls on `packing` for a plan, on
`offers` for the moves that come next, and on `features` to describe them.
"""
