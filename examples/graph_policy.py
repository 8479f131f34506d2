"""A graph policy for `APSearch-v0` after PPO-swap, trained by the PPO of train_search.py.

    python examples/graph_policy.py --scenarios clustered --minutes 10 --out graph.pt

PPO-swap (Guo and others, WWW 2025) has three graph convolutions, a head that chooses the site to
close, and attention from that site to choose the one to open. Here the nodes are the sites and the
edges the swaps on offer, and the head may also just open or close a site. It needs the `graphs`
extra. `apenv.evaluate_policy(load("graph.pt"), records)` measures the result.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from train_search import Tensors, main, player

import apenv
from apenv.env.features import FLIP, SWAP
from apenv.env.search.features import SITE_FEATURES, SUMMARY_FEATURES
from apenv.errors import import_extra

try:
    import_extra("torch_geometric", "graphs")
except apenv.InputError as error:
    raise SystemExit(str(error)) from None

import torch
from torch import Tensor, nn
from torch_geometric.nn import GINEConv

# The original has 128, which would leave one core with too few steps.
WIDTH, LAYERS = 32, 3
SEEN = ("sites", "swaps", "neighbors", "summary", "action_mask")
NEVER = -1e8


def magnified(savings: Tensor) -> Tensor:
    """The savings that matter near an optimum are tiny, so spread them out."""
    return torch.asinh(50 * savings) / 2


class GraphPolicy(nn.Module):
    """It has the four methods that the PPO asks of a policy."""

    def __init__(self) -> None:
        super().__init__()
        self.embed = nn.Linear(len(SITE_FEATURES) + 2 + len(SUMMARY_FEATURES), WIDTH)
        self.layers = nn.ModuleList(
            GINEConv(nn.Sequential(nn.Linear(WIDTH, WIDTH), nn.ReLU()), edge_dim=1, aggr="mean")
            for _ in range(LAYERS)
        )
        self.head, self.query = nn.Linear(WIDTH, 2), nn.Linear(WIDTH, WIDTH + 1)

    def forward(self, seen: Tensors) -> Tensor:
        """The logits of a batch of observations."""
        sites, legal = seen["sites"], seen["action_mask"].bool()
        batch, count, width = seen["swaps"].shape
        summary = seen["summary"][:, None].expand(-1, count, -1)
        nodes = torch.cat([sites, magnified(sites[..., [FLIP, SWAP]]), summary], -1).flatten(0, 1)

        # PyTorch Geometric takes a batch as one graph, so number the sites straight through.
        offered = legal[:, 2 * count :].flatten().nonzero()[:, 0]
        leaving = offered // width
        entering = seen["neighbors"].flatten()[offered].long() + leaving // count * count
        savings = magnified(seen["swaps"].flatten()[offered, None])
        edges = torch.stack([torch.cat([leaving, entering]), torch.cat([entering, leaving])])
        hidden = self.embed(nodes).relu()
        for layer in self.layers:
            hidden = hidden + layer(hidden, edges, savings.repeat(2, 1))

        flips, swaps = (3 * self.head(hidden)).view(batch, count, 2).unbind(-1)
        keys = torch.cat([hidden.index_select(0, entering) / WIDTH**0.5, savings], 1)
        matches = (self.query(hidden).index_select(0, leaving) * keys).sum(1)
        attention = torch.full((batch, count, width), NEVER).put(offered, matches).log_softmax(-1)
        logits = torch.cat([flips, flips, (swaps[..., None] + attention).flatten(1)], 1)
        return logits.masked_fill(~legal, NEVER)

    def remember(self, seen: Tensors, moves: Tensor) -> Tensors:
        return {key: seen[key] for key in SEEN} | {"moves": moves}

    def recall(self, memory: Tensors) -> Tensor:
        return self(memory).gather(1, memory["moves"])

    def save(self, path: Path) -> None:
        torch.save(self.state_dict(), path)


def load(path: str | Path) -> Callable[[dict[str, np.ndarray]], np.ndarray]:
    """A trained policy, for `apenv.evaluate_policy`."""
    policy = GraphPolicy()
    policy.load_state_dict(torch.load(path, weights_only=True))
    return player(policy)


if __name__ == "__main__":
    main(GraphPolicy, __doc__, "graph.pt")
