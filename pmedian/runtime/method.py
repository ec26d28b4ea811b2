"""How a method is described to the registry, and how its parameters are read."""

import csv
import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from pmedian.errors import InputError, unknown_name

Role = Literal["exact", "heuristic", "bound"]

_hints = cache(get_type_hints)
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class NoParameters:
    """The parameters of a method that has none."""


@dataclass(frozen=True)
class Method:
    """A registry entry.

    `targets` has a "module:function", imported on first use, for each kind of problem that it supports.
    That is called as `function(task, parameters, rng, tracker)`, and its annotation of `parameters` names a
    frozen dataclass, the same for every kind.
    """

    name: str
    role: Role
    targets: Mapping[str, str]
    summary: str
    citation: str = ""
    default_time_limit: float | None = None
    without_proofs: str | None = None  # Why its bound cannot be put in a proof file, if it cannot.

    @property
    def section(self) -> str:
        """Where lists of methods show it: under its role, unless it works only in the plane."""
        return "planar" if set(self.targets) == {"planar"} else self.role

    def function(self, *kinds: str) -> Callable[..., None]:
        """For the first of these kinds that it has a target for."""
        module, name = next(self.targets[kind] for kind in kinds if kind in self.targets).split(":")
        return getattr(import_module(module), name)

    def parameters(self, given: Mapping[str, Any]) -> Any:
        """The method's parameter object, from values or from their text."""
        parameter_type = _hints(self.function(next(iter(self.targets))))["parameters"]
        hints = _hints(parameter_type)
        types = {field.name: hints[field.name] for field in dataclasses.fields(parameter_type)}
        values = {}
        for key, value in given.items():
            name = key.replace("-", "_")
            if name not in types:
                raise unknown_name(f"parameter of {self.name}", key, types)
            try:
                values[name] = _convert(value, types[name])
            except (ValueError, TypeError, KeyError, OverflowError, csv.Error):
                raise InputError(
                    f"parameter {key} of {self.name} must be {_describe(types[name])}, not {value!r}"
                ) from None
        return parameter_type(**values)


def require_range(parameters: object, low: float, high: float, *names: str) -> None:
    """For a parameter object's `__post_init__`: check that these fields are None or in a range."""
    for name in names:
        value = getattr(parameters, name)
        if value is not None and not low <= value <= high:
            allowed = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
            raise InputError(f"parameter {name} must be {allowed}, not {value}")


def _convert(value: Any, hint: Any) -> Any:
    origin, text = get_origin(hint), str(value).strip().lower()
    if origin in (Union, UnionType):
        for option in get_args(hint)[:-1]:
            try:
                return _convert(value, option)
            except (ValueError, TypeError, KeyError):
                continue
        return _convert(value, get_args(hint)[-1])
    if origin is Literal:
        return {str(choice).lower(): choice for choice in get_args(hint)}[text]
    if origin in (tuple, Sequence):
        if isinstance(value, str) or not isinstance(value, Iterable):
            # As in a CSV file, double quotes protect a comma.
            rows = csv.reader(str(value).splitlines(), skipinitialspace=True)
            value = [cell for row in rows for cell in row]
        return tuple(_convert(item, get_args(hint)[0]) for item in value)
    if hint is NoneType:
        return {"none": None}[text]
    if hint is bool:
        return _TRUTH[text]
    if hint is str:
        return str(value).strip()
    number = float(text)
    if not math.isfinite(number) or (hint is int and (number != int(number) or abs(number) > 2**53)):
        raise ValueError(text)
    return hint(number)


def _describe(hint: Any) -> str:
    origin = get_origin(hint)
    if origin in (Union, UnionType):
        return " or ".join(map(_describe, get_args(hint)))
    if origin is Literal:
        return " or ".join(map(str, get_args(hint)))
    if origin in (tuple, Sequence):
        return "a list with commas"
    return {NoneType: "none", bool: "true or false", int: "a whole number", float: "a number"}.get(
        hint, "text"
    )
