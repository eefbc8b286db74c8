"""The kinds of setting that states declare, and how they travel in the URL."""

import contextlib
import math
import re
from collections.abc import Callable, Container, Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, cast

import param

from fivevec_core.settings import Declared, Setting, settings_of

OwnHolder = TypeVar("OwnHolder", bound="Holder")


class Typed(param.Number):
    """A number that is typed and kept to all its digits, as strain, frequency and spin-down need."""


class Decades(Typed):
    """A typed number that also has a slider over the powers of ten within its `softbounds`."""


def choice(values: Iterable[str], words: Mapping[str, str] | None = None, **details: Any) -> Any:
    """A setting that takes one of some names; the first unless a `default` is given. `words` are shown for them."""
    return param.Selector(objects={(words or {}).get(value, value): value for value in values}, **details)


def optional(label: str, bounds: tuple[float, float], doc: str) -> Any:
    """A typed number that may be left empty."""
    return Typed(None, bounds=bounds, allow_None=True, label=label, doc=doc)


def output(default: Any = None) -> Any:
    """A parameter that a state computes. It has no control and stays out of the URL."""
    return param.Parameter(default, precedence=-1)


class Holder(param.Parameterized):
    """Has settings of its own, and those of the core that it `declares`, by their keys in the address."""

    declared: ClassVar[Mapping[str, Setting]] = {}

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...
        def __setattr__(self, name: str, value: Any) -> None: ...

    def options_for(self, kind: type[Declared]) -> dict[str, Any]:
        """What its controls say of a dataclass's settings, as `built` takes it. An empty box says nothing."""
        values = {one.name: getattr(self, key) for key, one in controls_of(kind).items()}
        values = {name: value.strip() if isinstance(value, str) else value for name, value in values.items()}
        return {name: value for name, value in values.items() if value not in (None, "")}


def controls_of(kind: Any, section: str | None = None) -> dict[str, Setting]:
    """A dataclass's settings that have a control, or those of one section, by their keys in the address."""
    return {one.key or one.name: one for one in settings_of(kind) if one.label and section in (None, one.section)}


def declares(
    *kinds: type[Declared], but: Container[str] = (), **defaults: Any
) -> Callable[[type[OwnHolder]], type[OwnHolder]]:
    """Gives a `Holder` a parameter for each control of some dataclasses, `but` those of some keys.

    defaults: those in which the page differs from the core.
    """

    def add(holder: type[OwnHolder]) -> type[OwnHolder]:
        holder.declared = {key: one for kind in kinds for key, one in controls_of(kind).items() if key not in but}
        for key, one in holder.declared.items():
            holder.param.add_parameter(key, _parameter(one, defaults.get(key, one.default)))
        return holder

    return add


def _parameter(one: Setting, default: Any) -> Any:
    words: dict[str, Any] = {"label": one.label, "doc": one.help}
    if one.kind is bool:
        return param.Boolean(default, **words)
    if one.choices:
        choices = {"": "what the file says", **one.choices} if default is None else one.choices
        return choice(choices, choices, default=default or "", **words)
    if one.kind not in (int, float):
        return param.String("", **words)
    if one.slider and one.slider[2]:
        kind: Any = param.Integer if isinstance(default, int) else param.Number
        return kind(default, bounds=one.slider[:2], step=one.slider[2], **words)
    if one.slider:
        return Decades(default, bounds=one.bounds, softbounds=one.slider[:2], **words)
    kind = param.Integer if one.kind is int else Typed
    return kind(default, bounds=one.bounds, allow_None=default is None, **words)


def setting_names(kind: type[param.Parameterized]) -> list[str]:
    """The parameters that the user sets."""
    return [
        name
        for name, parameter in kind.param.objects(False).items()
        if name != "name" and (parameter.precedence or 0) >= 0
    ]


def to_text(value: Any) -> str:
    """A setting as it is typed, and as it stands in the URL."""
    if isinstance(value, float):
        short = f"{value:.12g}"
        return short if float(short) == value else repr(float(value))
    return "" if value is None else str(int(value) if isinstance(value, bool) else value)


def from_text(parameter: Any, text: str) -> Any:
    """The value of typed text, or a ValueError that says what is allowed."""
    if isinstance(parameter, param.Boolean):
        return text.lower() in ("1", "true", "yes", "on")
    if isinstance(parameter, param.Selector):
        choices = {str(choice): choice for choice in parameter.objects}
        if text not in choices:
            raise ValueError(f"Choose from {', '.join(choices)}.")
        return choices[text]
    if not isinstance(parameter, param.Number):
        return text[:2000]
    if not text.strip() and parameter.allow_None:
        return None
    low, high = cast(tuple[float, float], parameter.bounds)
    whole = isinstance(parameter, param.Integer)
    values = [value for value in _readings(text) if low <= value <= high and not (whole and value % 1)]
    if not values:
        raise ValueError(f"Give a {'whole number' if whole else 'number'} from {low:g} to {high:g}.")
    if len(values) > 1 and not whole:
        raise ValueError(f"This could be {values[0]:g} or {values[1]:g}. Write it without the comma.")
    return int(values[0]) if whole else values[0]


def _readings(text: str) -> list[float]:
    """What a typed number can mean: its commas may group thousands, or one may be the decimal mark."""
    text = text.strip().replace("−", "-")
    grouped = [text.replace(",", "")] if re.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", text) else []
    values = []
    for reading in (*grouped, text.replace(",", ".")):
        with contextlib.suppress(ValueError):
            values.append(float(reading))
    return list(filter(math.isfinite, values))


def default_settings(kind: type[param.Parameterized]) -> dict[str, Any]:
    """Every setting as it is in a new tab."""
    return {name: kind.param[name].default for name in setting_names(kind)}


def read_query(kind: type[param.Parameterized], query: Mapping[str, str]) -> tuple[dict[str, Any], list[str]]:
    """A state's settings in a URL's query, and a complaint about each that cannot be used."""
    values, complaints = {}, []
    for name in set(setting_names(kind)) & query.keys():
        try:
            values[name] = from_text(kind.param[name], query[name])
        except ValueError as error:
            complaints.append(f"The link's {name} = {query[name][:40]} was ignored. {error}")
    return values, complaints


def write_query(state: param.Parameterized, defaults: Mapping[str, Any]) -> dict[str, str]:
    """The settings that differ from their defaults."""
    usual = {**default_settings(type(state)), **defaults}
    return {name: to_text(getattr(state, name)) for name in usual if getattr(state, name) != usual[name]}
