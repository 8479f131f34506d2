"""`APPlanning-v0` behind `gymnasium.make` and `gymnasium.make_vec`."""

from apenv.env.planning.simulator import PlanningSimulator
from apenv.env.single import OpenSetEnv
from apenv.env.vector import OpenSetVectorEnv


class APPlanningEnv(OpenSetEnv):
    """Open, close and swap aggregation points; the reward is the cost saved.

    With N = `max_sites` and K = `swap_neighbors` (`None` for all other sites):

    Action: `Discrete(1 + 2N + NK)`: stop, open a site, close a site, or swap a site for one of its
    K nearest. A move that is illegal or leaves no valid plan changes nothing and earns 0.

    Observation: float32 `sites` (N, 9), `swaps` (N, K), `neighbors` (N, K) and `summary` (4,).

    Info: `cost`, which counts every open site, idle or not; `accepted`; int8 `action_mask`.

    An episode terminates on stop, and is truncated after `max_steps` (4 per site by default).

    Each reset draws from `scenario` (with its parameters, and the seeds of `split`), takes
    `instance`, or draws from `instances`: a function of a random generator, or a list, whose
    `order` is "random", or passes that are "shuffled" or "listed". `start` is "all", "random",
    "greedy", an open mask, or a function of the instance and a generator. `scale_rewards` divides
    rewards by the starting cost per open site.
    """

    simulator = PlanningSimulator


class APPlanningVectorEnv(OpenSetVectorEnv):
    """A batch of `APPlanningEnv`."""

    single = APPlanningEnv
