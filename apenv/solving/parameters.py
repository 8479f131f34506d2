"""A solver's parameters, read from its signature and checked against its annotations."""

import inspect
from typing import Any

from pydantic import ConfigDict, PydanticUserError, TypeAdapter, ValidationError

from apenv.errors import InputError, unknown
from apenv.solving.registry import SOLVERS, Kind, Solver

_NAMED = (inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def parameters_of(solver: Solver, kind: Kind = SOLVERS) -> dict[str, inspect.Parameter]:
    """The parameters after those that it is always given, such as `instance` and `run`."""
    rest = list(_signature(solver).parameters.values())[len(kind.arguments) :]
    return {parameter.name: parameter for parameter in rest if parameter.kind in _NAMED}


def takes(solver: Solver, name: str, kind: Kind = SOLVERS) -> bool:
    """Whether the solver has a parameter of this name, or accepts any."""
    kinds = [parameter.kind for parameter in _signature(solver).parameters.values()]
    return inspect.Parameter.VAR_KEYWORD in kinds or name in parameters_of(solver, kind)


def check_parameters(solver: Solver, given: dict[str, Any], kind: Kind = SOLVERS) -> dict[str, Any]:
    """Refuse unknown, missing and ill-typed parameters. Return them converted."""
    signature, known = _signature(solver), parameters_of(solver, kind)
    for name in sorted(name for name in given if not takes(solver, name, kind)):
        raise unknown(f"{kind.noun} parameter", name, known)
    try:
        signature.bind(*kind.arguments, **given)
    except TypeError as error:
        call = f"f({', '.join(kind.arguments)}, ...)"
        raise InputError(f"cannot call the {kind.noun} as {call}: {error}") from None
    return {
        name: _converted(known[name], value, kind) if name in known else value
        for name, value in given.items()
    }


def _signature(solver: Solver) -> inspect.Signature:
    try:
        return inspect.signature(solver, eval_str=True)
    except (NameError, AttributeError):
        return inspect.signature(solver)


def _converted(parameter: inspect.Parameter, value: Any, kind: Kind) -> Any:
    annotated = parameter.annotation is not parameter.empty
    plain = isinstance(value, int | float | str | None) or parameter.default is not None
    if not annotated or not plain or isinstance(parameter.annotation, str):
        return value
    try:
        adapter = TypeAdapter(parameter.annotation, config=ConfigDict(allow_inf_nan=False))
        converted = adapter.validate_python(value)
    except PydanticUserError:
        return value  # A type of the author's own.
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"{kind.noun} parameter {parameter.name}={value!r}: {cause}") from None
    # Validation copies containers, and a caller may want to see its own filled.
    return value if isinstance(value, list | dict | set) and converted == value else converted
