"""Tune `tabu` with Optuna on fresh instances, and check the result on others.

pip install optuna
python examples/tune_tabu.py [--trials 30] [--scenario clustered] [--seconds 0.2]
"""

import argparse

import optuna

from apenv_leaderboard import score
from apenv_leaderboard.suite import Suite

DEFAULTS = {"tenure": 4, "candidates": 40, "patience": 60}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=30)
    parser.add_argument("--scenario", default="clustered")
    parser.add_argument("--instances", type=int, default=20)
    parser.add_argument("--seconds", type=float, default=0.2, help="for each run")
    options = parser.parse_args()
    group = {"scenario": options.scenario, "seeds": options.instances}
    suite = Suite(instances=[group], solvers=["tabu"], time_limit=options.seconds)
    # Fresh instances have no records, so a longer run of hybrid sets the mark.
    rivals = [{"name": "hybrid", "time_limit": 10 * options.seconds}]

    def gap(parameters: dict[str, int], key: str) -> float:
        return score("tabu", suite, parameters=parameters, fresh=key, against=rivals)

    def objective(trial: optuna.Trial) -> float:
        ranges = {"tenure": (1, 30), "candidates": (2, 100), "patience": (4, 300)}
        chosen = {name: trial.suggest_int(name, *ends, log=True) for name, ends in ranges.items()}
        return gap(chosen, "tuning")

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
    study.enqueue_trial(DEFAULTS)
    study.optimize(objective, options.trials)
    # The best of many noisy trials looks better than it is, so it is judged on other draws.
    for title, parameters in (("defaults", DEFAULTS), ("tuned", study.best_params)):
        print(f"{title}: {gap(parameters, 'judging'):.3f}% with {parameters}")
