"""A suite: which solvers run on which instances, how often, and within what budget."""

import glob
import math
import os
import tomllib
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from apenv import InputError
from apenv.harness.commands import located, unknown
from apenv.harness.files import Document, check_version, folded, read_text, validate
from apenv.solving.programs import program_solver
from apenv.solving.registry import SOLVERS, STRATEGIES, Kind

# Version 2 added `name` and `axes` to a group of instances, and 3 `cores`, `fresh`, `command`,
# `format` and `vary`. Version 4 added `steps_per_site`, `group`, `stop_at_gap`, `stop_at_cost`,
# `expansion`, `futures`, and numbers as the values of axes.
VERSION = 4
BUILT_IN = {path.stem: path for path in Path(__file__).with_name("suites").glob("*.toml")}
MAX_RUNS = 1_000_000
_MOST_COMBINATIONS = 1000

_Name = Annotated[str, Field(min_length=1)]
_Count = Annotated[int, Field(gt=0, le=MAX_RUNS)]


def _number_as_text(value: Any) -> Any:
    """An axis has labels, so 2, 2.0 and "2" are one and the same value."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    return f"{value}".removesuffix(".0")


_AxisValue = Annotated[_Name, BeforeValidator(_number_as_text)]


class _Table(Document):
    """Every level of a suite may have a budget.

    Attributes:
        time_limit: The seconds for each run.
        iterations: The iterations for each run, a budget that repeats exactly.
        steps_per_site: The iterations for each site of an instance, in place of `iterations`.
        stop_at_gap: A run ends early once its certified gap is at most this, in percent.
        stop_at_cost: A run ends early once a plan costs at most this.
    """

    time_limit: PositiveFloat | None = None
    iterations: PositiveInt | None = None
    steps_per_site: Annotated[float, Field(gt=0, le=1e12)] | None = None
    stop_at_gap: NonNegativeFloat | None = None
    stop_at_cost: NonNegativeFloat | None = None

    @property
    def has_budget(self) -> bool:
        """Whether this level gives one."""
        return bool(self.time_limit or self.iterations or self.steps_per_site)

    @model_validator(mode="after")
    def _one_count_of_iterations(self) -> Self:
        if self.iterations and self.steps_per_site:
            raise ValueError("give iterations or steps_per_site, not both")
        return self

    @model_validator(mode="before")
    @classmethod
    def _any_letter_case(cls, keys: Any) -> Any:
        return folded(keys)


class InstanceGroup(_Table):
    """An entry of a suite's `instances`: a scenario, files, or a pandapower grid.

    Attributes:
        scenario: The family of generated instances.
        seeds: A list, or how many from 0.
        parameters: The scenario's, or for a grid the options of `import_grid`.
        files: One or more patterns, relative to the suite's file.
        format: Their layout, if they do not tell.
        capacity: That of every site in them.
        grid: A pandapower file, or the name of one of its networks.
        family: The group's name, under which it gets a ranking of its own; by default the scenario
            or the folder.
        name: For a group of one instance.
        axes: Where the group lies in the suite's design, such as `{ reach = "short", hops = 2 }`.
            The report ranks by each axis.
        expansion: The keywords of `Expansion`, or `{}` for its defaults. The suite then ranks
            strategies that build over the years, and every group must have this key.
        futures: With `expansion`, how many futures each instance meets; 1 by default. A list gives
            their seeds, as `simulate` takes them.
    """

    scenario: _Name | None = None
    seeds: _Count | Annotated[list[NonNegativeInt], Field(min_length=1)] | None = None
    files: _Name | Annotated[list[_Name], Field(min_length=1)] | None = None
    grid: _Name | None = None
    format: str | None = None
    capacity: float | None = None
    parameters: dict[str, Any] = Field(default_factory=dict)
    family: _Name | None = None
    name: _Name | None = None
    axes: dict[_Name, _AxisValue] = Field(default_factory=dict)
    expansion: dict[str, Any] | None = None
    futures: _Count | Annotated[list[NonNegativeInt], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = {"scenario": "seeds parameters", "files": "format capacity", "grid": "parameters"}
        given = [kind for kind in kinds if getattr(self, kind) is not None]
        if len(given) != 1:
            raise ValueError("give exactly one of scenario, files and grid")
        for key in sorted(
            {"seeds", "parameters", "format", "capacity"} - {*kinds[given[0]].split()}
        ):
            if getattr(self, key) not in (None, {}):
                raise ValueError(f"{key} does not go with {given[0]}")
        if self.futures and self.expansion is None:
            raise ValueError("futures goes with expansion")
        return self

    @property
    def seed_list(self) -> list[int]:
        """The scenario's seeds, however they were given."""
        return self.seeds if isinstance(self.seeds, list) else list(range(self.seeds or 1))


