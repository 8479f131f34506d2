"""examples/train.py. Most tests run it in this process, and with few environments."""

import importlib
import signal
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import apenv
from apenv.toolkit import MoveNetwork
from support import ROOT, WINDOWS, wait_for

torch = pytest.importorskip("torch")
pytestmark = pytest.mark.slow
# Of one update, with the two environments that these tests use.
UPDATE = 128


@pytest.fixture
def script(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    module = importlib.import_module("train")
    monkeypatch.setattr(module, "LEAST_ENVS", 2)
    return module


@pytest.fixture
def train(script, monkeypatch):
    """Run a command line, and return the environments of its first family."""
    families, real = [], script.train

    def noting(task, given, options):
        families[:] = given
        return real(task, given, options)

    def run(words):
        options = script.new_parser("", "w.json").parse_args(f"--validation 1 {words}".split())
        script.run(replace(script.WINDOWS, envs=2), options)
        return families[0].envs.unwrapped.envs

    monkeypatch.setattr(script, "train", noting)
    return run


def curve(name="w.csv"):
    return np.genfromtxt(name, delimiter=",", names=True, ndmin=1)


def test_the_compiled_network_chooses_as_the_trained_one_would(script):
    envs = gymnasium.make_vec(WINDOWS, 50, scenario="rural")
    seen, _ = envs.reset(seed=0)
    torch.manual_seed(0)
    (policy := script.RowPolicy(envs.single_observation_space, WINDOWS)).save(Path("w.json"))
    totals = policy(script.tensors(seen)).softmax(1).cumsum(1).detach().numpy()
    for seed in range(10):
        draws = np.random.default_rng(seed).random((50, 1))
        actions = MoveNetwork.read("w.json", WINDOWS)(seen, np.random.default_rng(seed))
        assert actions.tolist() == (totals > draws).argmax(axis=1).tolist()


def test_a_budget_of_steps_repeats_exactly_on_the_usual_mixture(train):
    for name, seed in (("a", 0), ("b", 0), ("c", 1)):
        train(f"--steps {2 * UPDATE} --set steps_per_site=0.5 --seed {seed} --out {name}.json")
    first, again, other = (Path(f"{name}.json").read_text() for name in "abc")
    assert first == again != other
    assert curve("a.csv")["mixture"].tolist() == curve("b.csv")["mixture"].tolist()


def test_it_resumes_with_its_critic_and_optimiser_and_logs_to_tensorboard(
    train, script, monkeypatch
):
    reader = pytest.importorskip("tensorboard.backend.event_processing.event_accumulator")
    words = "--scenarios rural --tensorboard logs --steps"
    train(f"{words} {UPDATE}")
    saved, real = torch.load("w.checkpoint"), script.update

    def update(policy, critic, adam, *rest):
        for name, part in (("policy", policy), ("critic", critic)):
            torch.testing.assert_close(part.state_dict(), saved[name])
        torch.testing.assert_close(adam.state_dict()["state"], saved["adam"]["state"])
        return real(policy, critic, adam, *rest)

    monkeypatch.setattr(script, "update", update)
    train(f"{words} {2 * UPDATE} --resume")
    assert curve()["steps"].tolist() == [UPDATE, 2 * UPDATE]
    logged = reader.EventAccumulator("logs").Reload()
    assert [event.step for event in logged.Scalars("training/reward")] == [UPDATE, 2 * UPDATE]
    gaps = [event.value for event in logged.Scalars("validation/rural")]
    assert gaps == pytest.approx(curve()["rural"], abs=1e-5)


def test_a_suite_is_drawn_with_new_seeds(train):
    Path("s.toml").write_text('solvers = ["ls"]\ninstances = [{ scenario = "rural", seeds = 2 }]')
    for env in train("--steps 1 --suite s.toml --set sites=12"):
        assert env.instance.n_sites == 12 and int(env.instance.name.split("-")[1]) >= 2**32


def test_files_of_different_sizes_give_weights_that_play(train):
    towns = [apenv.generate("rural"), apenv.generate("suburban")]
    for number, town in enumerate(towns):
        apenv.write(town, f"{number}.json")
    assert all(env.instance in towns for env in train("--steps 1 --files 0.json 1.json"))
    assert Path("w.png").read_bytes().startswith(b"\x89PNG")
    assert apenv.solve(towns[1], "ppo_window", iterations=9, weights="w.json").iterations == 9


OWN = """
paid = []

def reward(before, after):
    paid.append(before["lp_cost"] - after["lp_cost"])
    return paid[-1]

def features(search):
    return search.entering >= 0
"""


def test_a_reward_and_features_of_ones_own_serve_from_training_to_ranking(train):
    Path("own.py").write_text(OWN)
    own = "--set reward=own.py:reward --set features=own.py:features --set candidates=16"
    env, _ = train(f"--steps 1 --scenarios rural {own}")
    before, (seen, reward, *_, after) = env.info(), env.step(env.action_masks().argmax())
    assert seen["moves"].shape == (16, 49) and reward == before["lp_cost"] - after["lp_cost"]

    network, town = MoveNetwork.read("w.json"), apenv.generate("rural")
    options = {"env": WINDOWS, "features": "own.py:features"}
    assert apenv.evaluate_policy(network, [town], **options) < 20
    solver = apenv.policy_solver(network, batched=True, **options)
    assert apenv.solve(town, solver, iterations=9).iterations == 9


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--steps 0", "--steps must be"),
        ("--out w.csv", "--out names the weights"),
        ("--scenarios rural --resume", "no checkpoint"),
        ("--scenarios rural --resume --out damaged.json", "not a checkpoint of this training"),
        ("--scenarios rural --set site=3", "site"),
        ("--files absent.json", "absent.json"),
        ("--suite absent", "absent"),
    ],
)
def test_mistakes_are_named(train, words, cause):
    Path("damaged.checkpoint").write_text("half of")
    with pytest.raises(SystemExit, match=f"error: .*{cause}"):
        train(words)
    assert not Path("w.json").exists()


