import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest

import apenv
from support import APENV, SAMPLES, cli


def test_help_loads_nothing_heavy():
    code = "import sys; from apenv.cli.main import build_app; build_app(); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "apenv_leaderboard.commands" in loaded
    assert not loaded & {"numba", "scipy", "matplotlib", "pydantic", "pulp"}


def test_generate_solve_verify(tmp_path):
    assert cli("generate", "rural", "--seed", 2, "--set", "meters=9", cwd=tmp_path).returncode == 0
    assert apenv.read(tmp_path / "rural-2.json") == apenv.generate("rural", 2, meters=9)
    arguments = "solve rural-2.json --json --out plan.csv --plot map.png"
    solved = json.loads(cli(*arguments.split(), cwd=tmp_path).stdout)
    assert solved["status"] == "optimal" and len(solved["assignment"]) == 9
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    checked = cli("verify", "rural-2.json", "plan.csv", cwd=tmp_path)
    assert checked.returncode == 0 and f"{solved['cost']:.6f} = installation" in checked.stdout

    lines = (tmp_path / "plan.csv").read_text().splitlines()
    (tmp_path / "plan.csv").write_text("\n".join(lines[:-1]))
    checked = cli("verify", "rural-2.json", "plan.csv", cwd=tmp_path)
    assert checked.returncode == 1 and "meter 8 has no site" in checked.stdout


@pytest.mark.slow
def test_import_and_a_negative_answer(tmp_path):
    tables = ("--sites", SAMPLES / "sites.csv", "--meters", SAMPLES / "meters.csv")
    assert cli("import", *tables, "--out", "town.json", cwd=tmp_path).returncode == 0
    assert "Mühle" in cli("solve", "town.json", "--solver", "ls", cwd=tmp_path).stdout
    done = cli("solve", "town.json", "--capacity", 1, "--json", cwd=tmp_path)
    assert done.returncode == 1 and json.loads(done.stdout)["status"] == "infeasible"


def test_a_folder_with_its_own_solvers_and_baselines(tmp_path):
    (tmp_path / "baselines").mkdir()
    (tmp_path / "baselines/__init__.py").write_text("SITE = 3")
    code = "from baselines import SITE\ndef one(i, run): print('hi'); run.submit([SITE] * 20)"
    (tmp_path / "solvers.py").write_text(code)
    done = cli("solve", "rural", "--solver", "solvers.py:one", "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["open_sites"] == [3]


def test_a_closed_pipe_loses_no_plan(tmp_path):
    command = [*APENV, "solve", "rural", "--out", tmp_path / "plan.json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert (tmp_path / "plan.json").exists()


def test_a_solver_that_crashes_loses_no_plan(tmp_path):
    (tmp_path / "mine.py").write_text("def quits(i, run): run.submit([3] * 20); exit(0)")
    done = cli("solve", "rural", "--solver", "mine.py:quits", "--out", "plan.csv", cwd=tmp_path)
    assert done.returncode == 1 and "SystemExit" in done.stdout and (tmp_path / "plan.csv").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("solve absent.json", "absent.json: no such file"),
        ("solve rural --solver tabu --param tenure=x", "tenure='x'"),
        ("solve rural --out plan.txt", "unknown plan ending"),
        ("solve rural --plot nowhere/map.png", "no folder"),
        ("solve own.json --out own.json", "overwrite an input"),
        ("generate urban --sites 99999999", "too large"),
        ("import --out x.json", "either --sites and --meters"),
        ("bench smok", "did you mean 'smoke'"),
        ("report .", "results.jsonl: No such file"),
    ],
)
def test_bad_input_gets_one_message(tmp_path, arguments, words):
    (tmp_path / "own.json").write_text("mine")
    done = cli(*arguments.split(), cwd=tmp_path)
    assert done.returncode == 2 and not done.stdout
    assert words in done.stderr and len(done.stderr.splitlines()) == 1
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


WAITS = """
import pathlib, time
def waits(instance, run):
    run.submit([3] * 20)
    run.submit_bound(run.best_cost / 2)
    while not pathlib.Path("seen").exists():
        time.sleep(0.05)
"""


@pytest.mark.slow
def test_a_terminal_gets_a_live_line_and_a_pipe_does_not(tmp_path):
    (tmp_path / "mine.py").write_text(WAITS)
    arguments = ["solve", "rural", "--solver", "mine.py:waits", "--json"]
    screen, terminal = pytest.importorskip("pty").openpty()
    options = {"cwd": tmp_path, "env": os.environ | {"TERM": "xterm"}, "stderr": terminal}
    with subprocess.Popen([*APENV, *arguments], stdout=subprocess.PIPE, **options) as process:
        os.close(terminal)
        shown = b""
        while not re.search(
            rb"time [\d.]+ of 10 s +cost [\d.]+ +bound [\d.]+ +gap 100.000%", shown
        ):
            shown += os.read(screen, 4096)
        (tmp_path / "seen").touch()
        assert json.load(process.stdout)["open_sites"] == [3] and b"loading rural" in shown
    os.close(screen)
    assert not cli(*arguments, cwd=tmp_path).stderr


def test_a_long_table_of_aps_is_cut(tmp_path):
    own, ones = np.arange(1500), np.ones(1500)
    instance = apenv.Instance(ones, ones, ones, apenv.Links(own, own, ones, (1500, 1500)))
    apenv.write(instance, tmp_path / "own.json")
    apenv.write_plan(instance, own, tmp_path / "plan.json")
    lines = cli("verify", "own.json", "plan.json", cwd=tmp_path).stdout.splitlines()
    assert len(lines) < 30 and lines[-1].startswith("and 1,485 more")
