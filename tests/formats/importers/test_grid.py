import json
import subprocess
import sys

import numpy as np
import pytest

import apenv
from apenv.problem.diagnosis import why_infeasible
from support import ROOT, cli

pandapower = pytest.importorskip("pandapower", reason="needs the grid extra")
networks = pytest.importorskip("pandapower.networks")


@pytest.fixture
def network():
    """Bus 0 feeds busbars 1 and 2 through transformers; buses 3 to 7 each have a load."""
    net = pandapower.create_empty_network()
    for bus in range(8):
        pandapower.create_bus(net, 0.4 if bus else 20, geodata=(1000 * bus, 0))
    for busbar in (1, 2):
        pandapower.create_transformer(net, 0, busbar, "0.4 MVA 20/0.4 kV")
    for ends, km in [((1, 3), 0.3), ((1, 3), 0.1), ((2, 4), 0.2), ((3, 4), 0.01), ((4, 7), 0.05)]:
        pandapower.create_line(net, *ends, km, "NAYY 4x50 SE")
    pandapower.create_line(net, 1, 4, 0.01, "NAYY 4x50 SE", in_service=False)
    pandapower.create_switch(net, 3, 3, "l", closed=False)
    pandapower.create_switch(net, 3, 5, "b", closed=True)
    pandapower.create_switch(net, 3, 6, "b", closed=False)
    for bus in range(3, 8):
        pandapower.create_load(net, bus, 0.01, in_service=bus != 7)
    return net


def test_a_signal_follows_live_cables_and_crosses_no_transformer(network):
    instance, inf = apenv.import_grid(network, cost_per_metre=1), np.inf
    assert np.allclose(instance.link_cost, [[100, inf, 100, inf], [inf, 200, inf, inf]])
    assert instance.site_ids == ("bus 1", "bus 2") and not instance.geographic


@pytest.mark.slow
def test_the_command_names_meters_out_of_reach(network, tmp_path):
    pandapower.to_json(network, str(tmp_path / "net.json"))
    done = cli("import", "--grid", "net.json", "--out", "grid.json", cwd=tmp_path)
    assert done.returncode == 1 and "out of reach of every site: load 3" in done.stdout
    assert apenv.read(tmp_path / "grid.json") == apenv.import_grid(network, name="grid")


@pytest.fixture
def street():
    """A busbar, a joint and a load, 100 m apart."""
    net = pandapower.create_empty_network()
    for bus in range(4):
        pandapower.create_bus(net, 0.4 if bus else 20, geodata=(1000 + 100 * bus, 500))
    pandapower.create_transformer(net, 0, 1, "0.4 MVA 20/0.4 kV")
    for bus in (2, 3):
        pandapower.create_line(net, bus - 1, bus, 0.1, "NAYY 4x50 SE")
    pandapower.create_load(net, 3, 0.01)
    return net


def route(instance):
    return instance.cables.routes(np.array([0]))[0].tolist()


def test_parallel_cables_make_no_junction(street):
    for ends in ((1, 2), (3, 2), (2, 2)):
        pandapower.create_line(street, *ends, 0.1, "NAYY 4x50 SE")
    assert apenv.import_grid(street, junctions=True).site_ids == ("bus 1",)


@pytest.mark.parametrize("ending", ["json", "npz"])
@pytest.mark.parametrize("part", [slice(None), slice(None, None, -1), slice(1, 3)])
def test_a_route_follows_the_bends(street, tmp_path, part, ending):
    straight, course = (
        apenv.import_grid(street),
        [[1100, 500], [1120, 530], [1170, 540], [1200, 500]],
    )
    street.line.loc[0, "geo"] = json.dumps({"type": "LineString", "coordinates": course[part]})
    apenv.write(apenv.import_grid(street), tmp_path / f"grid.{ending}")
    bent = apenv.read(tmp_path / f"grid.{ending}")
    assert route(bent) == [[1300, 500], *course[::-1]]
    assert bent.fingerprint == straight.fingerprint
    assert bent.cables.distances()[0] == pytest.approx([200])