def test_ctrl_c_ends_the_command_and_loses_nothing(tmp_path):
    options = "--scenarios rural --validation 1 --minutes 5 --out w.json".split()
    restore = partial(signal.signal, signal.SIGINT, signal.default_int_handler)
    command = [sys.executable, ROOT / "examples/train.py", *options]
    with subprocess.Popen(command, cwd=tmp_path, preexec_fn=restore) as process:
        wait_for((tmp_path / "w.checkpoint").exists, 500)
        process.send_signal(signal.SIGINT)
    assert process.returncode == 0 and MoveNetwork.read(tmp_path / "w.json", WINDOWS)
    assert torch.load(tmp_path / "w.checkpoint")["steps"] == curve(tmp_path / "w.csv")["steps"][-1]


def test_building_over_the_years_is_learned_and_repeats(script):
    """Three sources, so that their environments do not divide into whole groups."""
    words = "--scenarios town uniform streets --set meters=60 --set years=3 --validation 4"
    for name in "ab":
        options = script.new_parser("", f"{name}.json").parse_args(f"{words} --steps 5000".split())
        script.run(replace(script.YEARS, envs=30), options)
    assert Path("a.json").read_text() == Path("b.json").read_text()
    first, *_, last = curve("a.csv")["town"]
    assert last < first
    expansion = apenv.Expansion(apenv.generate("town"))
    outcome = apenv.simulate(expansion, "ppo_expansion", weights="a.json", temperature=1)
    assert outcome.years[-1].open_mask.any()


def test_a_suites_assumptions_hold_in_training(script):
    Path("s.toml").write_text(
        'solvers = ["forecast"]\ninstances = [\n'
        '{ name = "short", scenario = "rural", expansion = { years = 2, loss_budget = 300 } },\n'
        '{ name = "frail", scenario = "rural", expansion = { years = 3, failure = 0.9 } },\n]'
    )
    assumed = []
    for source in script.from_suite(script.YEARS, "s.toml", {}):
        family = script.Family(script.YEARS, source, {"years": 1} if assumed else {}, 1, 1)
        family.reset(0)
        expansion = family.envs.unwrapped.envs[0].expansion
        assumed.append((expansion.years, expansion.failure, expansion.channel))
    assert assumed == [(2, 0.05, apenv.Channel(loss_budget=300)), (1, 0.9, None)]


def test_luck_that_a_group_shares_is_no_advantage(script):
    family = script.PairedFamily.__new__(script.PairedFamily)
    family.task = replace(script.YEARS, sharing_a_future=2)
    critic, states = script.new_critic(1), torch.zeros(4, 3, 1)
    # The first of each pair earns one more in its first year. The second pair is far luckier.
    rewards = torch.tensor([[1.0, 0, 0], [0, 0, 0], [51, 90, 0], [50, 90, 0]])
    advantages = family.advantages(critic, states, rewards)["advantage"].detach().numpy()
    assert advantages[:2] == pytest.approx(advantages[2:], abs=1e-3)
    assert advantages[0, 0] > 1 and advantages[:, 1] == pytest.approx(0, abs=1e-3)
