"""Typed values as JSON objects and back, and changes to them by a path such as `recipe.mismatch`.

A dataclass is stored field by field. One whose JSON keys are laid down for users has `record` and `from_record`.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import fields
from functools import cache
from typing import Any, TypeVar

from fivevec_core.errors import InputError, check_choice

Value = TypeVar("Value")


def to_record(value: Any) -> Any:
    """A value as JSON holds it."""
    return json.loads(json.dumps(value, default=_plain))


def _plain(value: Any) -> Any:
    if hasattr(value, "from_record"):
        return value.record()
    return {field.name: getattr(value, field.name) for field in fields(value)}


def from_record(kind: type[Value], record: Any) -> Value:
    """The value that `to_record` gave. Missing keys take their defaults, and unknown ones are refused."""
    try:
        return _converter().structure(record, kind)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"These values do not make a {kind.__name__} ({error}). Fix them.") from None


@cache
def _converter() -> Any:
    import cattrs  # Most commands never read a record.

    def exactly(value: Any, kind: type) -> Any:
        # JSON keeps whole numbers as text where they are keys.
        if value not in (kind(value), str(kind(value))) or (kind is bool and isinstance(value, str)):
            raise ValueError(f"{value!r} is not of type {kind.__name__}")
        return kind(value)

    converter = cattrs.Converter(forbid_extra_keys=True, detailed_validation=False)
    converter.register_structure_hook_func(
        lambda kind: hasattr(kind, "from_record"), lambda record, kind: kind.from_record(record)
    )
    converter.register_structure_hook_func(lambda kind: kind in (bool, int), exactly)
    return converter


def changed(value: Value, changes: Mapping[str, Any]) -> Value:
    """A value with others at some paths within it."""
    if not changes:
        return value
    record = to_record(value)
    for path, new in changes.items():
        *outer, last = path.split(".")
        holder = record
        for name in outer:
            holder = holder[check_choice(name, holder, "setting")]
            if not isinstance(holder, dict):
                raise InputError(f"{path} does not exist, since {name} is {json.dumps(holder)}. Give {name} whole.")
        holder[check_choice(last, holder, "setting")] = new
    return from_record(type(value), record)


def differences(before: Mapping[str, Any], after: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The changes that turn one record into another."""
    for name, value in after.items():
        if isinstance(value, dict) and isinstance(before[name], dict):
            yield from differences(before[name], value, f"{prefix}{name}.")
        elif value != before[name]:
            yield prefix + name, value