def test_a_bus_without_a_place_keeps_the_map(street):
    street.bus.loc[2, "geo"] = None
    with pytest.warns(UserWarning, match="no coordinates for bus 2;"):
        assert route(apenv.import_grid(street))[::2] == [[1300, 500], [1100, 500]]
    street.line.loc[0, "geo"] = '{"type": "LineString", "coordinates": [[1100, 500], [1200, 510]]}'
    with pytest.warns(UserWarning, match="bus 2"):
        assert route(apenv.import_grid(street))[1] == [1200, 510]
    street.bus["geo"] = None
    with pytest.warns(UserWarning, match="--coordinates is not used"):
        assert apenv.import_grid(street, coordinates="xy").site_xy is None


def test_degrees_with_a_bus_at_0_0_and_a_swapped_centre(street):
    for bus, xy in enumerate([(7.88, 48.45), (7.88, 48.45), (0, 0), (7.882, 48.45)]):
        street.bus.loc[bus, "geo"] = json.dumps({"type": "Point", "coordinates": xy})
    with pytest.warns(UserWarning, match="bus 2"), pytest.warns(UserWarning, match="swapped"):
        assert apenv.import_grid(street, control_centre=(48.45, 7.88), fibre_cost=1).geographic


def test_elements_that_are_left_out_are_named(street):
    pandapower.create_sgen(street, 2, 0.01)
    pandapower.create_impedance(street, 1, 3, 0.1, 0.1, 1)
    pandapower.create_load(street, pandapower.create_bus(street, 0.4, in_service=False), 0.01)
    with pytest.warns(UserWarning) as warned:
        apenv.import_grid(street)
    assert [str(one.message).partition(": ")[2] for one in warned] == [
        "1 sgen",
        "1 impedance",
        "load 1",
    ]


def test_reach_and_nearest_go_by_the_cables(street):
    pandapower.create_transformer(street, 0, 2, "0.4 MVA 20/0.4 kV")
    for limit, sites in [({"reach": 200}, [0, 1]), ({"reach": 199}, [1]), ({"nearest": 1}, [1])]:
        assert apenv.import_grid(street, **limit).links.site.tolist() == sites


def test_relays_go_by_the_cables(street):
    pandapower.create_load(street, 2, 0.01)
    instance = apenv.import_grid(street, reach=100, hops=2, hop_cost=1)
    assert instance.links.cost == pytest.approx([2.2, 1.1])
    assert instance.relays.routes([0, 0]) == [[1], []]


def test_no_cable_leads_to_the_fallback(network):
    instance = apenv.import_grid(network, fallback_cost=3)
    assert apenv.solve(instance).assignment.tolist() == [0, 1, 0, instance.fallback]
    assert np.isinf(instance.cables.distances()[instance.fallback]).all()


def test_a_bus_with_an_existing_ap_is_a_site(street):
    street.bus.loc[2, "has AP"] = "yes"
    instance = apenv.import_grid(street, column={"sites.existing": "has AP"})
    assert (instance.site_ids, instance.opening_cost.tolist()) == (("bus 1", "bus 2"), [1, 0])
    street.bus["existing"] = [False, True, None, "soon"]
    with pytest.raises(apenv.InputError, match="network: bus 3, column 'existing': 'soon' is not"):
        apenv.import_grid(street)


def test_a_forbidden_bus_is_no_site(street):
    street.bus["existing"] = street.bus.index == 2
    street.bus["forbidden"] = street.bus.index == 1
    with pytest.warns(UserWarning, match="forbidden, and are left out: bus 1"):
        assert apenv.import_grid(street).site_ids == ("bus 2",)


def test_the_unit_moves_the_map_but_not_the_cables(street):
    instance = apenv.import_grid(street, unit="yd", control_centre=(1100, 510), fibre_cost=1)
    assert (instance.backhaul_cost[0], instance.links.cost[0]) == pytest.approx((9.144, 0.2))


