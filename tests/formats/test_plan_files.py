"""What plan files say of existing APs, the fallback and relays."""

import csv
import json

import pytest

import apenv

PLAN = [4, 0, 0, 1, 1, 4]
RELAYING = {"relays": 3, "relayed_meters": 3, "uses": 4, "uses_attached_elsewhere": 2}
pytestmark = pytest.mark.filterwarnings("ignore:.*set their system")


def written(instance, plan, path):
    apenv.write_plan(instance, plan, path)
    assert apenv.read_plan(instance, path).tolist() == plan
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file)) if path.suffix == ".csv" else json.load(file)


def test_json(street, tmp_path):
    plan = written(street, PLAN, tmp_path / "plan.json")
    assert (plan["version"], len(plan["aps"]), plan["fallback_meters"]) == (2, 2, ["a", "far"])
    assert plan["hops"] == {"a": 0, "b": 2, "c": 3, "d": 2, "e": 1, "far": 0}
    assert (plan["routes"]["c"], plan["relaying"]) == (["b", "a"], RELAYING)


def test_csv(street, tmp_path):
    rows = written(street, PLAN, tmp_path / "plan.csv")
    assert [row["status"] for row in rows] == "fallback kept kept new new fallback".split()
    assert [row["hops"] for row in rows] == list("023210")
    assert [row["relays_elsewhere"] for row in rows] == list("011000")
    assert (json.loads(rows[2]["route"]), rows[2]["version"]) == (["b", "a"], "2")


def test_a_route_in_csv_keeps_any_id_apart(street, tmp_path):
    ids = ['=1,"a"', "b > é\u202e\x1b", "c", "d", "e", "far"]
    rows = written(street.replace(meter_ids=ids), PLAN, tmp_path / "plan.csv")
    assert json.loads(rows[2]["route"]) == [ids[1], ids[0]]


def test_geojson(street, tmp_path):
    plan = written(street, PLAN, tmp_path / "plan.geojson")
    assert (plan["version"], plan["relaying"]) == (2, RELAYING)
    shown = [(one["properties"], one["geometry"]["coordinates"]) for one in plan["features"]]
    assert [(about["kind"], about["status"], place) for about, place in shown[:4]] == [
        ("ap", "kept", [0, 0]),
        ("ap", "new", [500, 0]),
        ("unused", "unused", [0, 300]),
        ("fallback", "fallback", [80, 0]),
    ]
    about, line = shown[5]
    assert (about["hops"], about["route"], about["relays_elsewhere"]) == (3, ["b", "a"], 1)
    assert line == [[240, 0], [160, 0], [80, 0], [0, 0]]


@pytest.mark.parametrize("ending", ["json", "csv", "geojson"])
def test_no_places_and_no_ap(street, tmp_path, ending):
    written(street.replace(site_xy=None, meter_xy=None), [4] * 6, tmp_path / f"plan.{ending}")


def test_a_plain_instance_keeps_version_1(tiny, tmp_path):
    assert written(tiny, [0, 1, 1], tmp_path / "plan.json")["version"] == 1
    first = {"meter": "001", "site": "north", "demand": "2.0", "link_cost": "1.0", "version": "1"}
    assert written(tiny, [0, 1, 1], tmp_path / "plan.csv")[0] == first | {"backup": "no"}


def test_each_file_names_the_meters_that_a_failure_would_strand(street, tmp_path):
    failures = written(street, PLAN, tmp_path / "plan.json")["failures"]
    stranded = {"New": ["d", "e"], "Old": ["b"]}
    assert failures["meters_without_backup"] == ["b", "d", "e"]
    assert {ap["id"]: ap["stranded_meters"] for ap in failures["critical_aps"]} == stranded
    rows = written(street, PLAN, tmp_path / "plan.csv")
    assert [row["backup"] for row in rows] == ["", "no", "yes", "no", "no", ""]
    features = [
        one["properties"] for one in written(street, PLAN, tmp_path / "a.geojson")["features"]
    ]
    assert {ap["site"]: ap["stranded_meters"] for ap in features[:2]} == stranded
    assert [one["backup"] for one in features[3:]] == [row["backup"] for row in rows]


@pytest.mark.parametrize("side", [1, -1])
def test_a_link_is_cut_where_it_crosses_the_antimeridian(tiny, tmp_path, side):
    meters = [[179.5 * side, -16], [179 * side, -16], [-179 * side, -17]]
    fiji = tiny.replace(site_xy=[[-178.5 * side, -20]] * 2, meter_xy=meters, geographic=True)
    first, _, last = written(fiji, [0, 1, 1], tmp_path / "plan.geojson")["features"][2:]
    parts = [[meters[0], [180 * side, -17]], [[-180 * side, -17], [-178.5 * side, -20]]]
    assert first["geometry"] == {"type": "MultiLineString", "coordinates": parts}
    assert last["geometry"]["type"] == "LineString"
