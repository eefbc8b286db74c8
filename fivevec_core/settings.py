"""A setting is declared once, as a field of a frozen dataclass.

Its checks, its flag, its control on the page, its key in the address, its stored form and its part in a printed
command all follow from that declaration.
"""

import dataclasses
import os
import types
import typing
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, replace
from functools import cache, reduce
from pathlib import Path
from typing import Any, Self, TypeVar, cast

from fivevec_core.arrays import Interval
from fivevec_core.errors import InputError, check_choice, check_range, named
from fivevec_core.units import in_unit, interval_in

# Settings by name, and only those that were given.
Options = Mapping[str, Any]
Own = TypeVar("Own", bound="Declared")


@dataclass(frozen=True)
class Setting:
    """All that is known of one setting.

    name: its flag, and its word in messages. kind: its type; a `list` is a flag that may repeat.
    help: sentences that serve both `--help` and the page. section: the heading that it stands under in both.
    unit: as astropy names it. A `Quantity` is converted to that. choices: each value, with its words on the page.
    label: gives it a control on the page. key: its name in the address, if that is not `name`.
    slider: the ends of that control, and its step. With no step it runs over powers of ten, under a typed number.
    has_flag: otherwise only a change by path sets it. metavar: stands for its value in `--help`.
    needs: another setting, without which it has no effect. with_commas: its values are typed as one word.
    is_input: it says what to work on, so a second value is refused and does not replace the first.
    is_path: it names a file or a folder. is_stored: it must stay the same for a folder of jobs to resume.
    fields: the way to its value, from the dataclass that it was found in.
    """

    name: str
    kind: Any
    help: str
    section: str = ""
    default: Any = None
    unit: str | None = None
    bounds: Interval | None = None
    choices: Mapping[str, str] | None = None
    label: str = ""
    key: str = ""
    slider: tuple[float, float, float | None] | None = None
    has_flag: bool = True
    metavar: str | None = None
    needs: str = ""
    with_commas: bool = False
    is_input: bool = False
    is_path: bool = False
    is_stored: bool = True
    fields: tuple[str, ...] = ()

    def checked(self, value: Any) -> Any:
        """The value in its plain form, or an `InputError`."""
        if self.is_path:
            return os.fspath(value)
        if self.choices:
            return check_choice(value, self.choices, self.name)
        if self.kind == Interval:
            return interval_in(value, self.unit or "", self.name)
        if self.kind == tuple[int, ...]:
            return self._whole_numbers(value)
        if self.unit is not None:
            value = in_unit(value, self.unit, self.name)
        if self.bounds and value != self.bounds[1]:
            check_range(value, *self.bounds, self.name, "seconds" if self.unit == "s" else self.unit or "")
        if self.kind is int and value % 1:
            raise InputError(f"{named(self.name)} is {value}. Give a whole number.", self.name)
        return value

    def _whole_numbers(self, value: Any) -> tuple[int, ...]:
        if not isinstance(value, str):
            return (value,) if isinstance(value, int) else tuple(value)
        words = value.replace(",", " ").split()
        if not all(word.isascii() and word.isdigit() for word in words):
            raise InputError(f"{named(self.name)} is {value!r}. Give a list of whole numbers, such as 5,10.", self.name)
        return tuple(map(int, words))

    def value_in(self, holder: Any) -> Any:
        """Its value in the dataclass that it was found in."""
        return reduce(getattr, self.fields, holder)


def setting(default: Any, help: str, section: str = "", **details: Any) -> Any:
    """A field that is a setting. `details` are those of `Setting`; its name and its kind are the field's by default."""
    return dataclasses.field(default=default, metadata={Setting: {"help": help, "section": section, **details}})


class Declared:
    """The base of a frozen dataclass with settings, which it checks as it is made.

    A field whose `default_factory` is another such class brings that one's settings along.
    """

    def __post_init__(self) -> None:
        for one in settings_of(cast(Any, type(self))):
            if len(one.fields) == 1 and (value := getattr(self, one.fields[0])) is not None:
                object.__setattr__(self, one.fields[0], one.checked(value))

    def absolute(self) -> Self:
        """The same settings from any folder."""
        paths = (one for one in settings_of(cast(Any, type(self))) if one.is_path and one.value_in(self))
        return with_options(self, {one.name: Path(one.value_in(self)).absolute() for one in paths})


@cache
def settings_of(kind: Any) -> tuple[Setting, ...]:
    """All that a dataclass declares, in the order of its fields."""
    found = []
    for field in dataclasses.fields(kind):
        if Setting in field.metadata:
            own = {"name": field.name, "kind": _without_none(field.type), "default": field.default}
            found.append(Setting(**own | field.metadata[Setting], fields=(field.name,)))
        elif isinstance(field.default_factory, type) and issubclass(field.default_factory, Declared):
            found += [replace(one, fields=(field.name, *one.fields)) for one in settings_of(field.default_factory)]
    return tuple(found)


def _without_none(kind: Any) -> Any:
    return typing.get_args(kind)[0] if isinstance(kind, types.UnionType) else kind


def flags_of(kind: Any, *names: str, **changes: Any) -> list[Setting]:
    """The settings of a dataclass that have flags, or those with some names, with any changes to all of them."""
    chosen = (one for one in settings_of(kind) if one.has_flag and (one.name in names or not names))
    return [replace(one, **changes) for one in chosen]


def built(kind: type[Own], options: Options, **others: Any) -> Own:
    """A dataclass with the settings that some options give. `others` are fields, and go before the options."""
    return kind(**_arguments(kind, options) | others)


def with_options(holder: Own, options: Options) -> Own:
    """A dataclass with those of its settings changed that some options give."""
    return replace(cast(Any, holder), **_arguments(type(holder), options, holder))


def _arguments(kind: Any, options: Options, holder: Any = None) -> dict[str, Any]:
    arguments = {}
    for one in settings_of(kind):
        name, *inner = one.fields
        if one.name in options and inner:
            usual = getattr(holder, name) if holder else kind.__dataclass_fields__[name].default_factory()
            arguments[name] = with_options(usual, options)
        elif one.name in options:
            arguments[name] = options[one.name]
    return arguments


def options_of(holder: Any, usual: Declared | None = None) -> dict[str, Any]:
    """The reverse of `built`: the flags of the settings that differ from their defaults, or from those of `usual`."""
    options = {}
    for one in flags_of(type(holder)):
        value = one.value_in(holder)
        if value is not None and (one.default is MISSING or value != (one.value_in(usual) if usual else one.default)):
            options[one.name] = ",".join(map(str, value)) if one.with_commas else value
    return options


def stored_form(holder: Any) -> dict[str, Any]:
    """By name, all settings that decide a result. `built` takes them back."""
    return {one.name: one.value_in(holder) for one in settings_of(cast(Any, type(holder))) if one.is_stored}
