import faulthandler
import os

import pytest
from hypothesis import HealthCheck, settings

import apenv
from support import SHARED

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
# New examples in every run, unless pytest is given --hypothesis-seed.
settings.register_profile(
    "thorough", settings.get_profile("quick"), max_examples=3000, derandomize=False, print_blob=True
)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))
_TERMINAL = pytest.StashKey[int]()


def pytest_configure(config):
    config.stash[_TERMINAL] = os.dup(2)  # During a test, pytest has captured it.


@pytest.hookimpl(optionalhook=True)
def pytest_timeout_set_timer(item, settings):
    """A kernel in an endless loop never sees the time limit's signal, so end the process then."""
    terminal = item.config.stash[_TERMINAL]
    faulthandler.dump_traceback_later(1.1 * settings.timeout, exit=True, file=terminal)


@pytest.hookimpl(optionalhook=True)
def pytest_timeout_cancel_timer():
    faulthandler.cancel_dump_traceback_later()


@pytest.fixture
def shared():
    if not SHARED.is_dir():
        pytest.skip("the folder ../shared with the public data is absent")
    return SHARED


@pytest.fixture
def tiny():
    """Site 1 cannot reach meter 0. The optimum is [0, 1, 1], at 6 + 4."""
    return apenv.Instance(
        install_cost=[1, 2],
        backhaul_cost=[1, 2],
        capacity=[3, 5],
        demand=[2, 2, 3],
        link_cost=[[1, 1, 9], [float("inf"), 2, 1]],
        site_ids=["north", "south"],
        meter_ids=["001", "002", "003"],
        site_xy=[[0, 10], [0, 0]],
        meter_xy=[[1, 9], [2, 5], [1, 1]],
        name="tiny",
    )


@pytest.fixture
def import_texts(tmp_path):
    """`import_csv` on the contents of its files."""

    def saved(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    def load(sites, meters, links=None, **options):
        tables = saved("sites.csv", sites), saved("meters.csv", meters)
        return apenv.import_csv(*tables, links=links and saved("links.csv", links), **options)

    return load


@pytest.fixture
def street(import_texts):
    """Old - a - b - c - d - e - New, each in reach of the next. The meter "far" reaches nothing.

    Old and Spare exist already. The sites are 0 to 3, and the fallback is 4.
    """
    sites = "id,x,y,existing\nOld,0,0,yes\nNew,500,0,no\nSpare,0,300,yes\nShut,250,-200,no\n"
    meters = "id,x,y\na,80,0\nb,160,0\nc,240,0\nd,320,0\ne,410,0\nfar,500,300\n"
    assumed = {"capacity": 4, "install_cost": 1, "demand": 1, "name": "street"}
    return import_texts(sites, meters, reach=100, hops=3, fallback_cost=5, **assumed)


@pytest.fixture
def own_records(tmp_path, monkeypatch):
    """A folder, not made yet, that takes all claims in place of the clone."""
    monkeypatch.setenv("APENV_RECORDS", str(tmp_path / "records"))
    return tmp_path / "records"
