"""Checking a claim to a record, and entering it."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from apenv.errors import InputError, check_number, located
from apenv.problem.instance import Instance, check_instance
from apenv.problem.verification import verify
from apenv.records.catalogue import find_record, list_records, record_by_fingerprint
from apenv.records.files import OWN_FOLDER, own_folder, save, writable_folder
from apenv.records.plan_text import PlanText
from apenv.records.record import Recipe, Record, size_of


@dataclass(frozen=True)
class Claim:
    """A plan, a bound or both, and what found them.

    Args:
        instance: An `Instance` or a `Recipe`. A shipped record needs a recipe, unless its instance
            is public.
        plan: Each meter's site, or `None` beside a bound.
        by: What found it; see `describe_run`.
        bound: A lower bound, which is taken on trust.
        bound_by: What proved that, if it is not `by`.
        name: For an instance without a record.
        fingerprint: If it is given, the instance must have it.
    """

    instance: Instance | Recipe
    plan: ArrayLike | None
    by: str
    bound: float | None = None
    bound_by: str = ""
    name: str = ""
    fingerprint: str = ""


class Change(NamedTuple):
    """A record's `old` and `new` state, and the `file` that has it now."""

    old: Record | None
    new: Record
    file: Path


def claim_records(claims: Iterable[Claim], collection: str | None = None) -> list[Change]:
    """Verify the claims, and enter those that improve a record.

    Args:
        claims: Any number, also from a generator: no instance is kept.
        collection: The one that the instances join, which those without a record need.

    Returns:
        A `Change` for each record.

    Raises:
        InputError: If any claim is invalid, or none is better. Nothing changes then.
    """
    if collection is not None and not re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,40}", collection):
        raise InputError(f"name a collection in small letters, digits and -, not {collection!r}")
    offers = [
        _verified(claim, collection)
        for claim in ([claims] if isinstance(claims, Claim) else claims)
    ]
    _improved(offers)
    with writable_folder() as folder:
        # Again, since another claim may have come first.
        records = _improved(offers)
        changes = [
            Change(record_by_fingerprint(new.fingerprint), new, folder / f"{new.collection}.jsonl")
            for new in records
        ]
        save([*records, *_shared(offers, collection)], folder)
    return changes


def _shared(offers: list[Record], collection: str | None) -> Iterator[Record]:
    """Lines by which the collection lists the instances whose records stand elsewhere."""
    for offer in offers:
        if collection and offer.collection != collection:
            yield Record(collection=collection, name=offer.name, fingerprint=offer.fingerprint)


def _verified(claim: Claim, collection: str | None) -> Record:
    """The claim as a record of its own."""
    if not isinstance(claim, Claim):
        raise InputError(f"expected a list of Claim, got a {type(claim).__name__} in it")
    recipe = claim.instance if isinstance(claim.instance, Recipe) else None
    instance = recipe.generate() if recipe else check_instance(claim.instance)
    old = find_record(instance)
    name = old.name if old else claim.name or instance.name
    with located(old.title if old else name or "the instance"):
        fields = _findings(claim, instance)
        if old:
            collection = old.collection
        elif not collection:
            raise InputError("this instance has no record; name a collection to start one")
        elif claim.plan is None or not name:
            raise InputError("a first record needs a plan and a name")
        elif not (recipe or own_folder()):
            raise InputError(
                "nobody else could verify this record, since the instance is neither generated "
                f"nor public; to keep it for yourself, set {OWN_FOLDER} to a folder"
            )
        fields |= {"fingerprint": instance.fingerprint, "size": size_of(instance)}
        return Record(collection=collection, name=name, recipe=_plain(recipe), **fields)


def _findings(claim: Claim, instance: Instance) -> dict[str, Any]:
    if claim.fingerprint not in ("", instance.fingerprint):
        raise InputError("the instance no longer has the numbers that the claim was made on")
    if claim.plan is None and claim.bound is None:
        raise InputError("a claim needs a plan or a bound")
    fields: dict[str, Any] = {}
    if claim.plan is not None:
        check = verify(instance, claim.plan)
        if not check.feasible:
            raise InputError(f"the plan is not valid: {check.violations[0]}")
        plan = PlanText.of(instance, np.asarray(claim.plan, np.int64))
        fields |= {"cost": check.cost, "found_by": _words(claim.by), "plan": plan}
    if claim.bound is not None:
        bound = check_number("the bound", claim.bound)
        fields |= {"lower_bound": bound, "bound_by": _words(claim.bound_by or claim.by)}
    return fields


def _words(by: object) -> str:
    if not (isinstance(by, str) and by.strip()):
        raise InputError("say what found it: the solver, its seed and budget, or a publication")
    return " ".join(by.split())


def _plain(recipe: Recipe | None) -> Recipe | None:
    try:
        return recipe and Recipe(*json.loads(json.dumps(recipe, default=np.generic.item)))
    except TypeError:
        raise InputError("a recipe's parameters must be numbers, text or lists") from None


def _improved(offers: list[Record]) -> list[Record]:
    """The records that the offers change, as they will be."""
    before = {offer.fingerprint: record_by_fingerprint(offer.fingerprint) for offer in offers}
    after: dict[str, Record] = {}
    for offer in offers:
        key = offer.fingerprint
        after[key] = (after.get(key) or before[key] or offer).joined(offer)
    for offer in offers:
        record = after[offer.fingerprint]
        if offer.lower_bound is not None and record.refutes(offer.lower_bound):
            raise InputError(
                f"{record.title}: the bound {offer.lower_bound:.10g} is wrong, "
                f"since a valid plan costs {record.cost:.10g}"
            )
    improved = [new for key, new in after.items() if not (old := before[key]) or _differ(old, new)]
    if not improved:
        raise InputError(_no_better(offers, after))
    fresh = [record for record in improved if not before[record.fingerprint]]
    for title, uses in Counter(record.title for record in (*list_records(), *fresh)).items():
        if uses > 1 and any(record.title == title for record in fresh):
            raise InputError(f"{title} is already the name of another instance")
    return improved


def _differ(old: Record, new: Record) -> bool:
    return (old.cost, old.lower_bound) != (new.cost, new.lower_bound)


def _no_better(offers: list[Record], records: dict[str, Record]) -> str:
    if len(offers) != 1:
        return f"none of the {len(offers)} claims is better than its record"
    offer, record = offers[0], records[offers[0].fingerprint]
    reasons = []
    if offer.plan:
        reasons.append(f"the plan costs {offer.cost:.10g} and the record {record.cost:.10g}")
    if offer.lower_bound is not None:
        known = record.lower_bound or 0.0
        reasons.append(f"the bound is {offer.lower_bound:.10g} and the record's {known:.10g}")
    return f"{record.title}: no better than the record: {'; '.join(reasons)}"
