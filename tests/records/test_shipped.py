"""Every plan that apenv ships is valid, and costs what its record says."""

import pytest

import apenv
from apenv.records import files, find_record, list_records
from apenv_leaderboard.running.listing import list_instances
from apenv_leaderboard.suite import load_suite

STORED = {path.stem: files.read_collection(path) for path in sorted(files.SHIPPED.glob("*.jsonl"))}


@pytest.mark.parametrize("collection", STORED)
def test_each_line_is_the_record_of_one_instance(collection):
    records = {record.fingerprint: record for record in list_records(collection)}
    assert len({line.fingerprint for line in STORED[collection]}) == len(STORED[collection])
    for line in STORED[collection]:
        record = records[line.fingerprint]
        assert record.recipe or record.published, record.title
        shared = line.model_fields_set == {"collection", "name", "fingerprint"}
        assert (shared or line.plan == record.plan) and record.found_by, record.title
        assert line.lower_bound is None or not record.refutes(line.lower_bound), record.title


@pytest.mark.slow
@pytest.mark.parametrize("collection", [name for name in STORED if STORED[name][-1].recipe])
def test_the_plans_for_generated_instances(collection):
    for record in list_records(collection):
        instance = record.instance()
        assert apenv.verify(instance, record.assignment(instance)).cost == record.cost
        assert record.size == (instance.n_sites, instance.n_meters, len(instance.links))


@pytest.mark.parametrize(
    "suite",
    [
        "smoke",
        "paper",
        "hard",
        "search-validation",
        pytest.param("transfer-validation", marks=pytest.mark.slow),
    ],
)
def test_a_suite_has_a_plan_and_a_bound_for_each_instance(suite):
    for listed in list_instances(load_suite(suite)):
        record = find_record(listed.load())
        assert record and record.plan and record.lower_bound, listed.name


def test_the_plans_for_public_instances(shared):
    ours = [record for record in list_records() if record.published and record.plan]
    copies = [
        (record, path)
        for record in ours
        for path in (shared / "benchmarks" / record.collection).iterdir()
        if path.stem == record.name
    ]
    assert copies
    for record, path in copies:
        instance = apenv.read(path)
        assert apenv.verify(instance, record.assignment(instance)).cost < record.published.cost
