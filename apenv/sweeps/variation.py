"""The option that a sweep varies, and the instance for each of its values."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from apenv.errors import InputError, check_count, check_number, flag, unknown
from apenv.formats.importers import import_either
from apenv.problem.instance import Instance, check_instance
from apenv.problem.limits import MAX_VALUE

# These decide the links, so each of their values needs an import of its own.
_OF_LINKS = ("reach", "hops")
_OF_SITES = ("capacity", "install_cost")


class Variation:
    """One option's values, for an instance or for the options of an import."""

    def __init__(self, vary: object, instance: Instance | None, importing: dict[str, Any]) -> None:
        self.option, self.values = _checked(vary)
        self._instance, self._importing, self._said = instance, importing, set[str]()
        if instance is not None:
            self._check_nothing_is_imported()
        elif self.option in importing:
            warnings.warn(f"{flag(self.option)} is not used, since it is varied", stacklevel=3)

    def instance(self, value: float) -> Instance:
        """The instance for one value. A site's value overrules its table."""
        if self.option in _OF_LINKS:
            return self._imported(value)
        if self._instance is None:
            self._instance = self._imported(value)
        return self._instance.replace(**{self.option: np.full(self._instance.n_sites, value)})

    def _check_nothing_is_imported(self) -> None:
        check_instance(self._instance)
        if self.option in _OF_LINKS:
            raise InputError(
                f"an instance's links are settled; to vary {self.option}, give --sites and "
                "--meters, or --grid, in its place"
            )
        for option in self._importing:
            raise InputError(f"{flag(option)} belongs to an import, but an instance is given")

    def _imported(self, value: float) -> Instance:
        options = self._importing | {self.option: value}
        if (self.option, value) == ("hops", 1):
            options.pop("relay_reach", None)
        with warnings.catch_warnings(record=True) as caught:
            # The importer prefers a column, but a sweep overrules it afterwards.
            warnings.filterwarnings("ignore", f".*{flag(self.option)} is not used")
            instance = import_either(**options)
        for warning in caught:
            if str(warning.message) not in self._said:
                self._said.add(str(warning.message))
                warnings.warn(warning.message, stacklevel=2)
        return instance


def _checked(vary: object) -> tuple[str, list[float]]:
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise InputError('vary one option, as in {"reach": [50, 100]} or --vary reach=50,100')
    ((name, given),) = vary.items()
    if (option := str(name).strip().lstrip("-").replace("-", "_")) not in _OF_LINKS + _OF_SITES:
        raise unknown("option to vary", name, _OF_LINKS + _OF_SITES)
    if isinstance(given, str) or not isinstance(given, Iterable) or not (values := list(given)):
        raise InputError(f"{option} needs a list of values, got {given!r}")
    if option == "hops":
        return option, [check_count(option, value) for value in values]
    return option, [check_number(option, value, most=MAX_VALUE) for value in values]
