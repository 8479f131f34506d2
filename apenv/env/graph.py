"""Observations as a graph of sites and meters, for graph networks."""

from typing import Any, cast

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs

from apenv.env.features import Observation
from apenv.env.site_environment import SiteEnv
from apenv.errors import InputError, check_count


class GraphObservation(
    gymnasium.ObservationWrapper[spaces.GraphInstance, Any, Observation], RecordConstructorArgs
):
    """Nodes are the instance's sites, then its meters; padding is left out.

    A site's node has its site features and then 0. A meter's has zeros and then its demand d as
    d / (d + mean demand). Edges run from a site to a meter: from its `links` cheapest sites in
    reach, and from the one that serves it. An edge has its cost c as c / (c + the mean cost of the
    plan's links), and 1 if the plan uses it.
    """

    def __init__(self, env: gymnasium.Env[Observation, Any], links: int = 5) -> None:
        RecordConstructorArgs.__init__(self, links=links)
        self._links = check_count("links", links)
        space = getattr(env, "observation_space", None)
        if not (isinstance(space, spaces.Dict) and isinstance(env.unwrapped, SiteEnv)):
            raise InputError(
                "GraphObservation goes around single environments of APPlanning-v0 or APSearch-v0"
            )
        gymnasium.ObservationWrapper.__init__(self, env)
        self._columns = cast(spaces.Box, space["sites"]).shape[1] + 1
        self.observation_space = spaces.Graph(
            node_space=spaces.Box(-1, 1, (self._columns,)),
            edge_space=spaces.Box(0, 1, (2,)),
        )

    def observation(self, observation: Observation) -> spaces.GraphInstance:
        """The graph of the current state."""
        env = cast(SiteEnv, self.unwrapped)
        instance, plan = env.instance, env.assignment
        nodes = np.zeros((instance.n_sites + instance.n_meters, self._columns), np.float32)
        nodes[: instance.n_sites, :-1] = observation["sites"][: instance.n_sites]
        nodes[instance.n_sites :, -1] = _relative(instance.demand, instance.demand.mean())

        start, ranked, _ = instance.links.by_meter
        places = start[:-1] + np.arange(min(self._links, instance.n_sites))[:, None]
        sites = np.vstack([plan, ranked.take(places, mode="clip")])
        meters = np.broadcast_to(np.arange(instance.n_meters), sites.shape)
        costs, used = instance.links.cost_of(sites, meters), sites == plan
        kept = np.vstack([used[0], (places < start[1:]) & ~used[1:]])
        edges = np.column_stack([_relative(costs[kept], costs[0].mean()), used[kept]])
        ends = np.column_stack([sites[kept], instance.n_sites + meters[kept]])
        return spaces.GraphInstance(nodes, edges.astype(np.float32), ends)


def _relative(values: np.ndarray, typical: float) -> np.ndarray:
    return values / (values + (typical or 1.0))
