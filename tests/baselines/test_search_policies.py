"""`annealing`, `tabu_rule` and `learned`, their weights, and the scripts that make them."""

import json
import subprocess
import sys

import numpy as np
import pytest

import apenv
from apenv_baselines.search.network import site_priors
from apenv_baselines.search.weights import read_weights, shipped
from networks import town
from support import ROOT

POLICIES = ["annealing", "tabu_rule", "learned"]


def priors(instance):
    return site_priors(read_weights("learned", shipped("learned")).layers, instance)


def run_example(script, *arguments):
    command = [sys.executable, ROOT / "examples" / script, *map(str, arguments)]
    return subprocess.check_output(command, text=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "most"), [("annealing", 0.03), ("tabu_rule", 0.005), ("learned", 0.001)]
)
def test_mean_gaps_on_plc(solver, most):
    towns = [apenv.generate("plc", seed) for seed in range(6)]
    optima = np.array([apenv.solve(instance, iterations=500).cost for instance in towns])
    results = [apenv.solve(instance, solver, iterations=400) for instance in towns]
    assert {result.iterations for result in results} == {400}
    assert np.mean([result.cost for result in results] / optima - 1) <= most


def test_the_network_favours_the_optimal_sites_of_a_family_that_it_never_saw():
    instance = apenv.generate("urban", 3)
    best, odds = apenv.solve(instance, iterations=500).open_sites, priors(instance)
    assert np.median(odds[best]) > np.quantile(odds, 0.85)


def test_the_network_does_not_depend_on_units_or_on_the_order_of_sites():
    usual = apenv.generate("tight", 1)
    numbers = (1e5 * usual.opening_cost, 1e-3 * usual.capacity, 1e5 * usual.link_cost)
    opening_cost, capacity, link_cost = (values[::-1] for values in numbers)
    other = apenv.Instance(opening_cost, capacity, 1e-3 * usual.demand, link_cost)
    assert priors(other)[::-1] == pytest.approx(priors(usual), abs=0.05)


def test_learned_runs_on_a_real_network(shared):
    cambridge = town(shared / "networks/cambridge", 150, 1, 0.001, 100)
    result = apenv.solve(cambridge, "learned", iterations=cambridge.n_sites)
    assert result.cost < 1.1 * apenv.solve(cambridge, iterations=10).lower_bound


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda file: file.update(version=9), "version 9"),
        (lambda file: file.update(solver="annealing"), "weights for 'annealing'"),
        (lambda file: file["constants"].pop("knee"), "'knee' is missing"),
        (lambda file: file["constants"].update(knee="high"), "constants.knee"),
        (lambda file: file["constants"].update(tenure=-1), "'tenure' must be positive"),
        (lambda file: file["layers"]["odds"].pop(), "'odds' must have 17 rows"),
    ],
)
def test_damaged_weights_are_refused(damage, cause, tmp_path):
    file = json.loads(shipped("learned").read_text())
    damage(file)
    (tmp_path / "mine.json").write_text(json.dumps(file))
    with pytest.raises(apenv.InputError, match=f"mine.json.*{cause}"):
        apenv.solve(apenv.generate("rural"), "learned", weights=str(tmp_path / "mine.json"))


@pytest.mark.slow
@pytest.mark.parametrize("solver", POLICIES)
def test_the_scripts_take_any_scenario_and_write_weights_that_play(solver, tmp_path):
    if solver == "learned":
        pytest.importorskip("torch")
    script = ["train_learned.py"] if solver == "learned" else ["tune_policy.py", solver]
    options = ["--scenarios", "rural", "--set", '{"sites": 12}', "--minutes", 0.03]
    run_example(*script, *options, "--out", file := tmp_path / "new" / "weights.json")
    assert read_weights(solver, file).constants != read_weights(solver, shipped(solver)).constants
    instance = apenv.generate("rural")
    result = apenv.solve(instance, solver, iterations=40, weights=str(file))
    assert result.cost < 1.05 * apenv.solve(instance).cost


@pytest.mark.slow
def test_the_graph_example_learns():
    pytest.importorskip("torch_geometric")
    printed = run_example("graph_policy.py", "--episodes", 15)
    untrained, trained = (float(line.split()[1]) for line in printed.splitlines())
    assert trained < untrained
