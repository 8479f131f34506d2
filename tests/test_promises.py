"""What later releases must keep. Add samples and pins here; never change one."""

import hashlib
import pkgutil
import subprocess
import sys

import gymnasium
import numpy as np
import pytest

import apenv
from apenv.records import find_record, list_records
from apenv.toolkit import MoveNetwork
from apenv_baselines.ppo import NumpyPolicy
from apenv_leaderboard.checking import checked
from apenv_leaderboard.history import mean_gaps, read_history
from apenv_leaderboard.running.jobs import plan_jobs
from apenv_leaderboard.running.listing import list_instances
from apenv_leaderboard.store import read_rows
from apenv_leaderboard.suite import load_suite
from support import ENV, SAMPLES, SEARCH, WINDOWS

FINGERPRINTS = {
    "rural": "42da540f00f192750bdd",
    "suburban": "b52f593202fabebe8505",
    "urban": "6112f5e1b49b4efe2e71",
    "tight": "b98a600c12840dd3e83f",
    "clustered": "2b00a293c88405235ba6",
    "plc": "0625fb033f6ee4d7740b",
    "city": "4fb02eaa08850c812304",
    "dear": "965bae991d9eac57f4bf",
    "uniform": "b41ef347fe359dfb194b",
    "villages": "26cf491f2c825824d802",
    "streets": "9f685a21470072caae97",
    "feeders": "b998a8af29a1d3572ad6",
    "district": "d6b891f554599ce6ffb0",
    "town": "a72698d99b4eb2aa6016",
}
PUBLIC_NAMES = """Channel Evaluator InputError Instance Result Run Status check_solver generate
import_csv import_grid plot_plan policy_solver read read_plan register solve solver_names verify
write write_plan"""


def test_the_public_names():
    assert set(PUBLIC_NAMES.split()) <= set(apenv.__all__)
    assert {"Links", "Walk"} <= set(apenv.__all__)
    assert {"evaluate_policy", "program_solver"} <= set(apenv.__all__)
    assert {"Sweep", "summarise", "sweep"} <= set(apenv.__all__)
    assert {"Expansion", "Outcome", "Situation", "policy_strategy", "simulate"} <= {*apenv.__all__}
    assert all(callable(getattr(apenv, name)) for name in apenv.__all__)


@pytest.mark.parametrize("scenario", FINGERPRINTS)
def test_generated_instances(scenario):
    assert apenv.generate(scenario, seed=1).fingerprint == FINGERPRINTS[scenario]


def test_a_generated_instance_beyond_version_1():
    assert apenv.generate("metro", seed=1).fingerprint == "672b95619d5b5df4fee1"


@pytest.mark.parametrize(
    ("suite", "digest"), [("quick", "da12b207e6145c27eb7b"), ("testbed", "88c8221fa051b69f546d")]
)
def test_the_instances_and_budgets_of_the_test_bed(suite, digest):
    """test_shipped.py generates each instance, and compares it with its record's fingerprint."""
    known = {record.name: record.fingerprint for record in list_records("testbed")}
    facts = (f"{g.name} {known[g.name]} {g.time_limit}" for g in load_suite(suite).instances)
    assert hashlib.sha256(" ".join(facts).encode()).hexdigest()[:20] == digest


@pytest.mark.parametrize(
    ("name", "digest"),
    [("transfer", "25248f93aaeb29a93de8"), ("transfer-validation", "88a9b1eab6d41281ee7d")],
)
def test_the_instances_and_budgets_of_transfer(name, digest):
    suite, known = load_suite(name), {one.name: one.fingerprint for one in list_records(name)}
    facts = (f"{g.name} {known[g.name]} {g.seeds} {g.parameters}" for g in suite.instances)
    assert hashlib.sha256(" ".join(facts).encode()).hexdigest()[:20] == digest
    assert suite.steps_per_site == 8


def test_programs_that_use_the_matrix():
    instance = apenv.generate("plc", sites=20, meters=30)
    fields = instance.fields()
    assert np.array_equal(fields["link_cost"], instance.link_cost)
    assert (
        apenv.Instance(**fields) == instance.replace(link_cost=1 * instance.link_cost) == instance
    )


