"""A PyTorch Geometric policy for `APSearch-v0`, trained by REINFORCE and then ranked.

python examples/graph_policy.py [--scenario rural] [--episodes 40] shows how the parts fit. It is a
starting point, and no rival to `learned`.
"""

import argparse

import gymnasium
import numpy as np

import apenv
from apenv.env.features import FLIP, Observation
from apenv.env.search.graph import EDGE_FEATURES, NODE_FEATURES
from apenv.errors import import_extra

try:
    import_extra("torch_geometric", "graphs")
except apenv.InputError as error:
    raise SystemExit(str(error)) from None

import torch
from torch import Tensor, nn
from torch_geometric.nn import GINEConv

ENV, OPTIONS = "apenv/APSearch-v0", {"graph_links": 3}
WIDTH, LAYERS, BATCH = 16, 2, 16


class GraphPolicy(nn.Module):
    """Adds a learned correction to each move's estimated saving."""

    def __init__(self) -> None:
        super().__init__()
        self.embed = nn.Linear(len(NODE_FEATURES), WIDTH)
        self.layers = nn.ModuleList(
            GINEConv(nn.Linear(WIDTH, WIDTH), edge_dim=len(EDGE_FEATURES), aggr="mean")
            for _ in range(LAYERS)
        )
        self.flip, self.swap = nn.Linear(WIDTH, 2), nn.Linear(2 * WIDTH, 1)
        self.sharpness = nn.Parameter(torch.tensor(1.0))

    def forward(self, observations: Observation) -> Tensor:
        """The logits of a batch, with `-inf` for illegal moves."""
        seen = {key: torch.as_tensor(value) for key, value in observations.items()}
        (batch, nodes, _), (_, sites, width) = seen["nodes"].shape, seen["swaps"].shape
        # PyTorch Geometric takes a batch as one graph, so number the nodes straight through.
        ends = (seen["edge_index"] + nodes * torch.arange(batch)[:, None, None]).transpose(0, 1)
        present = seen["edge_mask"].bool()
        hidden = self.embed(seen["nodes"].flatten(0, 1))
        for layer in self.layers:
            hidden = hidden + layer(hidden, ends[:, present], seen["edges"][present]).relu()

        # The first edges are the swaps, in the order of their actions.
        leaving, entering = hidden[ends[:, :, : sites * width]]
        swaps = self.swap(torch.cat([leaving, entering], -1))[..., 0]
        opens, closes = self.flip(hidden.view(batch, nodes, -1)[:, :sites]).unbind(-1)
        flips = seen["sites"][..., FLIP]
        savings = torch.cat([flips, flips, seen["swaps"].flatten(1)], 1)
        logits = self.sharpness.exp() * savings + torch.cat([opens, closes, swaps], 1)
        return logits.masked_fill(seen["action_mask"] == 0, -torch.inf)


def train(scenario: str, episodes: int) -> GraphPolicy:
    """All environments play the same instance, so that their mean return is a good baseline."""
    policy, rng = GraphPolicy(), np.random.default_rng(0)
    optimiser = torch.optim.Adam(policy.parameters(), 0.03)
    envs = gymnasium.make_vec(ENV, BATCH, scenario=scenario, **OPTIONS)
    for _ in range(episodes):
        instance = apenv.generate(scenario, int(rng.integers(2**32, 2**63)))
        observations, _ = envs.reset(options={"instance": instance})
        likelihood, returns = torch.zeros(BATCH), np.zeros(BATCH)
        for _ in range(4 * instance.n_sites):
            moves = torch.distributions.Categorical(logits=policy(observations))
            actions = moves.sample()
            observations, rewards, *_ = envs.step(actions.numpy())
            likelihood, returns = likelihood + moves.log_prob(actions), returns + rewards
        advantage = (returns - returns.mean()) / (returns.std() + 1e-9)
        optimiser.zero_grad()
        (-likelihood * torch.as_tensor(advantage)).mean().backward()
        optimiser.step()
    return policy


def mean_cost(policy: GraphPolicy, scenario: str) -> float:
    """Over 20 test instances, as a benchmark would run it."""

    @torch.no_grad()
    def act(observation: Observation, mask: np.ndarray, rng: np.random.Generator) -> int:
        logits = policy({key: value[None] for key, value in observation.items()})[0].numpy()
        return int((logits + rng.gumbel(size=len(logits))).argmax())

    solver = apenv.policy_solver(act, env=ENV, graph_links=OPTIONS["graph_links"])
    costs = [apenv.solve(apenv.generate(scenario, seed), solver).cost for seed in range(20)]
    return float(np.mean(costs))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default="rural")
    parser.add_argument("--episodes", type=int, default=40)
    options = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)
    print("untrained:", mean_cost(GraphPolicy(), options.scenario))
    print("trained:", mean_cost(train(options.scenario, options.episodes), options.scenario))
