"""Whether stored rows can be believed: their costs against their plans, and their claims."""

import math
import warnings
from collections import defaultdict
from contextlib import suppress
from operator import attrgetter

from apenv import InputError, Instance, Status, verify
from apenv.errors import counted, listing
from apenv.harness.files import validate
from apenv.records import Mark, record_by_fingerprint
from apenv.solving.result import withdrawal
from apenv_leaderboard.futures import Future
from apenv_leaderboard.row import Row
from apenv_leaderboard.running.listing import load_instance
from apenv_leaderboard.suite import InstanceGroup

_NO_PLAN: dict[str, object] = {
    "cost": None,
    "assignment": None,
    "schedule": None,
    "trace": [],
    "trace_iterations": [],
}


def fault_of(row: Row, instance: Instance | Future) -> str | None:
    """What is wrong with a row that claims a valid plan or schedule."""
    if isinstance(instance, Future):
        return instance.fault_of(row)
    check = verify(instance, row.assignment or [])
    if not check.feasible:
        return check.violations[0]
    for claimed in (row.final_cost, min(cost for _, cost in row.history)):
        if not math.isclose(check.cost, claimed, rel_tol=1e-12):
            return f"the plan costs {check.cost}, not {claimed}"
    return None


def checked(rows: list[Row]) -> list[Row]:
    """The rows, with each plan verified again where its instance can be had, and a warning if not.

    A row whose plan is not what it says becomes `invalid`.
    """
    by_instance, result = defaultdict(list), list(rows)
    for number, row in enumerate(rows):
        if row.valid:
            by_instance[row.fingerprint or row.instance].append(number)
    absent, false = [], []
    for numbers in by_instance.values():
        if not (instance := _instance_of(rows[numbers[0]])):
            absent.append(rows[numbers[0]].instance)
            continue
        for number in numbers:
            if fault := fault_of(row := rows[number], instance):
                false.append(f"{row.solver} on {row.instance}: {fault}")
                verdict = {"status": Status.INVALID, "message": f"its stored row is false: {fault}"}
                result[number] = row.model_copy(update=_NO_PLAN | verdict)
    if false:
        words = f"{counted(len(false), 'row')} failed verification and now rank as invalid"
        warnings.warn(f"{words}: {listing(false, 3, '; ')}", stacklevel=2)
    if absent:
        words = f"the plans on {counted(len(absent), 'instance')} cannot be verified here"
        warnings.warn(f"{words}, for lack of the instance: {listing(absent, 3)}", stacklevel=2)
    return result


def _instance_of(row: Row) -> Instance | Future | None:
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        if (record := record_by_fingerprint(row.fingerprint)) and record.recipe:
            return record.instance()
        loaded = load_instance(group := validate(InstanceGroup, row.source))
        instance = Future.of(group, loaded) if row.simulated else loaded
        return instance if row.fingerprint in ("", instance.fingerprint) else None
    return None


def without_refuted_claims(rows: list[Row]) -> list[Row]:
    """The rows, less each bound or proof that a plan, here or on record, shows to be wrong."""
    keys = [(row.fingerprint, row.family, row.instance) for row in rows]
    known: dict[object, list[Mark | None]] = {
        key: [record_by_fingerprint(key[0])] for key in {*keys}
    }
    for key, row in zip(keys, rows, strict=True):
        known[key] += [row.mark, Mark(cost=row.final_cost) if row.valid else None]
    best = {
        key: min(filter(None, own), key=attrgetter("cost"), default=None)
        for key, own in known.items()
    }
    return [_withdrawn(row, best[key]) for key, row in zip(keys, rows, strict=True)]


def _withdrawn(row: Row, best: Mark | None) -> Row:
    claims = {Status.INFEASIBLE: math.inf, Status.OPTIMAL: row.lower_bound or row.cost}
    claim = claims.get(row.status, row.lower_bound)
    if not (best and claim and best.refutes(claim)):
        return row
    status, message = withdrawal(row.status, row.message, best.cost)
    return row.model_copy(update={"status": status, "message": message, "lower_bound": None})