@pytest.mark.filterwarnings("error")
def test_the_voltage_filter(street):
    high = pandapower.create_bus(street, 110, geodata=(900, 500))
    pandapower.create_transformer(street, high, 0, "25 MVA 110/20 kV")
    for bus in (0, high):
        pandapower.create_load(street, bus, 1)
    with pytest.warns(UserWarning, match="have become meters: 1 at 110 kV; .*--max-kv"):
        assert apenv.import_grid(street).n_meters == 3
    for max_kv, shape in [(110, (2, 3)), (52, (2, 2)), (0.4, (1, 1))]:
        assert apenv.import_grid(street, max_kv=max_kv).links.shape == shape
    with pytest.raises(apenv.InputError, match=r"at no more than 0\.1 kV"):
        apenv.import_grid(street, max_kv=0.1)


@pytest.mark.parametrize("content", ["{}", "[1]", "nonsense", '{"bus": 3}'])
def test_other_files_are_refused(tmp_path, content):
    (tmp_path / "net.json").write_text(content)
    with pytest.raises(apenv.InputError, match=r"net\.json"):
        apenv.import_grid(tmp_path / "net.json")


@pytest.mark.slow
def test_schutterwald():
    net = networks.lv_schutterwald()
    metres = apenv.import_grid(net, cost_per_metre=1).link_cost
    assert metres.shape == (14, 1506) and (np.isfinite(metres).sum(axis=0) == 1).all()
    assert metres.min(axis=0).sum() == pytest.approx(396_897, abs=0.5)
    assert metres.min(axis=0).max() == pytest.approx(784.7)

    near = apenv.import_grid(net, junctions=True, cost_per_metre=1, frequency=5e6, loss_budget=70)
    assert near.n_sites == 1238 and near.geographic and why_infeasible(near) is None
    assert near.link_cost.min(axis=0).max() == pytest.approx(267)


@pytest.mark.filterwarnings("ignore:only loads become meters")
def test_simbench_gets_a_plan_with_two_loads_on_the_fallback():
    simbench = pytest.importorskip("simbench", reason="needs the simbench package")
    net = simbench.get_simbench_net("1-MVLV-urban-all-0-sw")
    city = apenv.import_grid(net, junctions=True, frequency=5e6, loss_budget=70, fallback_cost=10)
    result = apenv.solve(city, time_limit=600)
    assert (city.n_meters, result.status) == (11_542, "optimal")
    assert np.count_nonzero(result.assignment == city.fallback) == 2


@pytest.mark.slow
def test_the_worked_example(tmp_path):
    command = [sys.executable, ROOT / "examples/schutterwald.py", "2"]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert "2 meters are out of reach of every site: HH_w33098938, HH_ne_259" in printed
    assert {path.suffix for path in tmp_path.iterdir()} == {".png", ".geojson"}


def test_numbers_serve_as_names(network):
    network.load["name"] = [5001, 5002.0, "x", np.int64(7), None]
    assert apenv.import_grid(network).meter_ids == ("5001", "5002", "x", "7")


def test_a_middle_busbar_is_a_site_where_it_feeds_a_load(network):
    middle, low = (pandapower.create_bus(network, kv, geodata=(0, kv)) for kv in (20, 10))
    pandapower.create_transformer3w(network, 0, middle, low, "63/25/38 MVA 110/20/10 kV")
    assert f"bus {middle}" not in apenv.import_grid(network).site_ids
    pandapower.create_load(network, middle, 0.1)
    assert f"bus {middle}" in apenv.import_grid(network).site_ids


def test_a_system_puts_a_grid_on_the_map_and_changes_no_link(network):
    flat, placed = apenv.import_grid(network), apenv.import_grid(network, crs="EPSG:3857")
    assert placed.geographic and placed.fingerprint == flat.fingerprint
    assert placed.site_xy[0] == pytest.approx([1000 / 111_319.49, 0])
