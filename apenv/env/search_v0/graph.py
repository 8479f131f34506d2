"""The state as a graph of fixed shape. `APSearchEnv` gives the layout and the features."""

from typing import Any

import numpy as np
from gymnasium import spaces

from apenv.env.features import Observation
from apenv.env.search_v0.features import SITE_FEATURES
from apenv.errors import InputError
from apenv.evaluation.state.plan import PlanMeter
from apenv.kernels.structs import ArrayOf
from apenv.problem.instance import Instance

NODE_FEATURES = (*SITE_FEATURES, "meter", "demand")
EDGE_FEATURES = ("swap", "swap_saving", "in_plan", "link_cost", "reversed")
METER, DEMAND = range(len(SITE_FEATURES), len(NODE_FEATURES))
IS_SWAP, SWAP_SAVING, IN_PLAN, LINK_COST, REVERSED = range(len(EDGE_FEATURES))


class Graphs:
    """The graphs of `count` environments. What an instance alone decides is worked out once."""

    def __init__(self, count: int, sites: int, width: int, meters: int, links: int) -> None:
        self._sites, self._meters, self._swaps = sites, meters, sites * width
        # For each meter, a place for its link in the plan and then its cheapest links.
        self._site = np.zeros((count, meters, 1 + links), np.int64)
        self._cost = np.zeros((count, meters, 1 + links))
        self._exists = np.zeros((count, meters, 1 + links), bool)
        self._demand = np.zeros((count, meters), np.float32)
        self._leaving = np.arange(sites).repeat(width)
        self._served = sites + np.arange(meters).repeat(1 + links)
        edges = 2 * (self._swaps + len(self._served))
        self.spaces: dict[str, spaces.Box] = {
            "nodes": spaces.Box(-1, 1, (sites + meters, len(NODE_FEATURES))),
            "edges": spaces.Box(-1, 1, (edges, len(EDGE_FEATURES))),
            "edge_index": spaces.Box(0, sites + meters - 1, (2, edges), np.int64),
            "edge_mask": spaces.Box(0, 1, (edges,), np.int8),
        }

    def check_fits(self, instance: Instance) -> None:
        """Refuse an instance that is too large for the spaces."""
        if instance.n_meters > self._meters:
            raise InputError(
                f"the instance has {instance.n_meters} meters, but the graph was made for "
                f"{self._meters}; pass max_meters= when making the environment"
            )

    def change_instance(self, env: int, instance: Instance) -> None:
        """Note an environment's demands and cheapest links."""
        (start, sites, costs), meters = instance.links.by_meter, instance.n_meters
        places = start[:-1, None] + np.arange(self._site.shape[2] - 1)
        self._exists[env], self._demand[env] = False, 0
        self._exists[env, :meters, 0] = True
        self._exists[env, :meters, 1:] = places < start[1:, None]
        if len(sites):
            self._site[env, :meters, 1:] = sites.take(places, mode="clip")
            self._cost[env, :meters, 1:] = costs.take(places, mode="clip")
        self._demand[env, :meters] = _relative(instance.demand, instance.demand.mean())

    def note_plan(self, env: int, plan: ArrayOf[PlanMeter]) -> None:
        """Note each meter's link in an environment's plan, for the next `observe`."""
        known = min(len(plan), self._meters)
        self._site[env, :known, 0] = plan["site"][:known]
        self._cost[env, :known, 0] = plan["cost"][:known]

    def observe(self, envs: int | slice, seen: Observation, episodes: Any) -> Observation:
        """The graph of one environment or of several, from what else is `seen` of them."""
        batch, swaps = seen["summary"].shape[:-1], self._swaps
        site, cost, exists = self._links(envs)
        nodes = np.zeros((*batch, *self.spaces["nodes"].shape), np.float32)
        nodes[..., : self._sites, :METER] = seen["sites"]
        nodes[..., self._sites :, METER] = exists[..., 0]
        nodes[..., self._sites :, DEMAND] = self._demand[envs]

        offered = seen["action_mask"][..., -swaps:]
        mask = np.concatenate([offered, exists.reshape(*batch, -1)], axis=-1, dtype=np.int8)
        ends = np.empty((*batch, 2, mask.shape[-1]), np.int64)
        ends[..., 0, :swaps], ends[..., 1, swaps:] = self._leaving, self._served
        ends[..., 1, :swaps] = seen["neighbors"].reshape(*batch, -1)
        ends[..., 0, swaps:] = (site * exists).reshape(*batch, -1)

        per_meter = episodes["cost"] / np.maximum(episodes["meters"], 1)
        edges = np.zeros((*batch, 2, mask.shape[-1], len(EDGE_FEATURES)), np.float32)
        forward = edges[..., 0, :, :]
        forward[..., :swaps, IS_SWAP] = offered
        forward[..., :swaps, SWAP_SAVING] = offered * seen["swaps"].reshape(*batch, -1)
        forward[..., swaps :: site.shape[-1], IN_PLAN] = exists[..., 0]
        scaled = _relative((cost * exists).reshape(*batch, -1), per_meter[..., None])
        forward[..., swaps:, LINK_COST] = scaled
        edges[..., 1, :, :] = forward
        edges[..., 1, :, REVERSED] = mask
        return {
            "nodes": nodes,
            "edges": edges.reshape(*batch, -1, len(EDGE_FEATURES)),
            "edge_index": np.concatenate([ends, ends[..., ::-1, :]], axis=-1),
            "edge_mask": np.concatenate([mask, mask], axis=-1),
        }

    def _links(self, envs: int | slice) -> tuple[np.ndarray, ...]:
        """Each meter's link in the plan, and its cheapest other links."""
        site, cost = self._site[envs], self._cost[envs]
        exists = self._exists[envs].copy()
        exists[..., 1:] &= site[..., 1:] != site[..., :1]
        return site, cost, exists


def _relative(values: np.ndarray, typical: np.ndarray) -> np.ndarray:
    return values / (values + np.maximum(typical, 1e-300))
