"""Building a network over the years, while demand grows, lines get noisy and APs fail.

Each year is an ordinary instance, so this is a thin layer over `apenv.evaluation`. Read in this
order:

1. `model`: `Expansion`, which states every assumption. `defaults`, `noise` and `districts` work out
   what follows from the instance.
2. `years`: the kernels that draw a year, and assign its meters.
3. `simulation`: `simulate`, which asks a strategy each year. `situation` is what the strategy sees,
   and `outcome` what the caller gets.
4. `year_walk`: many years priced together, for strategies that search.
5. `hindsight` and `bound`: what strategies are measured against.
6. `statistics` and `risks`: what many runs tell a planner.
"""
