"""Imports that never form the matrix: a reach, the nearest sites, and a table of links."""

import os
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall

import apenv
from apenv import InputError
from apenv.formats.importers.linking import Linking
from apenv.problem.cables import Cables
from support import APENV, SAMPLES, cli

INF = np.inf
SITES = "id,capacity,install_cost\nA,9,1\nB,9,2\n"
METERS = "id,demand\n01,1\n02,1\n"
LINKS = "site,meter,cost\nB,02,0\nA,01,3\nA,02,4\n"
TABLES = ("--sites", SAMPLES / "sites.csv", "--meters", SAMPLES / "meters.csv")


def limited(metres, reach, nearest):
    """What the limits leave of a matrix."""
    rank = metres.argsort(axis=0, stable=True).argsort(axis=0)
    return np.where((metres <= reach) & (rank < (nearest or INF)), metres, INF)


@pytest.mark.parametrize("axes", ["x,y", "lon,lat"])
@pytest.mark.parametrize(("reach", "nearest"), [(150, None), (None, 3), (60, 3), (None, 999)])
def test_limits_leave_the_links_that_the_matrix_would(import_texts, axes, reach, nearest):
    rng, side = np.random.default_rng(0), 2000 if axes == "x,y" else 0.02
    sites, meters = (
        f"id,{axes}\n" + "".join(f"{i},{x},{y}\n" for i, (x, y) in enumerate(points))
        for points in (10 + side * rng.random((count, 2)) for count in (400, 700))
    )
    common = {"capacity": 9, "install_cost": 1, "demand": 1, "cost_per_metre": 1}
    metres = import_texts(sites, meters, **common).link_cost
    found = import_texts(sites, meters, reach=reach, nearest=nearest, **common)
    assert np.array_equal(found.link_cost, limited(metres, reach or INF, nearest))


@given(st.integers(0, 999), st.sampled_from([0, 4, 30, INF]), st.sampled_from([None, 1, 4]))
@settings(max_examples=15)
def test_searches_on_cables_agree_with_all_shortest_paths(seed, reach, nearest):
    rng, nodes = np.random.default_rng(seed), 350
    ends, lengths = rng.integers(nodes, size=(380, 2)), rng.integers(0, 6, 380)
    site_node, meter_node = rng.integers(nodes, size=600), rng.integers(nodes, size=500)
    cables = Cables(np.c_[range(nodes), range(nodes)], ends, lengths, site_node, meter_node)
    direct = np.full((nodes, nodes), INF)
    np.minimum.at(direct, tuple(np.vstack([ends, ends[:, ::-1]]).T), np.tile(lengths, 2))
    metres = floyd_warshall(csgraph_from_dense(direct, INF))[np.ix_(site_node, meter_node)]
    links = Linking(1.0, reach, nearest).along(cables)
    assert np.array_equal(links.matrix(), limited(metres, reach, nearest))

    plan = rng.integers(600, size=500)
    for meter, route in enumerate(cables.routes(plan)):
        path = route[:, 0].astype(int)
        assert (path[0], path[-1]) == (meter_node[meter], site_node[plan[meter]])
        if path[0] != path[-1]:
            assert direct[path[:-1], path[1:]].sum() == metres[plan[meter], meter]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("heading", "options", "expected"),
    [
        ("cost", {}, [[3, 4], [INF, 0]]),
        ("cost", {"nearest": 1}, [[3, INF], [INF, 0]]),
        ("metres", {"cost_per_metre": 2}, [[6, 8], [INF, 0]]),
        ("Distance (km)", {"reach": 3000}, [[3, INF], [INF, 0]]),
    ],
)
def test_a_table_of_links_needs_no_coordinates(import_texts, heading, options, expected):
    instance = import_texts(SITES, METERS, LINKS.replace("cost", heading), **options)
    assert instance.link_cost.tolist() == expected and instance.site_xy is None


def test_listed_costs_with_coordinates(import_texts):
    sites, meters = "id,x,y\nA,0,0\nB,0,50\n", "id,x,y\n01,0,10\n02,0,60\n"
    values = {"capacity": 9, "install_cost": 1, "demand": 1, "reach": 20, "cost_per_metre": 1}
    with pytest.warns(UserWarning, match="--cost-per-metre is not used"):
        instance = import_texts(sites, meters, LINKS, **values)
    assert instance.link_cost.tolist() == [[3, INF], [INF, 0]] and instance.site_xy[1, 1] == 50


@pytest.mark.parametrize(
    ("links", "options", "words"),
    [
        (LINKS + "A,01,3\n", {}, "row 5: .*'A' to meter '01' is repeated, first in row 3"),
        (LINKS + "C,01,3\n", {}, "row 5: the table of sites has no site 'C'"),
        (LINKS + "B,1,3\n", {}, "row 5: .*no meter '1'.*leading zeros"),
        (LINKS + "B,01,\n", {}, "no number under 'cost' .*row 5; .*--skip-unplaced"),
        (LINKS.replace("cost", "price"), {}, "no column 'cost' or 'metres'.*price"),
        (LINKS, {"reach": 5}, "needs a column 'metres', or coordinates"),
    ],
)
def test_bad_links_are_named(import_texts, links, options, words):
    with pytest.raises(InputError, match=f"links.csv: .*{words}"):
        import_texts(SITES, METERS, links, **options)


def test_the_command_names_nearest_as_a_change(tmp_path):
    limits = ("--links", SAMPLES / "links.csv", "--nearest", 1, "--reach", 350)
    done = cli("import", *TABLES, *limits, "--out", "town.npz", cwd=tmp_path)
    assert "3 links" in done.stdout and "--nearest 1 changes the problem" in done.stdout
    assert not done.stderr and len(apenv.read(tmp_path / "town.npz").links) == 3


def test_an_import_shows_its_stages_on_a_terminal(tmp_path):
    ours, theirs = pytest.importorskip("pty").openpty()
    command = [*APENV, "import", *TABLES, "--out", tmp_path / "town.json"]
    subprocess.run(command, stderr=theirs, env=os.environ | {"TERM": "xterm"}, check=True)
    assert b"Finding the links" in os.read(ours, 100_000)
    for end in (ours, theirs):
        os.close(end)


@pytest.mark.filterwarnings("ignore:.*no id column")
def test_florianopolis(shared):
    files = [shared / f"networks/florianopolis/{name}.csv" for name in ("poles", "meters")]
    values = {"capacity": 100, "install_cost": 1, "demand": 1}
    with pytest.raises(InputError, match="add --reach"):
        apenv.import_csv(*files, **values)
    city = apenv.import_csv(*files, reach=60, **values)
    _, distinct = np.unique(city.site_xy, axis=0, return_index=True)
    assert np.diff(city.links.by_site.start)[distinct].sum() == 341_522