def test_a_seeded_episode():
    env = gymnasium.make(ENV, scenario="suburban")
    _, info = env.reset(seed=7)
    costs = []
    for step in range(60):
        legal = np.flatnonzero(info["action_mask"])[1:]
        action = legal[37 * step % len(legal)] if step % 2 else legal[legal <= 70][-1]
        observation, *_, info = env.step(action)
        costs.append(info["cost"])
    assert env.unwrapped.instance.name == "suburban-5765488048656376731"
    assert (costs[-1], sum(costs)) == pytest.approx(
        (21.465435399021324, 1649.4826592231414), rel=1e-12
    )
    sums = [observation[key].sum(dtype=float) for key in sorted(observation)]
    assert sums == pytest.approx([4549.0, 71.254389, 1.008414, -234.821869])


@pytest.mark.parametrize("ending", ["json", "csv", "geojson"])
def test_instances_and_plans_of_version_1(ending):
    instance = apenv.read(SAMPLES / "instance-v1.json")
    assert (instance.name, instance.site_ids) == ("sample", ("Mühle", "Süd"))
    assert instance.link_cost[1, 0] == np.inf and instance.control_centre.tolist() == [0, 400]
    assert instance.cables.distances()[0].tolist() == [100, 300, 750]
    plan = apenv.read_plan(instance, SAMPLES / f"plan-v1.{ending}")
    assert plan.tolist() == [0, 0, 1] and apenv.verify(instance, plan).cost == pytest.approx(4.65)


@pytest.mark.parametrize("name", ["instance-v2.json", "instance-v1.npz"])
def test_instances_that_list_their_links(name):
    assert apenv.read(SAMPLES / name) == apenv.read(SAMPLES / "instance-v1.json")


@pytest.mark.parametrize("name", ["instance-v3.json", "instance-v2.npz"])
def test_instances_with_existing_aps_a_fallback_and_relays(name):
    instance = apenv.read(SAMPLES / name)
    assert (instance.existing.tolist(), instance.fallback) == ([True, False, False], 2)
    assert instance.relays.routes([0, 0, 0, 2]) == [[], [0], [1, 0], []]
    assert apenv.verify(instance, [0, 0, 0, 2]).cost == 15


@pytest.mark.parametrize("ending", ["json", "csv", "geojson"])
def test_plans_of_version_2(ending):
    instance = apenv.read(SAMPLES / "instance-v3.json")
    assert apenv.read_plan(instance, SAMPLES / f"plan-v2.{ending}").tolist() == [2, 0, 0, 2]


@pytest.mark.parametrize("ending", ["csv", "json"])
def test_sweeps_of_version_1(ending, tmp_path):
    none = apenv.Result(apenv.Status.INFEASIBLE, message="too little room")
    plan = apenv.Result(apenv.Status.FEASIBLE, 15.0, np.array([0, 0, 0, 2]), 12.0, 0.5, fallback=2)
    apenv.Sweep("capacity", (0.5, 3.0), (none, plan)).write(path := tmp_path / f"a.{ending}")
    assert path.read_text() == (SAMPLES / f"sweep-v1.{ending}").read_text()


def test_tables_from_a_workbook_and_from_geojson():
    files = SAMPLES / "sites.xlsx", SAMPLES / "meters.geojson"
    names = {"sheet": {"sites": "Poles"}, "column": {"sites.id": "Pole"}}
    instance = apenv.import_csv(*files, reach=120, hops=2, hop_cost=1, fallback_cost=9, **names)
    assert instance.site_ids == ("Mühle", "Süd", "fallback")
    assert (instance.opening_cost.tolist(), instance.demand.tolist()) == ([0, 4, 0], [1, 1.125, 2])
    assert instance.links.cost == pytest.approx([1.111195, 2.22239, 1.111195, 9, 9, 9])


