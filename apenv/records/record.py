"""One instance's record: its mark, its plan, and how to get the instance."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from apenv.errors import InputError, located
from apenv.generators.generation import configure, generate
from apenv.problem.arrays import Ints
from apenv.problem.instance import Instance
from apenv.problem.verification import verify
from apenv.records.mark import Mark
from apenv.records.plan_text import PlanText


class Recipe(NamedTuple):
    """The `scenario`, `seed` and `parameters` from which `apenv.generate` gives an instance."""

    scenario: str
    seed: int = 0
    parameters: dict[str, Any] = {}  # noqa: RUF012 - never changed

    def generate(self) -> Instance:
        """The instance."""
        configure(self.scenario, self.parameters)
        return generate(self.scenario, self.seed, **self.parameters)


class Record(Mark):
    """A `Mark` with its instance's identity and, unless the cost is a published one, its plan.

    Attributes:
        collection: The file that it stands in.
        name: The instance's name there.
        fingerprint: The instance's.
        size: Its sites, meters and links, which rule out most other instances without a hash.
        recipe: How to generate it, unless it comes from a file.
        plan: The plan in short; `assignment` spells it out.
    """

    collection: str
    name: str
    fingerprint: str
    size: tuple[int, int, int] | None = None
    recipe: Recipe | None = None
    plan: PlanText | None = Field(default=None, repr=False)

    @property
    def title(self) -> str:
        """The collection and the name."""
        return f"{self.collection}/{self.name}"

    @property
    def mark(self) -> Mark:
        """The numbers alone, as a benchmark's rows keep them."""
        return Mark(**{field: getattr(self, field) for field in Mark.model_fields})

    @property
    def open_mask(self) -> NDArray[np.bool_] | None:
        """Which sites the plan uses. This needs no instance."""
        if not (self.plan and self.size):
            return None
        return np.isin(np.arange(self.size[0]), self.plan.open_sites)

    def instance(self) -> Instance:
        """Generate the instance, unless it comes from a file."""
        if not self.recipe:
            raise InputError(f"{self.title} is not part of apenv; give your own copy of its file")
        return self.recipe.generate()

    def assignment(self, instance: Instance) -> Ints:
        """The site of each meter, verified against this copy of the `instance` and the cost."""
        with located(f"the record of {self.title}"):
            if instance.fingerprint != self.fingerprint:
                raise InputError(f"it is for other numbers than those of {instance.name!r}")
            if not self.plan:
                raise InputError("its cost is a published one, and we have no plan")
            assignment = self.plan.unpack(instance)
            check = verify(instance, assignment)
            if not check.feasible:
                raise InputError(f"its plan is not valid: {check.violations[0]}")
            if not math.isclose(check.cost, self.cost, rel_tol=1e-12):
                raise InputError(f"its plan costs {check.cost}, not {self.cost}")
        return assignment

    def joined(self, other: "Record") -> "Record":
        """The better plan and the better bound of this record and an `other` one. Ties stay."""
        update: dict[str, Any] = {"size": self.size or other.size}
        if self.beaten_by(other.cost):
            update |= {"cost": other.cost, "found_by": other.found_by, "plan": other.plan}
        return self.model_copy(update=update).with_bound_of(self, other)


def size_of(instance: Instance) -> tuple[int, int, int]:
    """A record's `size`."""
    return instance.n_sites, instance.n_meters, len(instance.links)
