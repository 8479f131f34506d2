"""Importing a fallback and existing APs, and what the solvers make of them."""

import gymnasium
import numpy as np
import pytest

import apenv
from apenv import InputError
from support import ENV, cli

SITES = "id,x,y,capacity,install_cost\nA,0,0,2,1\nB,500,0,9,5\n"
METERS = "id,x,y,demand\na,10,0,1\nb,20,0,1\nc,30,0,1\nd,510,0,1\ne,900,0,99\n"


@pytest.fixture
def village(import_texts):
    """A is full with a and b. B is dearer than d's fallback, and nothing reaches e."""
    return import_texts(SITES, METERS, reach=10, hops=3, fallback_cost=2)


def test_the_fallback_is_a_last_free_site_with_room_for_all(village):
    assert (village.fallback, village.site_ids) == (2, ("A", "B", "fallback"))
    assert (village.opening_cost[2], village.capacity[2]) == (0, 103)
    assert village.links.row(2).tolist() == [2] * 5
    assert village.relays.routes([0, 0, 0, 1, 2]) == [[], [0], [1, 0], [], []]


@pytest.mark.parametrize("solver", ["hybrid", "ls", "tabu", "genetic", "lp", "milp", "greedy"])
def test_any_meter_may_use_the_fallback(village, solver):
    result = apenv.solve(village, solver, iterations=50)
    assert result.assignment.tolist() == [0, 0, 2, 2, 2] and result.cost == pytest.approx(7.03)


def test_the_environment_keeps_a_fallback_that_is_needed(village):
    env = gymnasium.make(ENV, instance=village)
    env.reset(seed=0)
    env.step(env.unwrapped.encode("close", village.fallback))
    assert env.unwrapped.assignment[4] == village.fallback


def test_with_listed_links_relays_the_nearest_site_and_an_existing_ap(import_texts):
    sites = "id,x,y,capacity,install_cost,existing\nA,0,0,2,,yes\nB,45,0,9,0.5,\n"
    links = "site,meter,metres\nA,a,10\nB,c,15\nB,d,99\n"
    options = {"reach": 20, "hops": 3, "nearest": 1, "hop_cost": 0.1, "cost_per_metre": 0.01}
    instance = import_texts(sites, METERS, links, fallback_cost=2, **options)
    # The fallback is never one of the nearest. b is 20 m from A and 25 m from B, by a relay each.
    expected = [[0.2, 0.4, np.inf, np.inf, np.inf], [np.inf, np.inf, 0.25, np.inf, np.inf], [2] * 5]
    assert instance.link_cost == pytest.approx(np.array(expected))
    result = apenv.solve(instance)
    assert result.assignment.tolist() == [0, 0, 1, 2, 2] and result.cost == pytest.approx(5.35)
    assert instance.relays.routes(result.assignment) == [[], [0], [], [], []]


def test_a_site_may_be_called_fallback(import_texts):
    instance = import_texts(SITES.replace("B", "fallback"), METERS, fallback_cost=0)
    assert instance.site_ids == ("A", "fallback", "fallback 2") and instance.fallback == 2
    with pytest.raises(InputError, match="fallback_cost must be a finite number"):
        import_texts(SITES, METERS, fallback_cost=np.inf)


def test_the_refusal_suggests_the_fallback(village, tmp_path):
    command = "import --sites sites.csv --meters meters.csv --reach 10 --hops 3 --out village.json"
    refused = cli(*command.split(), cwd=tmp_path)
    assert refused.returncode == 1 and "--fallback-cost" in refused.stdout
    done = cli(*command.split(), "--fallback-cost", 2, cwd=tmp_path)
    assert "2 sites, 5 meters, 4 links" in done.stdout and "the fallback: 1." in done.stdout
    assert apenv.read(tmp_path / "village.json") == village.replace(name="village")


def marked(*cells):
    rows = (f"{row},0,0,9,5,2,{cell}\n" for row, cell in enumerate(cells))
    return "id,x,y,capacity,install_cost,backhaul,Existing\n" + "".join(rows)


def test_existing_aps_are_paid_for(import_texts):
    sites = marked("Yes", "TRUE", "1", " X", "no", "False", "0", "").replace("5,2,Yes", ",,Yes")
    instance = import_texts(sites, METERS, control_centre=(0, 10), fibre_cost=1, fallback_cost=1)
    assert instance.existing.tolist() == [True] * 4 + [False] * 5
    assert instance.opening_cost.tolist() == [0] * 4 + [17] * 4 + [0]


def test_the_marks_of_a_gis(import_texts):
    instance = import_texts(marked("Y", "T", "N", "F", "NULL", "<Null>"), METERS)
    assert instance.existing.tolist() == [True] * 2 + [False] * 4


def test_doubtful_marks(import_texts):
    with pytest.raises(InputError, match=r"sites.csv: row 3, column 'Existing': '2' is not yes"):
        import_texts(marked("x", "2"), METERS)
    with pytest.raises(InputError, match="row 2, column 'install_cost': the cell is empty"):
        import_texts(marked("no").replace(",5,", ",,"), METERS)
    with pytest.warns(UserWarning, match="add --column sites.existing=HEADING"):
        assert import_texts(marked("x").replace("Ex", "Has ex"), METERS).existing is None