def test_suites_and_results_of_version_1():
    jobs, rows = (
        plan_jobs(load_suite(SAMPLES / "suite-v1.toml")),
        read_rows(SAMPLES / "results-v1.jsonl"),
    )
    stored = {(row.solver, row.instance): row for row in rows}
    assert len(jobs) == len(stored) == 4
    for job in jobs:
        row = stored[job.about["solver"], job.about["instance"]]
        assert (row.seed, row.time_limit, row.iteration_limit) == (
            3,
            job.time_limit,
            job.iterations,
        )
        assert apenv.verify(job.instance, row.assignment).cost == row.cost == row.trace[-1][1]


def test_suites_of_version_2():
    jobs = plan_jobs(load_suite(SAMPLES / "suite-v2.toml"))
    assert [job.about["instance"] for job in jobs] == ["hamlet", "rural-0", "rural-1"]
    assert jobs[0].row({"status": "error"}).axes == {"geography": "uniform", "reach": "long"}
    assert jobs[0].instance == apenv.generate("rural", 4) and not jobs[1].about["axes"]


def test_suites_of_version_3():
    jobs = plan_jobs(load_suite(SAMPLES / "suite-v3.toml"))
    assert [job.about["solver"] for job in jobs] == ["tabu(tenure=4)", "tabu(tenure=8)", "mine"]
    assert {(job.about["instance"], job.about["cores"]) for job in jobs} == {
        ("rural-4229100507", 2)
    }


def test_suites_of_version_4():
    rows = [
        job.row({"status": "error"}) for job in plan_jobs(load_suite(SAMPLES / "suite-v4.toml"))
    ]
    assert [row.iteration_limit for row in rows] == [40, 40, 7, 9, 9, 7]
    assert [row.group for row in rows] == ["any tenure", "any tenure", None] * 2
    assert rows[0].axes == {"meters": "20", "ratio": "1.5", "reach": "long"}


@pytest.mark.filterwarnings("error")
def test_suites_and_results_of_strategies():
    rows = read_rows(SAMPLES / "results-v1-expansion.jsonl")
    assert rows[0].schedule == [[6, 11]] * 3 and checked(rows) == rows
    jobs = plan_jobs(load_suite(SAMPLES / "suite-v4-expansion.toml"))
    assert [job.about["fingerprint"] for job in jobs] == [row.fingerprint for row in rows]


@pytest.mark.parametrize(
    ("suite", "digest"),
    [("expansion", "fc8f0fe64cbaa6d949b1"), ("expansion-validation", "84bbb3d7d9e734113daf")],
)
def test_the_instances_and_futures_of_the_expansion_suites(suite, digest):
    specs = list_instances(load_suite(suite))
    cases = [(s.name, s.group.parameters, s.group.expansion, s.group.futures) for s in specs]
    assert hashlib.sha256(repr(cases).encode()).hexdigest()[:20] == digest


@pytest.mark.parametrize(
    ("assumptions", "totals", "column_sums"),
    [
        ({}, (126.71663844663681, 144.32443673092712), [325.241554, 3.778431]),
        (
            {"district_growth": 0.2},
            (124.76425960697401, 146.27681557058992),
            [311.331506, 3.765177],
        ),
    ],
)
def test_a_seeded_episode_over_the_years(assumptions, totals, column_sums):
    env, rewards = gymnasium.make("apenv/APExpansion-v0", **assumptions), 0.0
    env.reset(seed=7)
    for action in (1, 2, 1, 5, 1, 21, 0, 1, 17, 1, 0, 3, 0):
        observation, reward, *_, info = env.step(action)
        rewards += reward
    assert (info["cost"], rewards) == pytest.approx(totals)
    sums = [observation[key].sum(dtype=float) for key in ("moves", "state")]
    assert sums == pytest.approx(column_sums)


def test_expansion_weights_of_version_1():
    expansion = apenv.Expansion(apenv.generate("town"), district_growth=0.2)
    weights = SAMPLES / "ppo_expansion-v1.json"
    outcome = apenv.simulate(expansion, "ppo_expansion", weights=weights, temperature=0.1)
    assert outcome.cost == pytest.approx(198.554393)


def test_a_history_of_version_1():
    assert mean_gaps(read_history(SAMPLES / "history-v1.jsonl")) == {"ls": [0.625, 0.125]}


