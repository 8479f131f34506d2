"""Tune the weights of `rule_window` by simultaneous perturbation, on one core.

    python examples/tune_rule_window.py --minutes 20 --out runs/rule.json
    apenv solve streets --solver rule_window --param weights=runs/rule.json

It meets the same mixture of instances as train.py, and so needs the `rl` extra.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from train import training_instance, window_mixture
from tune_policy import tune

import apenv
from apenv.toolkit import compile_window_search, search_in_windows
from apenv_baselines.rule_window import Rule

STEPS_PER_SITE = 8


def draw(rng: np.random.Generator) -> apenv.Instance:
    return training_instance(*window_mixture(rng), rng)


def best_costs(rules: list[Rule], instances: list[apenv.Instance]) -> np.ndarray:
    """What each rule reaches in one episode. The two rules of a pair meet the same draws."""
    costs = []
    for rule, instance in zip(rules, 2 * instances, strict=True):
        run = apenv.Run(instance, iterations=STEPS_PER_SITE * instance.n_sites)
        search_in_windows(instance, run, rule.as_network())
        costs.append(run.best_cost)
    # An instance on which no episode can start favours neither rule.
    return np.nan_to_num(costs, posinf=1.0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="the weights file to write")
    parser.add_argument("--minutes", type=float, default=20, help="of processor time")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    options.out.parent.mkdir(parents=True, exist_ok=True)
    compile_window_search()
    until = time.process_time() + 60 * options.minutes
    tuned = tune(Rule(), best_costs, [draw], until, np.random.default_rng(options.seed))
    Rule(**tuned).as_network().write(options.out)
    for name, weight in tuned.items():
        print(f"{name:>24} {weight:7.2f}")
