"""The kinds of setting that states declare, and how they travel in the URL."""

import math
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, cast

import param

from fivevec_core.arrays import Interval


class Typed(param.Number):
    """A number that is typed and kept to all its digits, as strain, frequency and spin-down need."""


class Decades(Typed):
    """A typed number that also has a slider over the powers of ten within its `softbounds`."""


def choice(objects: Iterable[str], **details: Any) -> Any:
    """A setting that takes one of some names; the first unless a `default` is given."""
    return param.Selector(objects=list(objects), **details)


def output(default: Any = None) -> Any:
    """A parameter that a state computes. It has no control and stays out of the URL."""
    return param.Parameter(default, precedence=-1)


@cache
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
        return short if float(short) == value else repr(value)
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
    low, high = cast(Interval, parameter.bounds)
    whole = isinstance(parameter, param.Integer)
    try:
        value = float(text.replace("−", "-").replace(",", "."))
    except ValueError:
        value = math.nan
    if not (low <= value <= high and math.isfinite(value)) or (whole and value % 1):
        raise ValueError(f"Give a {'whole ' * whole}number from {low:g} to {high:g}.")
    return int(value) if whole else value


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
    values = {name: getattr(state, name) for name in setting_names(type(state))}
    return {
        name: to_text(value)
        for name, value in values.items()
        if value != defaults.get(name, type(state).param[name].default)
    }
