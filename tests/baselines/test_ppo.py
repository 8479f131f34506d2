import runpy

import gymnasium
import numpy as np
import pytest

import apenv
from apenv_baselines.ppo import SHIPPED_WEIGHTS, NumpyPolicy
from support import ENV, ROOT


@pytest.fixture(scope="module")
def script():
    pytest.importorskip("sb3_contrib", reason="needs the rl extra")
    return runpy.run_path(str(ROOT / "examples/train_ppo.py"))


def assert_same_actions(model, policy):
    import torch

    for scenario in ("suburban", "urban"):
        env = gymnasium.make(ENV, scenario=scenario, start="random")
        observation, info = env.reset(seed=0)
        for _ in range(40):
            batch = {key: torch.tensor(value)[None] for key, value in observation.items()}
            mask = info["action_mask"]
            with torch.no_grad():
                logits = model.forward_actor(batch)[0].numpy()
            action = policy(observation, mask)
            assert np.allclose(logits, policy.logits(observation), atol=1e-3)
            # Identical sites tie, so the score is compared rather than the index.
            assert mask[action] and logits[action] >= logits[mask == 1].max() - 1e-4
            observation, _, terminated, _, info = env.step(action)
            if terminated:
                observation, info = env.reset()


@pytest.mark.slow
def test_training_gives_weights_that_act_like_the_network(script, tmp_path):
    model = script["train"]("rural", minutes=0.1, seed=0, out=tmp_path)
    assert model._n_updates > 0 and (tmp_path / "curve.png").exists()
    assert_same_actions(model.policy.mlp_extractor, NumpyPolicy(tmp_path / "weights.npz"))
    result = apenv.solve(apenv.generate("urban"), "ppo", weights=str(tmp_path / "weights.npz"))
    assert result.status == "feasible"


def test_the_shipped_weights_act_like_the_network(script):
    import torch

    network = script["SiteNetwork"]()
    with np.load(SHIPPED_WEIGHTS) as stored:
        layers = {name: torch.tensor(stored[name]) for name in stored if name != "version"}
    assert all("critic" in name for name in network.load_state_dict(layers, strict=False)[0])
    assert_same_actions(network, NumpyPolicy())
    assert SHIPPED_WEIGHTS.stat().st_size < 500_000


def test_the_adapter_matches_stable_baselines_own(script):
    from sb3_contrib.common.maskable.utils import get_action_masks
    from stable_baselines3.common.vec_env import DummyVecEnv

    options = {"scenario": "rural", "max_steps": 5}
    ours = script["SB3VecEnv"](gymnasium.make_vec(ENV, 3, **options))
    theirs = DummyVecEnv([lambda: gymnasium.make(ENV, **options)] * 3)
    for envs in (ours, theirs):
        envs.seed(1)
        envs.reset()
    for actions in np.random.default_rng(0).choice([0, 11, 12, 13, 14, 15], (30, 3)):
        *first, infos = ours.step(actions)
        *second, expected = theirs.step(actions)
        np.testing.assert_equal(first, second)
        np.testing.assert_equal(get_action_masks(ours), get_action_masks(theirs))
        for env in np.flatnonzero(first[2]):
            for key in ("terminal_observation", "TimeLimit.truncated"):
                np.testing.assert_equal(infos[env][key], expected[env][key])


def test_other_files_are_not_weights(tmp_path):
    (tmp_path / "weights.npz").write_text("nonsense")
    with pytest.raises(apenv.InputError, match="not a weights file"):
        NumpyPolicy(tmp_path / "weights.npz")
