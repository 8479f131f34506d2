"""The paper's figures, drawn from our runs."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import apenv
from apenv.harness.pictures import own_style, save_figure
from apenv_leaderboard.reproduction.experiment import OPTIMUM, PRINTED, SWEEPS, Runs, sweep_family

_SOLVERS = {"ls": "local search", "lp": "LP rounding", OPTIMUM: "optimum"}
_AXES = {"install_cost": "cost of an AP", "capacity": "base capacity of an AP"}


@own_style()
def draw_all(runs: Runs, folder: Path) -> list[str]:
    """Save every figure. Return the files' names."""
    figures = {"table2.png": _distributions(runs)}
    for number, scenario in enumerate(PRINTED, 2):
        plan = runs.rows(scenario, "ls")[0].assignment or []
        figures[f"figure{number}.png"] = apenv.plot_plan(apenv.generate(scenario, 0), plan)
    for number, parameter in enumerate(SWEEPS, 5):
        figures[f"figure{number}.png"] = _sweep(runs, parameter)
    figures["figure7.png"] = _convergence(runs)
    for name, figure in figures.items():
        save_figure(figure, folder / name)
    return list(figures)


def _distributions(runs: Runs) -> Figure:
    figure = Figure(figsize=(9.6, 3.6), layout="constrained")
    labels = [label.replace(" ", "\n") for label in _SOLVERS.values()]
    for axes, (scenario, printed) in zip(figure.subplots(1, 3), PRINTED.items(), strict=True):
        costs = [runs.costs(scenario, solver) for solver in _SOLVERS]
        axes.boxplot(costs, tick_labels=labels, showfliers=False, widths=0.55)
        for place, values in enumerate(costs, 1):
            spread = place + np.linspace(-0.2, 0.2, len(values))
            dots = axes.scatter(spread, values, 8, "0.5", label="one draw")
        values = np.array([printed["ls"][0], printed["lp"][0]])
        stars = axes.scatter((1, 2), values, 140, "C3", marker="*", zorder=3, label="Table 2")
        axes.set(title=scenario, ylabel="total cost")
    figure.legend(handles=[dots, stars], loc="outside lower center", ncols=2, frameon=False)
    return figure


def _sweep(runs: Runs, parameter: str) -> Figure:
    figure = Figure(figsize=(4.8, 3.4), layout="constrained")
    axes, values = figure.subplots(), SWEEPS[parameter]
    for (solver, label), style in zip(_SOLVERS.items(), ("o-", "s:", "x--"), strict=True):
        counts = [runs.aps(sweep_family(parameter, value), solver).mean() for value in values]
        axes.plot(values, counts, style, label=label)
    if parameter == "install_cost":
        axes.set_xscale("log")
        axes.minorticks_off()
    axes.set_xticks(values, [f"{value:g}" for value in values])
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel=_AXES[parameter], ylabel="mean number of APs")
    axes.legend(frameon=False)
    return figure


def _convergence(runs: Runs) -> Figure:
    figure = Figure(figsize=(4.8, 3.4), layout="constrained")
    axes = figure.subplots()
    for scenario in PRINTED:
        axes.plot([cost for _, cost in runs.rows(scenario, "ls")[0].trace], ".-", label=scenario)
    axes.set(xlabel="improvements of the plan", ylabel="total cost")
    axes.legend(frameon=False)
    return figure