def test_records_of_version_1(monkeypatch):
    monkeypatch.setenv("APENV_RECORDS", str(SAMPLES / "records-v1"))
    record = find_record(instance := apenv.read(SAMPLES / "instance-v1.json"))
    assert (record.title, record.lower_bound, record.found_by) == ("sample/sample", 4, "ls, seed 0")
    assert record.assignment(instance).tolist() == [0, 0, 1]


def test_the_default_memory_of_a_suite():
    assert load_suite("smoke").memory_mb == 4096


def test_weights_of_version_1():
    solver = apenv.policy_solver(NumpyPolicy(SAMPLES / "weights-v1.npz"))
    assert apenv.solve(apenv.generate("suburban"), solver).cost == pytest.approx(16.165398)


@pytest.mark.parametrize(
    "path",
    [
        "apenv.solving.registry:prepared_by",
        "apenv_leaderboard.suite:load_suite",
        "apenv_leaderboard.suite:Entrant",
        "apenv_leaderboard.running.bench:run_suite",
        "apenv_leaderboard.report.build:write_reports",
    ],
)
def test_the_documented_paths_for_solving_and_benchmarking(path):
    assert callable(pkgutil.resolve_name(path))


@pytest.mark.parametrize(
    "path",
    """apenv.env.single:APPlanningEnv apenv.env.vector:APPlanningVectorEnv apenv.env.features:LOAD
    apenv.env.graph:GraphObservation apenv.env.search.features:AGE apenv.env.search.graph
    apenv.errors:import_extra apenv_baselines.search.annealing apenv_baselines.search.graph
    apenv_baselines.search.network apenv_baselines.search.rule apenv_baselines.search.weights
    apenv.harness.commands apenv.harness.costs apenv.harness.files apenv.harness.pictures
    apenv.harness.runs""".split(),
)
def test_the_other_documented_paths(path):
    assert pkgutil.resolve_name(path)


