"""Train `learned` on one core: solve some instances, fit the network to them, and tune the rule.

python examples/train_learned.py --out runs/learned.json [--scenarios urban plc] [--minutes 18]
"""

import time
from functools import partial
from typing import Any

import numpy as np
from tune_policy import Draw, best_costs, parser, start_clock, training_draws, tune

import apenv
from apenv.errors import import_extra
from apenv_baselines.search.inputs import Graph, graph_of
from apenv_baselines.search.network import LAYERS, ROUNDS, rounds, site_priors
from apenv_baselines.search.rule import Constants, Rule
from apenv_baselines.search.weights import Weights, write_weights

torch = import_extra("torch", "rl")

# When the demonstrations and the fitting end, as shares of the time. Tuning has the rest.
DEMONSTRATING, FITTING = 0.2, 0.55
SECONDS_PER_SITE = 0.004
LEARNING_RATE, WARM_UP = 0.006, 0.05
# The network is judged on this many of its last rounds, so that it settles on its answer.
JUDGED_ROUNDS = ROUNDS // 2
# These keep their first guess. They prevent a rare and dear mistake, one AP too many, to which the
# tuning gives too little weight.
HELD = ("size", "size_onset")

Demonstration = tuple[Graph, torch.Tensor]
Layers = dict[str, torch.Tensor]


def demonstrate(draw: Draw, until: float, rng: np.random.Generator) -> list[Demonstration]:
    """Instances with the open sets that `hybrid` finds for them."""
    found: list[Demonstration] = []
    while not found or time.process_time() < until:
        instance = draw(rng)
        plan = apenv.solve(instance, time_limit=max(SECONDS_PER_SITE * instance.n_sites, 0.5))
        if plan.assignment is None:
            raise SystemExit(f"no demonstration for {instance!r}: {plan.message}")
        is_open = torch.tensor(np.bincount(plan.assignment, minlength=instance.n_sites) > 0)
        found.append((Graph._make(map(torch.as_tensor, graph_of(instance))), is_open.float()))
    return found


def loss_on(layers: Layers, graph: Graph, is_open: torch.Tensor) -> torch.Tensor:
    """The cross-entropy of the network's odds, as a share of that of knowing only how many open."""

    def total(index: torch.Tensor, count: int) -> Any:
        return lambda values: values.new_zeros(count, values.shape[1]).index_add(0, index, values)

    totals = total(graph.site, len(is_open)), total(graph.meter, len(graph.demand))
    odds = torch.stack([*rounds(torch, layers, graph, *totals)][-JUDGED_ROUNDS:])
    share = is_open.mean().clip(0.02, 0.98)
    entropy = torch.nn.functional.binary_cross_entropy(share, share)
    errors = torch.nn.functional.binary_cross_entropy_with_logits(odds, is_open.expand_as(odds))
    return errors / entropy


def fit(families: list[list[Demonstration]], until: float, rng: np.random.Generator) -> Layers:
    """Each step learns from one instance of each family."""
    layers = {}
    for name, (inputs, outputs) in LAYERS.items():
        scale = (0.3 if name.endswith("update") else 1.0) / inputs**0.5
        layers[name] = torch.tensor(
            rng.normal(0, scale, (inputs + 1, outputs)), dtype=torch.float32
        )
    optimiser = torch.optim.Adam([layer.requires_grad_() for layer in layers.values()])
    start, losses = time.process_time(), []
    while (progress := (time.process_time() - start) / max(until - start, 1e-3)) < 1 or not losses:
        pace = max(min(0.1 + progress / WARM_UP, 1 - progress), 0)
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * pace
        optimiser.zero_grad()
        each = [loss_on(layers, *family[rng.integers(len(family))]) for family in families]
        torch.stack(each).mean().backward()
        torch.nn.utils.clip_grad_norm_(layers.values(), 0.5)
        optimiser.step()
        losses.append([loss.item() for loss in each])
        if len(losses) % 50 == 0:
            print(f"step {len(losses)}: losses {np.mean(losses[-50:], axis=0).round(3)}")
    return layers


if __name__ == "__main__":
    options = parser(__doc__).parse_args()
    options.out.parent.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    rng, draws = np.random.default_rng(options.seed), training_draws(options)
    start, seconds = start_clock(), 60 * options.minutes
    turns = start + np.linspace(0, DEMONSTRATING * seconds, len(draws) + 1)[1:]
    families = [demonstrate(draw, until, rng) for draw, until in zip(draws, turns, strict=True)]
    print("demonstrations:", *map(len, families))
    fitted = fit(families, start + FITTING * seconds, rng)
    layers = {name: layer.detach().numpy() for name, layer in fitted.items()}

    def make(candidates: list[Constants], instances: list[apenv.Instance]) -> Rule:
        priors = [site_priors(layers, instance) for instance in instances]
        return Rule(candidates, np.array(2 * priors), rng)

    constants = tune(Constants(), partial(best_costs, make), draws, start + seconds, rng, HELD)
    write_weights(Weights("learned", constants, layers), options.out)