class SolverEntry(_Table):
    """An entry of a suite's `solvers`. A name alone will do.

    Attributes:
        name: The solver's, or `file.py:function`.
        label: What the report calls it.
        group: Entries of one group are ranked as one, under this name. It suits the training seeds
            of a policy.
        parameters: The solver's.
        vary: An entry for each combination of values, as in `{ tenure = [4, 8, 16] }`.
        command: A program, which `name` then labels.
        format: A public layout for that program's input.
    """

    name: _Name
    label: _Name | None = None
    group: _Name | None = None
    parameters: dict[str, Any] = Field(default_factory=dict)
    vary: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)
    command: str | list[str] | None = None
    format: str | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.command is None and self.format is not None:
            raise ValueError("format goes with command")
        if self.command is not None and (self.parameters or self.vary):
            raise ValueError("a program takes its parameters in its command")
        for name in self.vary.keys() & self.parameters.keys():
            raise ValueError(f"{name} is both in parameters and in vary")
        if math.prod(map(len, self.vary.values())) > _MOST_COMBINATIONS:
            raise ValueError(f"vary gives more than {_MOST_COMBINATIONS:,} combinations")
        return self

    def combinations(self) -> Iterator["SolverEntry"]:
        """The entries that `vary` stands for."""
        for values in product(*self.vary.values()):
            chosen = dict(zip(self.vary, values, strict=True))
            label = self.label and _with_settings(self.label, chosen)
            changes = {"parameters": self.parameters | chosen, "vary": {}, "label": label}
            yield self.model_copy(update=changes)

    @model_validator(mode="before")
    @classmethod
    def _name_alone(cls, entry: Any) -> Any:
        return {"name": entry} if isinstance(entry, str) else entry

    @property
    def title(self) -> str:
        """The label, or else the name with any parameters."""
        name = Path(self.name).name if Path(self.name).is_absolute() else self.name
        return self.label or _with_settings(name, self.parameters)


# The name under which it was first published.
Entrant = SolverEntry


def _with_settings(name: str, settings: dict[str, Any]) -> str:
    words = ", ".join(f"{key}={value}" for key, value in settings.items())
    return f"{name}({words})" if settings else name


