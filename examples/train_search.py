"""Train a policy for the older `APSearch-v0`, with the PPO of train.py.

    python examples/train_search.py --scenarios clustered --minutes 3 --seed 0 --out weights.json
    apenv solve clustered --solver ppo_search --param weights=weights.json --iterations 320

It needs the `rl` extra, and train.py beside it. The weights that do best on validation are kept,
with the learning curve beside them as .csv and .png. Ctrl-C ends the training and loses nothing.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from train import Task, Tensors, layers_of, new_parser, nn, player, run, tensors, torch

import apenv
from apenv.env.search.move_rows import MOVE_FEATURES, STATE
from apenv.records import find_record
from apenv_baselines.search.weights import Weights, write_weights

__all__ = ["RowPolicy", "Tensors", "main", "player", "tensors"]


class RowPolicy(nn.Module):
    """As in train.py. But here each row holds the state too, and most rows are illegal."""

    sharpness = 3.0

    def __init__(self) -> None:
        super().__init__()
        self.first, self.second = nn.Linear(len(MOVE_FEATURES), 64), nn.Linear(64, 32)
        self.last, self.direct = nn.Linear(32, 1), nn.Linear(len(MOVE_FEATURES), 1)

    def forward(self, seen: Tensors) -> torch.Tensor:
        legal = seen["action_mask"].flatten().nonzero()[:, 0]
        scores = self.recall({"rows": seen["moves"].flatten(0, 1).index_select(0, legal)})
        logits = torch.full((seen["action_mask"].numel(),), -torch.inf)
        return logits.index_put((legal,), scores).view(seen["action_mask"].shape)

    def remember(self, seen: Tensors, moves: torch.Tensor) -> Tensors:
        return {"rows": seen["moves"][torch.arange(len(moves))[:, None], moves]}

    def recall(self, memory: Tensors) -> torch.Tensor:
        hidden = self.second(self.first(memory["rows"]).relu_()).relu_()
        return self.sharpness * (self.last(hidden) + self.direct(memory["rows"]))[..., 0]

    def save(self, path: Path) -> None:
        """As weights for the solver `ppo_search`."""
        write_weights(Weights("ppo_search", {}, layers_of(self)), path)


def state_of(seen: Tensors) -> torch.Tensor:
    """The critic's input: the columns that all legal moves share."""
    return seen["moves"][torch.arange(len(seen["moves"])), seen["action_mask"].argmax(1), STATE:]


@cache
def best_cost(instance: apenv.Instance) -> float:
    """What a gap is measured against: the record, or else a short run of `hybrid`."""
    return (find_record(instance) or apenv.solve(instance, iterations=30)).cost


def validate(policy: Any, instances: list[apenv.Instance], options: dict[str, Any]) -> np.ndarray:
    cases = [(instance, best_cost(instance)) for instance in instances]
    return apenv.evaluate_policy(player(policy), cases, threads=1, **options)


def main(new_policy: Callable[[], Any], description: str | None, default_out: str) -> None:
    """Train the policy that `new_policy` makes, as the command line says."""
    parser = new_parser(description, default_out)
    packings = ("quick", "thorough")
    parser.add_argument("--packing", choices=packings, default="thorough", help="while training")
    options = parser.parse_args()
    if not (options.scenarios or options.suite or options.files):
        options.scenarios = ["clustered"]
    task = Task(
        env="apenv/APSearch-v0",
        options=("start", "max_steps", "swap_neighbors"),
        mixture=lambda _: ("clustered", {}),
        validate=validate,
        training_options={"reward": "log_gap", "move_features": True, "packing": options.packing},
        new_policy=lambda *_: new_policy(),
        state_of=state_of,
        envs=16,
        keep_best=True,
    )
    run(task, options)


if __name__ == "__main__":
    main(RowPolicy, __doc__, "weights.json")
