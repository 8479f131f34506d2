"""The instances of a suite by name, before any of them is loaded."""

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
from apenv.harness.runs import configure
from apenv_leaderboard.futures import future_seeds
from apenv_leaderboard.suite import InstanceGroup, Suite


@dataclass(frozen=True)
class InstanceSpec:
    """An instance that is not loaded yet, under a name that is unique in its suite."""

    name: str
    family: str
    # Holds this instance alone.
    group: InstanceGroup
    # Its group's place in the suite, for messages.
    place: str
    first_of_family: bool

    @property
    def expected_sites(self) -> int:
        """A scenario's number of sites, and a guess for a file, which would have to be read."""
        group = self.group
        return configure(group.scenario, group.parameters).sites if group.scenario else 100

    def load(self) -> Instance:
        """Generate, read or import the instance."""
        with nullcontext() if self.group.files else located(self.place):
            return load_instance(self.group)


def list_instances(suite: Suite) -> list[InstanceSpec]:
    """Every instance of the suite. A name that several share gets its family in front."""
    specs, families = [], set()
    for number, group in enumerate(suite.instances):
        place = f"instances[{number}]"
        with nullcontext() if group.files else located(place):
            members = list(_members(_drawn_anew(group, suite.fresh) if suite.fresh else group))
        if group.expansion is not None:
            members = [one for member in members for one in _in_each_future(*member, suite.fresh)]
        if group.name and len(members) > 1:
            raise InputError(f"{place}: a name is for one instance, and here are {len(members)}")
        for name, family, alone in members:
            specs.append(
                InstanceSpec(group.name or name, family, alone, place, family not in families)
            )
            families.add(family)
    shared = Counter(one.name for one in specs)
    specs = [
        replace(one, name=f"{one.family}/{one.name}") if shared[one.name] > 1 else one
        for one in specs
    ]
    for name, uses in Counter(one.name for one in specs).items():
        if uses > 1:
            raise InputError(
                f"{uses} instances are named {name!r}: list each once, or give each group a family"
            )
    return specs


def load_instance(group: InstanceGroup) -> Instance:
    """The first instance of a group."""
    if group.scenario:
        return apenv.generate(group.scenario, group.seed_list[0], **group.parameters)
    if group.grid:
        return _from_grid(group.grid, group.parameters)
    return apenv.read(_paths(group)[0], group.format, capacity=group.capacity)


def _drawn_anew(group: InstanceGroup, key: str) -> InstanceGroup:
    """Other seeds of the test range, beyond any that has a record."""
    if not group.scenario:
        raise InputError("--fresh draws scenarios anew, so the suite can have no files or grids")
    hashes = (hashlib.sha256(f"{key} {seed}".encode(errors="replace")) for seed in group.seed_list)
    seeds = [2**31 + int(one.hexdigest(), 16) % 2**31 for one in hashes]
    return group.model_copy(update={"seeds": list(dict.fromkeys(seeds))})


def _members(group: InstanceGroup) -> Iterator[tuple[str, str, InstanceGroup]]:
    """Each instance's name and family, and a group that holds it alone."""
    if group.scenario:
        configure(group.scenario, group.parameters)
        family = group.family or group.scenario
        for seed in group.seed_list:
            yield f"{family}-{seed}", family, group.model_copy(update={"seeds": [seed]})
    elif group.grid:
        name = group.family or Path(group.grid).stem
        yield name, name, group
    else:
        for path in _paths(group):
            name = path.stem if group.capacity is None else f"{path.stem}-{group.capacity:g}"
            alone = group.model_copy(update={"files": glob.escape(str(path))})
            yield name, group.family or path.absolute().parent.name, alone


def _in_each_future(
    name: str, family: str, group: InstanceGroup, fresh: str | None
) -> Iterator[tuple[str, str, InstanceGroup]]:
    """The same for each future of one instance."""
    seeds = future_seeds(group, name, fresh)
    for number, seed in enumerate(seeds, 1):
        alone = group.model_copy(update={"futures": [seed]})
        yield f"{name}-future-{number}" if len(seeds) > 1 else name, family, alone


def _paths(group: InstanceGroup) -> list[Path]:
    paths: dict[Path, Path] = {}
    for pattern in [group.files] if isinstance(group.files, str) else group.files or ():
        matches = [Path(match) for match in sorted(glob.glob(pattern, recursive=True))]  # noqa: PTH207
        if not any(match.is_file() for match in matches):
            raise InputError(f"no file matches {pattern}")
        paths |= {match.resolve(): match for match in matches if match.is_file()}
    return list(paths.values())


def _from_grid(network: Any, parameters: dict[str, Any]) -> Instance:
    try:
        if not network.lower().endswith(".json"):
            build: Any = getattr(import_extra("pandapower.networks", "grid"), network, None)
            if not getattr(build, "__module__", "").startswith("pandapower.networks"):
                raise InputError(f"{network!r} is neither a .json file nor in pandapower.networks")
            network = build()
        return apenv.import_grid(network, **parameters)
    except TypeError as error:
        raise InputError(str(error)) from None
