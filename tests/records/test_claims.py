import numpy as np
import pytest

import apenv
from apenv.records import Claim, Recipe, claim_records, files, find_record, list_records

# Site 0 alone costs 10, site 1 alone 8, and both 7.
PAIR = apenv.Instance([1, 1], [9, 9], [1, 1], [[2, 7], [4, 3]], name="pair")
ROOMY = [Recipe("rural", seed, {"capacity": 9000}) for seed in range(3)]


def stored(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def started(own_records):
    claim_records([Claim(PAIR, [1, 1], "first", bound=5)], "mine")
    return own_records


def test_a_better_plan_and_a_better_bound_each_keep_their_finder(started):
    [change] = claim_records([Claim(PAIR.replace(name="renamed"), [0, 1], "second")])
    assert (change.old.cost, change.new.cost, change.new.bound_by) == (8, 7, "first")
    claim_records([Claim(PAIR, [0, 0], "third", bound=7)])
    record = find_record(PAIR)
    assert (record.title, record.found_by, record.bound_by) == ("mine/pair", "second", "third")
    assert record.proven and record.assignment(PAIR).tolist() == [0, 1]
    assert record.open_mask.tolist() == [True, True]


def test_a_plan_removes_a_bound_that_it_disproves(started):
    claim_records([Claim(PAIR, None, "careless", bound=8)])
    claim_records([Claim(PAIR, [0, 1], "second")])
    assert (find_record(PAIR).cost, find_record(PAIR).lower_bound) == (7, None)


@pytest.mark.parametrize(
    ("claims", "words"),
    [
        (
            [Claim(PAIR, [1, 1], "x")],
            "no better than the record: the plan costs 8 and the record 8",
        ),
        ([Claim(PAIR, None, "x", bound=5)], "no better"),
        ([Claim(PAIR, [0, 1], "x"), Claim(PAIR, [0, 2], "x")], "not valid: meter 1 has no site"),
        ([Claim(PAIR, [0, 1], "x", bound=7.5)], "bound 7.5 is wrong, since a valid plan costs 7"),
        ([Claim(PAIR, None, "x", bound=9)], "bound 9 is wrong"),
        ([Claim(PAIR, None, "x", bound=float("nan"))], "finite number"),
        ([Claim(PAIR, [0, 1], " ")], "say what found it"),
        ([Claim(PAIR, [0, 1], "x", fingerprint="other")], "no longer has the numbers"),
        ([Claim(PAIR.replace(demand=[2, 2]), [0, 1], "x")], "already the name of another"),
        ([Claim(ROOMY[0], None, "x", bound=1)], "needs a plan"),
    ],
)
def test_a_bad_claim_changes_nothing(started, claims, words):
    before = stored(started)
    with pytest.raises(apenv.InputError, match=words):
        claim_records(claims, "mine")
    assert stored(started) == before


def test_many_records_at_once_and_then_one_line(own_records):
    first = (Claim(recipe, np.zeros(20, int), "one site") for recipe in ROOMY)
    assert len(claim_records(first, "roomy")) == 3
    before = (own_records / "roomy.jsonl").read_text().splitlines()
    instance = list_records("roomy")[1].instance()
    best = min(range(10), key=lambda site: instance.link_cost[site].sum())
    claim_records([Claim(instance, np.full(20, best), "the best site")])
    after = (own_records / "roomy.jsonl").read_text().splitlines()
    assert [old == new for old, new in zip(before, after, strict=True)] == [True, False, True]
    assert list_records("roomy")[1].recipe == ROOMY[1]


@pytest.mark.parametrize(("collection", "words"), [(None, "has no record"), ("../up", "letters")])
def test_a_first_record_needs_a_collection(own_records, collection, words):
    with pytest.raises(apenv.InputError, match=words):
        claim_records([Claim(PAIR, [0, 1], "x")], collection)
    assert not own_records.exists()


def test_only_a_clone_takes_records_and_only_those_that_others_can_verify(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "SHIPPED", tmp_path)
    with pytest.raises(apenv.InputError, match="nobody else could verify"):
        claim_records([Claim(PAIR, [0, 1], "x")], "mine")
    monkeypatch.setattr(files, "clone", lambda: None)
    with pytest.raises(apenv.InputError, match="not a writable clone"):
        claim_records([Claim(ROOMY[0], np.zeros(20), "x")], "mine")
    assert not stored(tmp_path)


def test_an_unrelated_instance_is_not_hashed():
    instance = apenv.generate("urban", sites=501, meters=503)
    assert find_record(instance) is None and "fingerprint" not in vars(instance)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("<<<<<<< HEAD", "not valid JSON"),
        ('{"version": 2}', "version 2"),
        ('{"a": 1}', "not a record"),
    ],
)
def test_a_damaged_file_of_records_is_named(started, line, words):
    with (started / "mine.jsonl").open("a") as file:
        file.write(line)
    with pytest.raises(apenv.InputError, match=f"mine.jsonl: line 2: .*{words}"):
        find_record(PAIR)


def test_a_collection_lists_the_records_that_it_shares(own_records):
    shared, new = Recipe("rural", 0), Recipe("rural", 991)
    plans = [apenv.solve(one.generate(), "ls").assignment for one in (shared, new)]
    claim_records([Claim(shared, plans[0], "ls"), Claim(new, plans[1], "ls")], "mine")
    assert {record.title for record in list_records("mine")} == {"mine/rural-0", "mine/rural-991"}
    assert find_record(shared.generate()).title == "paper/rural-0"
    assert len({record.fingerprint for record in list_records("search")}) == 1500


def test_a_link_to_a_moved_collection_is_named(own_records):
    own_records.mkdir()
    (own_records / "mine.jsonl").symlink_to(own_records / "moved")
    with pytest.raises(apenv.InputError, match=r"mine\.jsonl: No such file"):
        list_records()
