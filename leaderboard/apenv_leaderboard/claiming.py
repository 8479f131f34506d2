"""The claims to records that a benchmark's rows support."""

from collections import defaultdict
from collections.abc import Collection, Iterator

from apenv import InputError, Instance
from apenv.harness.commands import located, unknown
from apenv.harness.files import validate
from apenv.records import Claim, Recipe, Record, describe_run, record_by_fingerprint
from apenv_leaderboard.row import Row
from apenv_leaderboard.running.listing import load_instance
from apenv_leaderboard.suite import InstanceGroup


def claims_in(
    rows: list[Row], *, trust: Collection[str] = (), first_records: bool = False
) -> Iterator[Claim]:
    """For each instance, its best plan and its best trusted bound, if they beat its record.

    `trust` names the solvers whose bounds count. With `first_records`, so do instances that have no
    record yet. Only the instances that are claimed are loaded.
    """
    for solver in set(trust) - (solvers := {row.solver for row in rows}):
        raise unknown("solver to trust", solver, solvers)
    if any(row.simulated for row in rows):
        raise InputError("these are strategies' runs, and only plans can be claimed as records")
    by_instance = defaultdict(list)
    for row in rows:
        by_instance[row.fingerprint].append(row)
    records = {fingerprint: record_by_fingerprint(fingerprint) for fingerprint in by_instance}
    claimed = False
    for fingerprint, own in by_instance.items():
        record = records[fingerprint]
        if (record or first_records) and (claim := _claim(own, record, trust)):
            claimed = True
            yield claim
    if not claimed:
        without = sum(record is None for record in records.values())
        hint = f"; {without} instance(s) have none, and --collection starts them"
        raise InputError(f"no run is better than a record{hint * (without and not first_records)}")


def _claim(rows: list[Row], record: Record | None, trust: Collection[str]) -> Claim | None:
    best = min(rows, key=lambda row: row.final_cost)
    bounds = [(row.lower_bound, row) for row in rows if row.lower_bound and row.solver in trust]
    bound, prover = max(bounds, key=lambda pair: pair[0], default=(0.0, best))
    better_plan = best.valid and (not record or record.beaten_by(best.final_cost))
    better_bound = record.raised_by(bound) if record else better_plan and bound > 0
    if not (better_plan or better_bound):
        return None
    with located(best.instance):
        instance = record.recipe if record and record.recipe else _instance(best)
    return Claim(
        instance,
        (best.assignment or []) if better_plan else None,
        _described(best),
        bound=bound if better_bound else None,
        bound_by=_described(prover),
        name=best.instance,
        fingerprint=best.fingerprint,
    )


def _instance(row: Row) -> Instance | Recipe:
    if not row.source:
        raise InputError("its rows do not say where the instance is; run the benchmark again")
    group = validate(InstanceGroup, row.source)
    if group.scenario and isinstance(group.seeds, list):
        return Recipe(group.scenario, group.seeds[0], group.parameters)
    try:
        return load_instance(group)
    except InputError as error:
        raise InputError(f"{error}; claim it from the folder where the benchmark ran") from None


def _described(row: Row) -> str:
    code = row.machine.get("apenv", "of an unknown version"), row.machine.get("commit")
    return describe_run(row.solver, row.seed, row.time_limit, row.iteration_limit, *code)
