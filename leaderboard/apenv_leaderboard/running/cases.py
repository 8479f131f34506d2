"""The instances of a suite, loaded and named."""

import glob
import hashlib
from collections import Counter
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import apenv
from apenv import InputError, Instance
from apenv.harness.commands import import_extra, located
from apenv.harness.costs import best_known
from apenv.harness.runs import configure
from apenv_leaderboard.row import Layout
from apenv_leaderboard.running.layouts import layout_of
from apenv_leaderboard.running.shelf import Parcel, Shelf
from apenv_leaderboard.suite import InstanceGroup, Suite

_Loaded = tuple[str, str, Instance]


@dataclass(frozen=True)
class Case:
    """An instance under a name that is unique in its suite. The instance itself is on a shelf."""

    name: str
    family: str
    group: InstanceGroup
    parcel: Parcel
    links: int
    # A solver may look at coordinates too, though they are no part of the fingerprint.
    places_digest: str
    # The fields of a row that describe the instance's contents.
    about: dict[str, Any]
    layout: Layout | None


def load_cases(suite: Suite) -> list[Case]:
    """Every instance of the suite, one in memory at a time.

    A name that several share gets its family in front.
    """
    shelf, cases, families = Shelf(), [], set()
    for number, group in enumerate(suite.instances):
        load = _from_files if group.files else _generated if group.scenario else _from_grid
        with nullcontext() if group.files else located(f"instances[{number}]"):
            for name, family, instance in load(group):
                # One map per family keeps the results small.
                layout = None if family in families else layout_of(instance)
                families.add(family)
                facts = len(instance.links), _places_digest(instance), _about(instance)
                cases.append(Case(name, family, group, shelf.put(instance), *facts, layout))
                del instance
    shared = Counter(case.name for case in cases)
    cases = [
        replace(case, name=f"{case.family}/{case.name}") if shared[case.name] > 1 else case
        for case in cases
    ]
    for name, uses in Counter(case.name for case in cases).items():
        if uses > 1:
            raise InputError(
                f"{uses} instances are named {name!r}: list each once, or give each group a family"
            )
    return cases


def _places_digest(instance: Instance) -> str:
    places = (xy.tobytes() for xy in (instance.site_xy, instance.meter_xy) if xy is not None)
    return hashlib.sha256(b"".join(places)).hexdigest()


def _about(instance: Instance) -> dict[str, Any]:
    known = best_known(instance)
    return {
        "fingerprint": instance.fingerprint,
        "best_known": known and known.cost,
        "best_known_proven": bool(known and known.proven),
        "best_known_bound": known and known.lower_bound,
    }


def _generated(group: InstanceGroup) -> Iterator[_Loaded]:
    assert group.scenario
    configure(group.scenario, group.parameters)
    family = group.family or group.scenario
    for seed in group.seeds if isinstance(group.seeds, list) else range(group.seeds or 1):
        yield f"{family}-{seed}", family, apenv.generate(group.scenario, seed, **group.parameters)


def _from_files(group: InstanceGroup) -> Iterator[_Loaded]:
    paths: dict[Path, Path] = {}
    for pattern in [group.files] if isinstance(group.files, str) else group.files or ():
        matches = [Path(match) for match in sorted(glob.glob(pattern, recursive=True))]  # noqa: PTH207
        if not any(match.is_file() for match in matches):
            raise InputError(f"no file matches {pattern}")
        paths |= {match.resolve(): match for match in matches if match.is_file()}
    for path in paths.values():
        name = path.stem if group.capacity is None else f"{path.stem}-{group.capacity:g}"
        family = group.family or path.absolute().parent.name
        yield name, family, apenv.read(path, group.format, capacity=group.capacity)


def _from_grid(group: InstanceGroup) -> Iterator[_Loaded]:
    assert group.grid
    network: Any = group.grid
    try:
        if not network.lower().endswith(".json"):
            build: Any = getattr(import_extra("pandapower.networks", "grid"), network, None)
            if not getattr(build, "__module__", "").startswith("pandapower.networks"):
                raise InputError(f"{network!r} is neither a .json file nor in pandapower.networks")
            network = build()
        instance = apenv.import_grid(network, **group.parameters)
    except TypeError as error:
        raise InputError(str(error)) from None
    name = Path(group.grid).stem
    yield group.family or name, group.family or name, instance
