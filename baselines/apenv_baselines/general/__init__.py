"""What `milp` and `lp` share: the model, and the general solvers that work on it in a helper.

Those work to tolerances of about 1e-6, which a cost of 1e12 or a load that fits to nine digits
would defeat. So `choices` leaves out what is far dearer than a known plan and rescales the other
costs, `model` rounds loads down, and `cuts` forbids an overload that slips through. A bound of the
LP, or its infeasibility, is worked out from the duals with a margin for rounding.
"""
