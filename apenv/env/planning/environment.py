"""`APPlanning-v0` behind `gymnasium.make` and `gymnasium.make_vec`."""

from apenv.env.planning.simulator import PlanningSimulator
from apenv.env.site_environment import SiteEnv
from apenv.env.vector import OpenSetVectorEnv


class APPlanningEnv(SiteEnv):
    """`apenv/APPlanning-v0`: open, close and swap APs; the reward is the cost saved.

    With N = `max_sites` and K = `swap_neighbors`, the actions are:

    .. list-table::
       :header-rows: 1

       * - Action
         - Move
       * - 0
         - Stop, which terminates the episode
       * - 1 + i
         - Open site i
       * - 1 + N + i
         - Close site i
       * - 1 + 2N + K·i + j
         - Close site i and open its j-th nearest site. Without coordinates, or on cables, nearness
           is by what other sites would charge the meters that site i serves best

    The observation is a `Dict` of float32 arrays that do not depend on units. Costs are scaled by
    `s(x) = x / (u + abs(x))`, where u is the current cost per open site. A saving is an upper bound
    on the fall in LP cost, and −1 if the move is masked. It equals the reward where no capacity
    binds. `apenv.env.features` names the columns.

    .. list-table::
       :header-rows: 1

       * - Array
         - Column
         - Meaning
       * - `sites`, N × 9
         - 0 `present`
         - 1, or 0 for padding, whose whole row is 0
       * - `sites`
         - 1 `open`
         - 1 or 0
       * - `sites`
         - 2 `load`
         - Load over capacity
       * - `sites`
         - 3 `price`
         - s(the LP's price of capacity × the capacity)
       * - `sites`
         - 4 `opening_cost`
         - s(opening cost)
       * - `sites`
         - 5 `capacity`
         - w / (w + the mean capacity)
       * - `sites`
         - 6 `link_cost`
         - s(the cost of its links in the plan)
       * - `sites`
         - 7 `flip_saving`
         - s(the saving of opening or closing it)
       * - `sites`
         - 8 `swap_saving`
         - The best entry of `swaps` that opens or closes it
       * - `swaps`, N × K
         - Each swap
         - s(its saving)
       * - `neighbors`, N × K
         - Each swap
         - The index of the site that it opens
       * - `summary`, 4
         - 0 to 3
         - The share of sites open; demand over open capacity; the opening costs' share of the cost;
           s(cost − LP cost)

    The info has `cost`, which counts every open site, idle or not; `accepted`; and the int8
    `action_mask`. A move that is illegal or leaves no valid plan changes nothing and earns 0.

    Args:
        scenario: The family from which each reset draws; `urban` by default. Its parameters may be
            given too.
        split: `train` draws seeds from 2³² up, and `test` below that, where benchmarks' seeds lie.
        instance: One instance or the name of its file, in place of a scenario.
        instances: A list of those, or a function from a NumPy generator to an instance.
        order: How a list is drawn from: `random`, or in passes that are `shuffled` or `listed`,
            which a batch shares.
        max_sites: Pads the spaces, so that sizes can be mixed. By default it is the most in a list,
            or in a function's first draw.
        swap_neighbors: 8 by default. `None` gives the paper's full neighbourhood.
        start: `all` sites open, `greedy` for a local optimum, `random`, an open mask, or a function
            of the instance and a generator.
        max_steps: When an episode is truncated; 4 per site by default.
        scale_rewards: Divide rewards by the starting cost per open site.
        render_mode: `rgb_array` or `ansi`.

    Raises:
        InputError: For an unknown option, or a start that has no plan.
    """

    simulator = PlanningSimulator


class APPlanningVectorEnv(OpenSetVectorEnv):
    """A batch of `APPlanningEnv`."""

    single = APPlanningEnv
