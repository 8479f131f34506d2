"""The table and the chart of docs/policies-v0.md, from the results of the suite `search`.

python leaderboard/speed/search_policies.py results/search [--against tabu_rule] [--plot FILE]

It gives each solver's mean gap to the records, and its paired lead over one of them. Add further
training seeds to a copy of the suite as labelled solvers, and `relaxed` as a plug-in.
"""

import argparse
import csv
from collections import defaultdict
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import apenv
from apenv.harness.pictures import own_style, save_figure
from apenv.records import list_records
from apenv.toolkit import Observation, prepared_by
from apenv_baselines.search.inputs import graph_of
from apenv_baselines.search.rule import Constants, Rule
from apenv_baselines.search.weights import read_weights, shipped
from apenv_leaderboard.store import read_rows
from apenv_leaderboard.suite import load_suite

DRAWN = ("ppo_search", "learned", "tabu_rule", "annealing", "hybrid", "tabu")
CONSTANTS = Constants(**read_weights("learned", shipped("learned")).constants)


@prepared_by(lambda: apenv.solve(apenv.generate("rural"), "learned", iterations=1))
def relaxed(instance: apenv.Instance, run: apenv.Run) -> None:
    """`learned` without its network: the odds are those of the relaxation that it starts from."""
    share_open = ((graph_of(instance).site_inputs[:, 0] + 1) / 4).clip(0.01, 0.99)
    rule = Rule([CONSTANTS], np.log(share_open / (1 - share_open))[None], run.rng)

    def act(observation: Observation, _: np.ndarray) -> int:
        return int(rule({key: value[None] for key, value in observation.items()})[0])

    apenv.policy_solver(act, env="apenv/APSearch-v0", episodes=1)(instance, run)


def mean_and_error(values: list[float]) -> str:
    """In percent, with the standard error."""
    return f"{100 * np.mean(values):.3f} ± {100 * np.std(values, ddof=1) / len(values) ** 0.5:.3f}"


@own_style()
def plot(folder: Path, path: Path) -> None:
    """The report's curves in one picture, with a column for each family."""
    points = defaultdict(list)
    for line in csv.DictReader((folder / "curves.csv").read_text().splitlines()):
        point = float(line["at"]), 100 * float(line["mean_gap"])
        points[line["family"], line["unit"], line["solver"]].append(point)
    families = [group.scenario for group in load_suite("search").instances]
    figure = Figure((12, 5.6), layout="constrained")
    for family, column in zip(families, figure.subplots(2, 5, sharey=True).T, strict=True):
        column[0].set_title(family)
        for unit, axes in zip(("iterations", "seconds"), column, strict=True):
            for solver in DRAWN:
                axes.plot(*np.reshape(points[family, unit, solver], (-1, 2)).T, label=solver)
            axes.set(yscale="log", ylim=(0.002, 50), ylabel="mean gap, %" * (family == families[0]))
            axes.yaxis.set_major_formatter("{x:g}")
            axes.grid(alpha=0.3)
        column[0].set(xlabel="steps")
        column[1].set(xlabel="seconds", xscale="log", xlim=(1e-3, 3))
        column[1].xaxis.set_major_formatter("{x:g}")
    figure.legend(handles=axes.lines, loc="outside lower center", ncols=len(DRAWN), frameon=False)
    save_figure(figure, path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--against", default="tabu_rule")
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    if options.plot:
        plot(options.folder, options.plot)
    best = {record.fingerprint: record.cost for record in list_records()}
    gaps: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    seconds = defaultdict(list)
    for row in read_rows(options.folder / "results.jsonl"):
        gap = np.inf if row.cost is None else row.cost / best[row.fingerprint] - 1
        gaps[row.family, row.solver][row.instance] = gap
        seconds[row.family, row.solver].append(row.seconds)
    print("| Family | Solver | Instances | Gap, % | Lead, points | Wins, losses | Time |")
    for (family, solver), own in sorted(gaps.items()):
        leads = [gaps[family, options.against][name] - gap for name, gap in own.items()]
        wins, losses = (sum(sign * lead > 1e-9 for lead in leads) for sign in (1, -1))
        print(
            f"| {family} | {solver} | {len(own)} | {mean_and_error([*own.values()])} "
            f"| {mean_and_error(leads)} | {wins}, {losses} "
            f"| {1e3 * np.mean(seconds[family, solver]):.0f} ms |"
        )
