"""`APExpansion-v0`: choose each year's APs a move at a time, before the year is known.

`planner.YearPlanner` makes one year's choice, and never sees the future. `state` has its data,
`outlook` estimates what each AP would be worth, `offers` picks the moves, and `features` describes
them. `simulator` joins a planner to a future, and `strategy` plays a policy without one.
"""
