"""The errors that fivevec raises on purpose."""

import difflib
import math
from collections.abc import Iterable


class InputError(ValueError):
    """A user's mistake. The message names the cause and the remedy.

    `setting` names the argument at fault, so that a page can show the message beside its control.
    """

    def __init__(self, message: str, setting: str | None = None) -> None:
        super().__init__(message)
        self.setting = setting


class InputWarning(UserWarning):
    """An assumption about a user's input that they should know of."""


class Cancelled(Exception):
    """The caller asked for the work to stop."""


def check_choice(value: str, known: Iterable[str], setting: str) -> str:
    """Return the spelling in `known` that matches `value` in any letter case."""
    names = {name.lower(): name for name in known}
    key = str(value).strip().lower()
    if key in names:
        return names[key]
    close = difflib.get_close_matches(key, names, n=1)
    hint = f"Did you mean {names[close[0]]}? " if close else ""
    raise InputError(
        f"Unknown {setting.replace('_', ' ')} {value!r}. {hint}Choose from {', '.join(names.values())}.", setting
    )


def check_range(value: float, low: float, high: float, setting: str, unit: str = "") -> None:
    """Refuse a value outside [low, high], NaN and infinity included."""
    if not (math.isfinite(value) and low <= value <= high):
        allowed = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{setting} is {value:g}; give a number {allowed} {unit}".rstrip() + ".", setting)
