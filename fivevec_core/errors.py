"""The errors and notes that fivevec raises on purpose."""

import contextlib
import difflib
import math
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar

# Two characters from Unicode's private use area enclose a setting's name inside a message.
_NAMED = re.compile("\ue000(\\w+)\ue001")


def named(setting: str) -> str:
    """A setting's name for use inside a message. Each front end words it as its own flag or label."""
    return f"\ue000{setting}\ue001"


def python_name(setting: str) -> str:
    """How a message words a setting for users of the Python API."""
    return f"`{setting}`"


class _Message(Exception):
    """Text that may hold `named` settings. `str` gives them their Python names."""

    def __init__(self, message: str) -> None:
        self.template = message
        super().__init__(self.worded(python_name))

    def worded(self, word: Callable[[str], str]) -> str:
        """The message, with each setting as `word` calls it."""
        return _NAMED.sub(lambda match: word(match[1]), self.template)


class InputError(_Message, ValueError):
    """A user's mistake. The message names the cause and the remedy.

    `setting` names the argument at fault, so that a page can show the message beside its control.
    """

    def __init__(self, message: str, setting: str | None = None) -> None:
        super().__init__(message)
        self.setting = setting


class InputWarning(_Message, UserWarning):
    """An assumption about a user's input that they should know of."""


class Cancelled(Exception):
    """The caller asked for the work to stop."""


Wording = Callable[[str], str]
_collected: ContextVar[list[InputWarning] | None] = ContextVar("notes", default=None)


def note(message: str) -> None:
    """Tell the user of an assumption, as an `InputWarning`."""
    collected = _collected.get()
    if collected is None:
        warnings.warn(InputWarning(message), stacklevel=2)
    else:
        collected.append(InputWarning(message))


@contextlib.contextmanager
def collecting_notes() -> Iterator[list[InputWarning]]:
    """Gather this thread's notes in a list, for a user who cannot see its warnings."""
    notes: list[InputWarning] = []
    token = _collected.set(notes)
    try:
        yield notes
    finally:
        _collected.reset(token)


def listed(words: Iterable[str], most: int = 6) -> str:
    """Words as "a, b and c". Of a long list, the first few and a count."""
    distinct = list(dict.fromkeys(words))
    if len(distinct) > most:
        distinct[most - 1 :] = [f"{len(distinct) - most + 1} more"]
    if len(distinct) < 2:
        return "".join(distinct)
    return f"{', '.join(distinct[:-1])} and {distinct[-1]}"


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
        subject = named(setting) if setting.isidentifier() else setting
        raise InputError(f"{subject} is {value:g}; give a number {allowed} {unit}".rstrip() + ".", setting)
