"""Errors and notes on standard error, worded with the flags of the command that was run."""

import codecs
import contextlib
import io
import sys
import unicodedata
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial

from fivevec_core import InputWarning

# Settings that the flag of their own name does not set, for any command and for each.
_FLAGS = {
    "sky": "--ra and --dec",
    "output": "-o",
    "freq_hz": "--freq",
    "band": "--freq",
    "asd": "`fivevec simulate --asd`, and use its file",
    "ranges": "--freq, --f1dot, --sky-radius or the orbit's ranges",
}
_COMMAND_FLAGS = {
    "simulate": {"band": "--band", "asd": "--asd"},
    "search": {"band": "--freq or --f1dot, or split the work with -o DIR"},
    "follow-up": {"band": "--freq-radius or --f1dot-radius", "ranges": "--freq-radius, --f1dot-radius or --sky-radius"},
    "efficiency": {"asd": "--noise-curve"},
}
_SPELLINGS = {"√": "sqrt ", "−": "-", "≤": "<=", "≥": ">=", "ḟ": "fdot", "±": "+/-", "°": " deg", "μ": "u", "µ": "u"}


def tell(message: str) -> None:
    """One line on standard error."""
    print(f"fivevec: {message}", file=sys.stderr, flush=True)


def wording_of(args: Namespace) -> Callable[[str], str]:
    """How this command words a setting that a message of the core names."""
    own = {setting: f"--{setting.replace('_', '-')}" for setting in vars(args)}
    # A cluster's workers get it too, so it is no local function.
    return partial(_flag, own | _FLAGS | _COMMAND_FLAGS.get(args.command, {}))


def _flag(flags: dict[str, str], setting: str) -> str:
    return flags.get(setting, setting)


@contextlib.contextmanager
def showing_notes(args: Namespace) -> Iterator[None]:
    """Print each distinct warning once, as a note."""
    shown = set[str]()

    def show(message: Warning | str, *_: object) -> None:
        text = message.worded(wording_of(args)) if isinstance(message, InputWarning) else str(message)
        if text not in shown:
            shown.add(text)
            tell(f"note: {text}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield


def print_in_any_encoding() -> None:
    """Spell out the symbols that the output's encoding lacks, as Windows code pages do in a pipe."""
    codecs.register_error("fivevec_spell_out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="fivevec_spell_out")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(character: str) -> str:
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        return name.split()[-1].lower()
    plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore")
    return (plain or character.encode("ascii", "backslashreplace")).decode()