def test_the_first_paths_of_the_search_environment():
    """In a new process, since an import that came before could hide a fault."""
    code = (
        "from apenv.env.search.move_rows import MOVE_FEATURES\n"
        "from apenv.env.search.environment import APSearchEnv, APSearchVectorEnv\n"
        "from apenv.env.search.features import SITE_FEATURES, SUMMARY_FEATURES\n"
        "from apenv.env.search.graph import EDGE_FEATURES, NODE_FEATURES\n"
        "from apenv.env.search import environment, features, graph, move_rows"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_stored_spec_of_the_search_environment():
    entry_point = "apenv.env.search.environment:APSearchEnv"
    spec = gymnasium.envs.registration.EnvSpec(SEARCH, entry_point, kwargs={"scenario": "rural"})
    assert type(gymnasium.make(spec).unwrapped) is type(gymnasium.make(SEARCH).unwrapped)


def test_the_later_names_of_the_toolkit():
    of_1_2 = "MOVE_FEATURES Focus OpenSets Seating Struct TabuSearch cool first_walk struct_of"
    of_1_3 = "ArrayOf Assignment Fields Index WarmUp routine"
    toolkit = pkgutil.resolve_name("apenv.toolkit")
    assert {*of_1_2.split(), *of_1_3.split()} <= set(toolkit.__all__) <= vars(toolkit).keys()
    assert callable(toolkit.Seating.reseat)


def test_the_toolkit():
    released = """ABOVE_BEST AGE CAPACITY CAPACITY_TOLERANCE COUNT_SCALE FLIP FLIPS IN_BEST OPEN
    OPENING_SHARE PRESENT PRICE SWAP TIME_LEFT UTILISATION Candidate Child Document Emit Floats
    Indices Ints Mask NoPlanError Observation Packing Record Rows Submitter adapt_penalties
    check_version compile_environment compile_search compile_walk drop_greedily exchange kernel
    located move_if_it_pays parse_json prepared_by read_text recombine record subroutine unite
    validate weighted_by write_text"""
    assert set(released.split()) <= vars(pkgutil.resolve_name("apenv.toolkit")).keys()


@pytest.mark.parametrize(
    ("suite", "digest"),
    [("search", "3472c84b512c38d42f20"), ("search-validation", "2eb9ae5ebb8b6ff3bcbc")],
)
def test_the_instances_and_budgets_of_the_search_suites(suite, digest):
    known = {record.name: record.fingerprint for record in list_records()}
    facts = (
        f"{known[f'{group.scenario}-{seed}']} {group.iterations}"
        for group in load_suite(suite).instances
        for seed in group.seed_list
    )
    assert hashlib.sha256(" ".join(facts).encode()).hexdigest()[:20] == digest


def test_a_seeded_search_episode():
    env = gymnasium.make(SEARCH, scenario="plc", graph_links=2)
    _, info = env.reset(seed=7)
    costs = []
    for step in range(60):
        legal = np.flatnonzero(info["action_mask"])
        action = legal[37 * step % len(legal)] if step % 2 else legal[legal < 200][-1]
        observation, *_, info = env.step(action)
        costs.append(info["cost"])
    assert (info["best_cost"], sum(costs)) == pytest.approx((77.98392824093824, 5726.956466792538))
    sums = [observation[key].sum(dtype=float) for key in sorted(observation)]
    assert sums == pytest.approx(
        [234, 680724, 1568, 1931.695011, 44293, 873.259082, 423.78425, 2.429248, -650.565181]
    )


@pytest.mark.parametrize(
    ("solver", "cost"),
    [
        ("annealing", 51.534324),
        ("tabu_rule", 50.093336),
        ("learned", 50.727485),
        ("ppo_search", 50.747891),
    ],
)
def test_search_weights_of_version_1(solver, cost):
    weights = SAMPLES / f"{solver}-v1.json"
    result = apenv.solve(apenv.generate("plc"), solver, iterations=70, weights=weights)
    assert result.cost == pytest.approx(cost)


def test_the_names_of_the_search_in_windows():
    names = """MoveNetwork SEARCH_V1 WINDOW_MOVE_FEATURES WINDOW_STATE_FEATURES WindowSearch
    WindowShape compile_window_search search_in_windows"""
    toolkit = pkgutil.resolve_name("apenv.toolkit")
    assert set(names.split()) <= set(toolkit.__all__)
    assert {"ppo_window", "rule_window"} <= set(apenv.solver_names())
    assert pkgutil.resolve_name("apenv_solvers.windows.solver:shipped_network")().env == WINDOWS
    features = pkgutil.resolve_name("apenv.env.search_v1.features")
    columns = " ".join((*features.MOVE_FEATURES, *features.STATE_FEATURES))
    assert hashlib.sha256(columns.encode()).hexdigest()[:20] == "b295b8f84fd4e62480a7"


def test_a_seeded_episode_in_windows():
    env = gymnasium.make(WINDOWS, scenario="streets", meters=500)
    _, info = env.reset(seed=7)
    first, steps = info["best_cost"], []
    for step in range(80):
        legal = np.flatnonzero(info["action_mask"])
        best_of_a_kind = legal[legal >= (32 if step % 2 else 16)][0]
        action = legal[37 * step % len(legal)] if step % 4 == 3 else best_of_a_kind
        observation, reward, *_, info = env.step(action)
        steps.append((info["lp_cost"], reward, info["accepted"], info["new_window"]))
    costs = first, info["best_cost"], info["bound"]
    assert costs == pytest.approx((131.230148597, 126.960404457, 120.854468418))
    assert np.sum(steps, axis=0) == pytest.approx([10168.166284, 11.317004, 68, 2])
    sums = [observation[key].sum(dtype=float) for key in sorted(observation)]
    assert sums == pytest.approx([48, 410.345245, 8.5801])


def test_window_weights_of_version_1():
    instance, weights = apenv.generate("streets", meters=500), SAMPLES / "ppo_window-v1.json"
    ranked = apenv.policy_solver(MoveNetwork.read(weights), env=WINDOWS, batched=True)
    assert apenv.solve(instance, ranked, iterations=100).cost == pytest.approx(125.50454)
    assert apenv.solve(instance, "ppo_window", iterations=100, weights=weights).cost < 126
