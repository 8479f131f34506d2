"""The search policies, their weights, and the scripts that make them."""

import importlib
import json
import signal
import subprocess
import sys
from functools import partial

import gymnasium
import numpy as np
import pytest

import apenv
from apenv_baselines.search.network import site_priors
from apenv_baselines.search.scorer import Scorer
from apenv_baselines.search.weights import read_weights, shipped
from networks import town
from support import ROOT, SEARCH, wait_for

POLICIES = ["annealing", "tabu_rule", "learned"]


def priors(instance):
    return site_priors(read_weights("learned", shipped("learned")).layers, instance)


def run_example(script, *arguments):
    command = [sys.executable, ROOT / "examples" / script, *map(str, arguments)]
    return subprocess.check_output(command, text=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "most"),
    [("annealing", 0.03), ("tabu_rule", 0.005), ("learned", 0.001), ("ppo_search", 0.003)],
)
def test_mean_gaps_on_plc(solver, most):
    towns = [apenv.generate("plc", seed) for seed in range(6)]
    optima = np.array([apenv.solve(instance, iterations=500).cost for instance in towns])
    results = [apenv.solve(instance, solver, iterations=400) for instance in towns]
    assert {result.iterations for result in results} == {400}
    assert np.mean([result.cost for result in results] / optima - 1) <= most


@pytest.mark.parametrize("solver", ["tabu_rule", "learned"])
@pytest.mark.parametrize("premium", [0, 1])
def test_the_rule_descends_among_dear_sites_of_very_different_sizes(solver, premium):
    sizes = {"capacity": 40, "capacity_spread": 600, "size_premium": premium}
    instance = apenv.generate("suburban", install_cost=100, **sizes)
    result = apenv.solve(instance, solver, iterations=140)
    assert result.cost < 1.1 * apenv.solve(instance, "ppo_window", iterations=140).cost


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


@pytest.mark.parametrize("solver", ["learned", "ppo_search"])
def test_a_trained_policy_runs_on_a_real_network(shared, solver):
    cambridge = town(shared / "networks/cambridge", 150, 1, 0.001, 100)
    result = apenv.solve(cambridge, solver, iterations=cambridge.n_sites)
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
def test_ppo_learns_from_files_and_its_weights_play_without_pytorch(tmp_path):
    pytest.importorskip("torch")
    for seed, sites in enumerate((20, 25)):
        apenv.write(apenv.generate("suburban", seed, sites=sites), tmp_path / f"{seed}.json")
    out, files = tmp_path / "new" / "weights.json", sorted(tmp_path.glob("*.json"))
    run_example("train_search.py", "--files", *files, "--minutes", 0.15, "--out", out)
    header, *points = out.with_suffix(".csv").read_text().splitlines()
    assert header == "seconds,steps,files" and float(points[-1].split(",")[2]) < 2
    assert out.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    urban = apenv.generate("urban")
    result = apenv.solve(urban, "ppo_search", iterations=280, weights=out)
    assert result.cost < 1.05 * apenv.solve(urban).cost


@pytest.mark.slow
def test_training_survives_ctrl_c(tmp_path):
    pytest.importorskip("torch")
    options = "--scenarios rural --validation 2 --minutes 2 --out w.json".split()
    restore = partial(signal.signal, signal.SIGINT, signal.default_int_handler)
    command = [sys.executable, ROOT / "examples/train_search.py", *options]
    with subprocess.Popen(command, cwd=tmp_path, preexec_fn=restore) as process:
        wait_for((tmp_path / "w.json").exists)
        process.send_signal(signal.SIGINT)
    assert process.returncode == 0 and read_weights("ppo_search", tmp_path / "w.json")
    assert len((tmp_path / "w.csv").read_text().splitlines()) >= 2


def test_the_scorer_gives_the_trained_networks_logits(tmp_path, monkeypatch):
    pytest.importorskip("torch")
    monkeypatch.syspath_prepend(ROOT / "examples")
    script = importlib.import_module("train_search")
    (policy := script.RowPolicy()).save(tmp_path / "w.json")
    seen, _ = gymnasium.make_vec(
        SEARCH, 3, scenario="plc", start="greedy", move_features=True
    ).reset(seed=0)
    ours = Scorer(read_weights("ppo_search", tmp_path / "w.json").layers).logits(seen)
    assert ours == pytest.approx(policy(script.tensors(seen)).detach().numpy(), abs=1e-4)


@pytest.mark.slow
def test_the_graph_example_learns(tmp_path):
    pytest.importorskip("torch_geometric")
    options = "--scenarios", "suburban", "--validation", 5, "--minutes", 0.25
    run_example("graph_policy.py", *options, "--out", tmp_path / "graph.pt")
    first, *_, last = np.loadtxt(tmp_path / "graph.csv", delimiter=",", skiprows=1)[:, 2]
    assert last < first


@pytest.mark.slow
def test_maskable_ppo_learns_with_our_policy(tmp_path):
    contrib = pytest.importorskip("sb3_contrib")
    from apenv.env.sb3 import SB3VecEnv
    from apenv.env.sb3_policy import MovePolicy

    def gap(model):
        act = lambda seen: model.predict(seen, action_masks=seen["action_mask"])[0]  # noqa: E731
        return apenv.evaluate_policy(
            act, [apenv.generate("urban", seed) for seed in range(4)]
        ).mean()

    envs = gymnasium.make_vec(SEARCH, 8, scenario="urban", reward="log_gap", move_features=True)
    settings = {"learning_rate": 0.003, "n_steps": 32, "n_epochs": 2, "gamma": 0.9, "seed": 0}
    model = contrib.MaskablePPO(MovePolicy, SB3VecEnv(envs), **settings)
    untrained = gap(model)
    model.learn(4000).save(tmp_path / "model")
    assert gap(contrib.MaskablePPO.load(tmp_path / "model")) < 3 < untrained
    with pytest.raises(apenv.InputError, match="move_features=True"):
        contrib.MaskablePPO(MovePolicy, SB3VecEnv(gymnasium.make_vec(SEARCH, 2)))
