"""The examples for Stable-Baselines3, Tianshou and Minari, and `MovePolicy`."""

import importlib
import re
import runpy
import sys

import gymnasium
import numpy as np
import pytest

import apenv
from support import ROOT, SEARCH, WINDOWS

pytestmark = pytest.mark.slow
EXPANSION = "apenv/APExpansion-v0"


@pytest.fixture
def run_example(monkeypatch, tmp_path, capsys):
    """Run a script in this process, which has loaded PyTorch already. Return what it prints."""

    def run(script, *arguments):
        monkeypatch.setattr(sys, "argv", [script, *map(str, arguments)])
        runpy.run_path(str(ROOT / "examples" / script), run_name="__main__")
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    return run


@pytest.fixture
def new_model():
    """MaskablePPO with `MovePolicy`, for a batch of two."""
    contrib = pytest.importorskip("sb3_contrib")
    from apenv.env.sb3 import SB3VecEnv
    from apenv.env.sb3_policy import MovePolicy

    def new(name, wrap=lambda envs: envs):
        options = {"move_features": True} if name == SEARCH else {}
        envs = wrap(SB3VecEnv(gymnasium.make_vec(name, 2, scenario="rural", **options)))
        return contrib.MaskablePPO(MovePolicy, envs, n_steps=4, batch_size=8, n_epochs=1, seed=0)

    return new


@pytest.mark.parametrize("stock", [False, True], ids=["MovePolicy", "MultiInputPolicy"])
def test_maskable_ppo_learns_and_its_saved_model_plays_any_size(stock, run_example, monkeypatch):
    contrib = pytest.importorskip("sb3_contrib")
    monkeypatch.syspath_prepend(ROOT / "examples")
    script = importlib.import_module("train_sb3")

    def gap(model):
        model.set_random_seed(0)
        instances = [apenv.generate("plc", seed) for seed in range(1000, 1008)]
        policy = script.as_policy(model)
        return apenv.evaluate_policy(policy, instances, env=WINDOWS, steps_per_site=1).mean()

    printed = run_example("train_sb3.py", "--steps", 6000, *["--stock"] * stock)
    costs = re.findall(r"from (\S+) to (\S+)", printed.replace(",", ""))
    assert len(costs) == 2 and all(float(last) <= float(first) for first, last in costs)
    trained, untrained = gap(contrib.MaskablePPO.load("model.zip")), gap(script.train(0, stock, 0))
    assert trained < 0.9 * untrained


@pytest.mark.parametrize("name", [SEARCH, WINDOWS])
def test_move_policy_trains_with_deterministic_algorithms(name, new_model):
    import torch

    torch.use_deterministic_algorithms(True)
    try:
        first, second = (new_model(name).learn(16).policy.parameters_to_vector() for _ in range(2))
    finally:
        torch.use_deterministic_algorithms(False)
    assert (
        first.tolist() == second.tolist() != new_model(name).policy.parameters_to_vector().tolist()
    )


@pytest.mark.parametrize(
    ("name", "options"),
    [
        (SEARCH, {"sites": 14, "move_features": True, "graph_links": 2}),
        (SEARCH, {"sites": 5, "move_features": True}),
        (WINDOWS, {"candidates": 20}),
    ],
)
def test_move_policy_takes_any_number_of_rows(name, options, new_model):
    model = new_model(name)
    batch, _ = gymnasium.make_vec(name, 3, scenario="rural", **options).reset(seed=0)
    actions, _ = model.predict(batch, action_masks=batch["action_mask"], deterministic=True)
    assert batch["action_mask"][np.arange(3), actions].all()
    single = {key: value[1] for key, value in batch.items()}
    assert model.predict(single, deterministic=True)[0].tolist() == actions[1]


@pytest.mark.parametrize("name", [SEARCH, WINDOWS, EXPANSION])
def test_a_normalised_mask_is_refused_with_the_remedy(name, new_model):
    from stable_baselines3.common.vec_env import VecNormalize

    with pytest.raises(ValueError, match="norm_obs_keys"):
        new_model(name, VecNormalize).learn(8)
    for remedy in ({"norm_obs": False}, {"norm_obs_keys": ["moves"]}):
        assert (
            new_model(name, lambda envs, r=remedy: VecNormalize(envs, **r)).learn(8).num_timesteps
        )


def test_tianshou_learns(run_example):
    pytest.importorskip("tianshou")
    printed = run_example("train_tianshou.py", "--steps", 4000)
    untrained, trained = map(float, re.findall(r"(\S+)%", printed))
    assert trained < 0.8 * untrained


@pytest.mark.filterwarnings("ignore:.*is set to None")
def test_a_minari_data_set_replays_in_its_own_environment(run_example, monkeypatch, tmp_path):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    printed = run_example("record_minari.py", "--episodes", 2)
    assert "200 steps" in printed
    dataset = minari.load_dataset("apenv/streets/ppo_window-v0")
    env, episode = dataset.recover_environment(), dataset[1]
    env.reset(seed=1)
    steps = [env.step(action) for action in episode.actions]
    assert [step[1] for step in steps] == episode.rewards.tolist() and episode.rewards.any()
    assert np.array_equal(steps[-1][0]["moves"], episode.observations["moves"][-1])
