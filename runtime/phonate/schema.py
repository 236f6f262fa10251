"""Turns parsed JSON or TOML into frozen dataclasses, naming the first thing that is wrong."""

import dataclasses
import math
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from phonate.console import suggest

T = TypeVar("T")

NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


class SchemaError(ValueError):
    pass


@dataclasses.dataclass(frozen=True)
class Between:
    """Bounds for a number, both included: `Annotated[int, Between(1, 8)]`."""

    low: float
    high: float


def build(cls: type[T], data: object) -> T:
    return _convert(cls, data, "")


@cache
def _fields(cls: Any) -> dict[str, Any]:
    return get_type_hints(cls, include_extras=True)


def _wrong(where: str, expected: str, value: object) -> SchemaError:
    return SchemaError(f"'{where or 'the whole'}' must be {expected}, not {value!r:.60}.")


def _convert(kind: Any, value: Any, where: str) -> Any:
    if kind is float and type(value) in (int, float) and abs(value) < 1e300:
        return float(value)
    if kind in (bool, int, float, str, dict):
        if type(value) is not kind or kind is float:
            raise _wrong(where, NAMES.get(kind, "a table"), value)
        return value
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is tuple:
        return _sequence(arguments, value, where)
    if origin is Annotated:
        number, bounds = _convert(arguments[0], value, where), arguments[1]
        if not bounds.low <= number <= bounds.high:
            top = f" and at most {bounds.high:g}" if math.isfinite(bounds.high) else ""
            raise _wrong(where, f"at least {bounds.low:g}{top}", value)
        return number
    if origin is Literal:
        value = value.lower() if isinstance(value, str) else value
        if not any(type(value) is type(choice) and value == choice for choice in arguments):
            choices = suggest(str(value), map(str, arguments))
            raise SchemaError(f"'{where}' cannot be {value!r:.60}. {choices}")
        return value
    if origin in (Union, UnionType):
        return _either(arguments, value, where)
    return _table(kind, value, where)


def _either(kinds: tuple[Any, ...], value: Any, where: str) -> Any:
    if value is None and NoneType in kinds:
        return None
    faults = []
    for kind in kinds:
        if kind is not NoneType:
            try:
                return _convert(kind, value, where)
            except SchemaError as fault:
                faults.append(str(fault))
    raise SchemaError(" Or: ".join(faults))


def _sequence(kinds: tuple[Any, ...], value: Any, where: str) -> tuple[Any, ...]:
    if not isinstance(value, list | tuple):
        raise _wrong(where, "a list in square brackets", value)
    if kinds[-1] is Ellipsis:
        kinds = kinds[:1] * len(value)
    if len(kinds) != len(value):
        raise _wrong(where, f"a list of {len(kinds)}", value)
    return tuple(_convert(kind, value[i], f"{where}.{i}") for i, kind in enumerate(kinds))


def _table(cls: Any, value: Any, where: str) -> Any:
    if not isinstance(value, dict):
        raise _wrong(where, "a table", value)
    prefix, kinds = f"{where}." if where else "", _fields(cls)
    for key in value:
        if key not in kinds:
            raise SchemaError(f"'{prefix}{key}' is not a known key. {suggest(key, kinds)}")
    for field in dataclasses.fields(cls):
        required = field.default is field.default_factory is dataclasses.MISSING
        if required and field.name not in value:
            raise SchemaError(f"'{prefix}{field.name}' is missing. Add it.")
    return cls(**{key: _convert(kinds[key], item, prefix + key) for key, item in value.items()})
