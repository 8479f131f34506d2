"""The instances of a suite, loaded and named."""

import glob
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import apenv
from apenv import InputError, Instance
from apenv.harness.commands import import_extra, located
from apenv.harness.runs import configure
from apenv_leaderboard.suite import InstanceGroup, Suite


@dataclass(frozen=True)
class Case:
    """An instance under a name that is unique in its suite."""

    name: str
    family: str
    instance: Instance
    group: InstanceGroup


def load_cases(suite: Suite) -> list[Case]:
    """Every instance of the suite. A name that several share gets its family in front."""
    cases: list[Case] = []
    for number, group in enumerate(suite.instances):
        if group.files:
            cases += _from_files(group)
            continue
        with located(f"instances[{number}]"):
            cases += _generated(group) if group.scenario else [_from_grid(group)]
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


def _generated(group: InstanceGroup) -> Iterator[Case]:
    assert group.scenario
    configure(group.scenario, group.parameters)
    family = group.family or group.scenario
    for seed in group.seeds if isinstance(group.seeds, list) else range(group.seeds or 1):
        instance = apenv.generate(group.scenario, seed, **group.parameters)
        yield Case(f"{family}-{seed}", family, instance, group)


def _from_files(group: InstanceGroup) -> Iterator[Case]:
    paths: dict[Path, Path] = {}
    for pattern in [group.files] if isinstance(group.files, str) else group.files or ():
        matches = [Path(match) for match in sorted(glob.glob(pattern, recursive=True))]  # noqa: PTH207
        if not any(match.is_file() for match in matches):
            raise InputError(f"no file matches {pattern}")
        paths |= {match.resolve(): match for match in matches if match.is_file()}
    for path in paths.values():
        instance = apenv.read(path, group.format, capacity=group.capacity)
        name = path.stem if group.capacity is None else f"{path.stem}-{group.capacity:g}"
        yield Case(name, group.family or path.absolute().parent.name, instance, group)


def _from_grid(group: InstanceGroup) -> Case:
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
    return Case(group.family or name, group.family or name, instance, group)
