"""apenv inside programs that do unusual things. Each runs in a process of its own."""

import os
import subprocess
import sys
import textwrap

import psutil
import pytest

from support import running, wait_for

pytestmark = pytest.mark.skipif(os.name != "posix", reason="forks and sends signals")

PRELUDE = """
import asyncio, os, pathlib, resource, signal, socket, sys, threading, time, warnings
import numpy as np
import apenv
from apenv.toolkit import Child

signal.signal(signal.SIGINT, signal.default_int_handler)
instance = apenv.generate("rural")

def rings(instance, run):
    while not run.alarm[0]:
        time.sleep(0.01)

def works():
    apenv.solve(instance, rings, time_limit=0.1)
    costs = [apenv.solve(instance, name, iterations=200).cost for name in ("hybrid", "milp")]
    if not abs(costs[0] - costs[1]) < 1e-6:
        raise ValueError(costs)

def forked(function):
    if not (pid := os.fork()):
        try:
            function()
        except BaseException:
            os._exit(1)
        os._exit(0)
    return pid

def succeeds(pid):
    assert os.waitpid(pid, 0)[1] == 0
"""
HOSTS = {
    "odd paths": """
        sys.path[:0] = [pathlib.Path("x"), None, b"y", 3, "", "a:b"]
        os.mkdir("gone"); os.chdir("gone"); os.rmdir("../gone")
        before = list(sys.path)
        works()
        assert sys.path == before
    """,
    "no streams": """
        sys.stdout = None
        sys.stderr.close()
        os.closerange(0, 3)
        works()
    """,
    "many files, odd signals and a socket timeout": """
        limit = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(limit, 4096), limit))
        files = [open(os.devnull) for _ in range(min(limit, 4096) - 200)]
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
        socket.setdefaulttimeout(0.001)
        works()
        child = Child()
        child.kill()
        child.call(print, bytes(10**6))
        time.sleep(0.1)
    """,
    "threads": """
        from concurrent.futures import ThreadPoolExecutor
        with ThreadPoolExecutor(2) as threads:
            list(threads.map(lambda _: works(), "12"))
    """,
    "forks before and after a helper": """
        succeeds(forked(works))
        works()
        succeeds(forked(works))
        works()
    """,
    "a fork during a solve": """
        parent = os.getpid()
        def solver(instance, run):
            if not (pid := os.fork()):
                signal.raise_signal(signal.SIGINT)
            succeeds(pid)
            time.sleep(0.1)
            assert not run.alarm[0]
            rings(instance, run)
        assert apenv.solve(instance, solver, time_limit=3).interrupted == (os.getpid() != parent)
    """,
    "a fork while another thread compiles": """
        from numba.core.compiler_lock import global_compiler_lock
        apenv.solve(instance, rings, time_limit=0.1)
        compiling = threading.Event()
        def compile_slowly():
            with global_compiler_lock:
                compiling.set()
                time.sleep(0.5)
        threading.Thread(target=compile_slowly).start()
        compiling.wait()
        succeeds(forked(lambda: (signal.alarm(300), works())))
    """,
    "an event loop": """
        async def main():
            heard = asyncio.Event()
            asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, heard.set)
            apenv.solve(instance, lambda *_: signal.raise_signal(signal.SIGUSR1))
            await heard.wait()
            heard.clear()
            signal.raise_signal(signal.SIGUSR1)
            await heard.wait()
        asyncio.new_event_loop().run_until_complete(main())
    """,
}


def run_host(code, folder, *flags, **options):
    command = [sys.executable, *flags, "-c", PRELUDE + textwrap.dedent(code)]
    done = subprocess.run(command, cwd=folder, capture_output=True, timeout=400, **options)
    assert done.returncode == 0 and b"Traceback" not in done.stderr, done.stderr.decode()


@pytest.mark.slow
@pytest.mark.parametrize("host", HOSTS)
def test_solving_in_an_unusual_host(host, tmp_path):
    run_host(HOSTS[host], tmp_path)


@pytest.mark.slow
def test_every_solver_where_every_warning_is_an_error(tmp_path):
    code = """
        np.seterr(all="raise")
        warnings.simplefilter("error")
        for name in apenv.solver_names():
            for scenario in ("suburban", "plc"):
                instance = apenv.generate(scenario, sites=25, meters=50)
                plan = apenv.solve(instance, name, iterations=20).assignment
        apenv.plot_plan(instance, plan, "plan.png")
    """
    run_host(code, tmp_path)


@pytest.mark.slow
def test_a_site_file_that_prints(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("print('welcome', flush=True)")
    path = os.pathsep.join([str(tmp_path), *sys.path[1:]])
    run_host("works()", tmp_path, env=os.environ | {"PYTHONPATH": path})


@pytest.mark.parametrize("interpreter", [None, "/absent", "/bin/false"])
def test_a_helper_that_cannot_start_is_named_as_the_cause(tmp_path, interpreter):
    code = f"""
        sys.executable = {interpreter!r}
        try:
            Child().receive(60)
        except apenv.InputError as error:
            sys.exit("Python process" not in str(error))
        sys.exit(1)
    """
    run_host(code, tmp_path)


def test_a_helper_dies_with_its_owner_though_a_fork_lives_on():
    code = """
        child = Child()
        child.call(map, [])
        child.receive(60)
        print(forked(lambda: time.sleep(300)), flush=True)
        time.sleep(300)
    """
    command = [sys.executable, "-c", PRELUDE + textwrap.dedent(code)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as owner:
        fork = psutil.Process(int(owner.stdout.readline()))
        helpers = set(psutil.Process(owner.pid).children()) - {fork}
        owner.kill()
    try:
        assert helpers and wait_for(lambda: not any(map(running, helpers)))
    finally:
        fork.kill()
