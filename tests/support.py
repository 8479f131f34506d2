"""Strategies, oracles and helpers that several test files use."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
from hypothesis import strategies as st
from scipy.optimize import linprog

import apenv

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
SAMPLES = ROOT / "tests" / "samples"
ENV = "apenv/APPlanning-v0"
SEARCH = "apenv/APSearch-v0"
WINDOWS = "apenv/APSearch-v1"
APENV = [sys.executable, "-m", "apenv"]


@st.composite
def instances(draw, most_sites=4, most_meters=7):
    """Small instances, rich in ties, zeros, forbidden links and tight capacities."""
    sites, meters = draw(st.integers(1, most_sites)), draw(st.integers(1, most_meters))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    grain = draw(st.sampled_from([2, 5, 1000]))
    cost_unit, load_unit = (draw(st.sampled_from([1.0, 0.1, 1e-5, 1e4])) for _ in range(2))
    demand = rng.integers(0, grain + 1, meters)
    ratio = draw(st.sampled_from([1.0, 1.2, 2.0, 5.0]))
    capacity = np.ceil(rng.dirichlet(np.full(sites, 3.0)) * demand.sum() * ratio)
    capacity[rng.random(sites) < 0.05] = 0
    links = rng.integers(0, grain + 1, (sites, meters)) * cost_unit
    links[rng.random(links.shape) < draw(st.sampled_from([0, 0, 0.25]))] = np.inf
    opening = rng.integers(0, 3 * grain, sites) * cost_unit * draw(st.sampled_from([1, 1, 0]))
    return apenv.Instance(opening, capacity * load_unit, demand * load_unit, links)


def capacity_is_ample(instance):
    """Whether each meter has a site with room for all in its reach, so that a plan is no puzzle."""
    linked = np.isfinite(instance.link_cost)
    ample = linked @ instance.demand <= instance.capacity
    return bool(linked[ample].any(axis=0).all())


def masks(instance):
    count = instance.n_sites
    mostly_true = st.sampled_from([True, True, False])
    return st.lists(mostly_true, min_size=count, max_size=count).map(np.array)


def brute_force(instance):
    """The optimum, or inf."""
    sites, meters = instance.link_cost.shape
    plans = np.indices((sites,) * meters).reshape(meters, -1).T
    costs = instance.link_cost[plans, np.arange(meters)].sum(axis=1)
    for site in range(sites):
        served = plans == site
        costs += served.any(axis=1) * instance.opening_cost[site]
        costs[served @ instance.demand > instance.capacity[site] * (1 + 1e-9)] = np.inf
    return costs.min()


def linprog_cost(instance, mask):
    """The paper's LP (3), scaled to suit linprog's absolute tolerances."""
    links = instance.link_cost[mask]
    sites, meters = links.shape
    if not sites:
        return np.inf
    allowed = np.isfinite(links).ravel()
    costs = np.where(allowed, links.ravel(), 0)
    cost_unit, load_unit = costs.max() or 1, instance.demand.max() or 1
    result = linprog(
        costs / cost_unit,
        A_ub=np.kron(np.eye(sites), instance.demand / load_unit),
        b_ub=instance.capacity[mask] / load_unit,
        A_eq=np.tile(np.eye(meters), sites),
        b_eq=np.ones(meters),
        bounds=np.column_stack([np.zeros(len(costs)), allowed]),
    )
    return result.fun * cost_unit + instance.opening_cost[mask].sum() if result.success else np.inf


def recomputed_cost(instance, assignment, open_mask=None):
    """Assert that a plan is valid and return its cost, without the help of `verify`."""
    assert len(assignment) == instance.n_meters
    paid = set(assignment.tolist()) if open_mask is None else set(np.flatnonzero(open_mask))
    load, cost = dict.fromkeys(paid, 0.0), sum(instance.opening_cost[site] for site in paid)
    for meter, site in enumerate(assignment):
        assert 0 <= site < instance.n_sites and site in paid
        assert instance.link_cost[site, meter] < np.inf
        load[site] += instance.demand[meter]
        cost += instance.link_cost[site, meter]
    assert all(load[site] <= instance.capacity[site] * (1 + 1e-9) for site in paid)
    return cost


def does_nothing(instance, run):
    """A solver that no test of solvers may let pass."""


def cli(*arguments, **options):
    """Run the real command."""
    command = [*APENV, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=400, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.03)
    return value