class Suite(_Table):
    """The keys of a suite's TOML file.

    A budget is `time_limit`, `iterations` or `steps_per_site`, which gives so many iterations for
    each site of an instance, rounded up. It may stand at any level. A solver's budget overrides its
    instances', which overrides the suite's. A flag overrides them all. `stop_at_gap` and
    `stop_at_cost` are no budgets, but are overridden in the same order, each by itself.

    Attributes:
        version: Of the format.
        name: By default the file's.
        instances: A list of `InstanceGroup`.
        solvers: A list of `SolverEntry`.
        repetitions: Runs on each instance, each with a new seed for the solver.
        seed: The first of those seeds. The instances stay as they are.
        memory_mb: What a run may use, with any processes that it starts. The default is 4096, plus
            600 bytes for each link beyond ten million.
        deadline: The seconds after which a run with no time limit is killed; 600 by default.
        cores: How many a run may use; 1 by default. `hybrid` takes as many `threads`, unless its
            parameters say otherwise.
        fresh: A key from which new seeds are drawn for the scenarios.
    """

    version: int = VERSION
    name: str = ""
    instances: Annotated[list[InstanceGroup], Field(min_length=1)]
    solvers: Annotated[list[SolverEntry], Field(min_length=1)]
    repetitions: _Count = 1
    seed: NonNegativeInt = 0
    memory_mb: PositiveInt = 4096
    deadline: PositiveFloat = 600.0
    cores: PositiveInt = 1
    fresh: _Name | None = None

    @field_validator("solvers")
    @classmethod
    def _each_combination(cls, solvers: list[SolverEntry]) -> list[SolverEntry]:
        return [combination for entry in solvers for combination in entry.combinations()]

    @model_validator(mode="after")
    def _solvers_or_strategies(self) -> Self:
        if len({group.expansion is None for group in self.instances}) > 1:
            raise ValueError("either every group of instances has the key expansion, or none")
        if self.kind == STRATEGIES:
            for table in (self, *self.instances, *self.solvers):
                for key in (
                    "iterations",
                    "steps_per_site",
                    "stop_at_gap",
                    "stop_at_cost",
                    "command",
                ):
                    if getattr(table, key, None) is not None:
                        raise ValueError(
                            f"a strategy is a function with a time_limit, and no {key}"
                        )
        return self

    @property
    def kind(self) -> Kind:
        """Whether it ranks solvers or strategies."""
        return SOLVERS if self.instances[0].expansion is None else STRATEGIES

    def changed(self, **changes: Any) -> "Suite":
        """The suite with other values for some keys. `None` leaves a key as it is."""
        given = {key: value for key, value in changes.items() if value is not None}
        return validate(Suite, self.model_dump(exclude_unset=True) | given)

    def with_budget(
        self, time_limit: float | None, iterations: int | None, steps_per_site: float | None = None
    ) -> "Suite":
        """The suite with one budget in place of all of its own."""
        document = self.model_dump(exclude_unset=True)
        document.update(time_limit=time_limit, iterations=iterations, steps_per_site=steps_per_site)
        for table in (*document["instances"], *document["solvers"]):
            table.update(time_limit=None, iterations=None, steps_per_site=None)
        return validate(Suite, document)

    def with_goals(self, **goals: float | None) -> "Suite":
        """The suite with this `stop_at_gap` or `stop_at_cost` in place of all of its own."""
        given = {name: value for name, value in goals.items() if value is not None}
        document = self.model_dump(exclude_unset=True)
        document.update(given)
        for table in (*document["instances"], *document["solvers"]):
            table.update(dict.fromkeys(given))
        return validate(Suite, document)


def load_suite(source: str | Path) -> Suite:
    """The suite whose `source` is a built-in name or a TOML file. Paths are relative to that."""
    path = BUILT_IN.get(str(source), Path(source))
    if not path.suffix and not path.exists():
        raise unknown("suite", str(source), BUILT_IN)
    with located(source):
        try:
            document = folded(tomllib.loads(read_text(path)))
        except InputError:
            raise
        except (ValueError, RecursionError) as error:
            raise InputError(f"not valid TOML: {error}") from None
        check_version(document.get("version", VERSION), VERSION)
        suite = validate(Suite, {"name": path.stem} | document)
    _anchor(suite, path.parent)
    return suite


def _anchor(suite: Suite, folder: Path) -> None:
    for group in suite.instances:
        if group.files:
            patterns = [group.files] if isinstance(group.files, str) else group.files
            group.files = [str(Path(glob.escape(str(folder)), pattern)) for pattern in patterns]
        if group.grid and group.grid.lower().endswith(".json"):
            group.grid = str(folder / group.grid)
    for entry in suite.solvers:
        entry.label = entry.title
        entry.parameters = {
            name: _beside(folder, value) for name, value in entry.parameters.items()
        }
        if entry.command is not None:
            with located(entry.title):
                first, *others = program_solver(entry.command, entry.format).command
            # As in a shell, a bare name is looked up on the PATH.
            first = os.path.join(folder, first) if os.sep in first else first  # noqa: PTH118 - keeps ./
            entry.command = [first, *(_beside(folder, word) for word in others)]
        elif entry.name.rpartition(":")[0].endswith(".py"):
            entry.name = str(folder / entry.name)


def _beside(folder: Path, value: Any) -> Any:
    """A value that names a file in the folder, as a path from here. `./prog` keeps its dot."""
    if not isinstance(value, str) or folder.resolve() == Path.cwd():
        return value
    return str(folder / value) if os.path.isfile(folder / value) else value  # noqa: PTH113
