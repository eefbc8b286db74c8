"""What a column's title says: which quantity the column holds, and in which unit."""

import functools
import itertools
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from fivevec_core.errors import InputError
from fivevec_core.formats.tables.units import factor

_SYMBOLS = str.maketrans({"\u0307": "dot", "\u0308": "ddot", "α": "alpha", "δ": "delta", "ν": "nu", "√": "sqrt"})
BRACKETS = r"[(\[](?:[^()\[\]]|\([^()]*\))*[)\]]"
_WORD = re.compile(rf"{BRACKETS}|/?(?:(?:sqrt|\^|\*\*)\([^()]*\)|[^\s_/()\[\]])+")
# Words that titles such as RAdeg and fGW run together with a name.
_RUN_ON = re.compile(r"(?i)(?<=[a-z\d])(?<!_[kmun])(?<!\b[kmun])(?<!rt)(deg|rad|hz|gps|mjd|gw|rot|j?2000|icrs)\b")
_LONGEST_TITLE_WORDS = 8


@dataclass(frozen=True)
class Column:
    """A quantity that a table may hold, its titles as `squash` leaves them, and its usual unit if it has one."""

    role: str
    names: str
    unit: str | None = None


@dataclass(frozen=True)
class Title:
    """A title as it is written, and its meaning. `role` is None for a column that has none here.

    name: the quantity's, squashed. unit: as the file states it. factor: to the usual unit; NaN if there is none.
    origin: where a value came from that has no column in the file.
    """

    text: str
    role: str | None = None
    name: str = ""
    unit: str = ""
    factor: float = 1.0
    origin: str = ""


def squash(text: str) -> str:
    """A title's letters and digits in lower case. Signs that would change its meaning, as in -f1 or |f1|, stay."""
    text = unicodedata.normalize("NFKD", text).lower().strip().translate(_SYMBOLS)
    return ("-" if text.startswith("-") else "") + re.sub(r"[^\w|]|_", "", text)


def _split(text: str) -> list[str]:
    """A title's words. What stands in brackets is one word up to each comma."""
    return _WORD.findall(re.sub(r",(?=[^(\[]*[)\]])", ")(", _RUN_ON.sub(r" \1", text)))


def words_of(text: str) -> list[str]:
    """A title's words, squashed."""
    return [squash(word) for word in _split(text)]


def unbracketed(text: str) -> str:
    """Text without the brackets or quotes around it."""
    return text[1:-1].strip() if re.fullmatch(f'{BRACKETS}|".*"', text) else text


@dataclass(frozen=True, eq=False)
class Layout:
    """A kind of table.

    setting: what names such a file, for errors. rows: what its rows are, in the plural.
    usual: titles to show in a message. fillers: words that a title may add to a name.
    most_rows: a longer table is refused before it is parsed.
    """

    setting: str
    rows: str
    usual: str
    columns: Sequence[Column]
    fillers: str = ""
    most_rows: float = math.inf

    def check_length(self, count: int) -> None:
        """Refuse a table that is empty, or longer than the limit."""
        if not count:
            raise InputError(f"it holds no {self.rows}. Check that it is the right file.")
        if count > self.most_rows:
            raise InputError(f"it holds over {self.most_rows:,} {self.rows}, which is the limit. Keep those you need.")

    @functools.cached_property
    def _by_name(self) -> dict[str, list[Column]]:
        found: dict[str, list[Column]] = {}
        for column in self.columns:
            for name in column.names.split():
                found.setdefault(squash(name), []).append(column)
        return found

    def named(self, text: str, name: str, unit: str = "") -> Title:
        """The title of the quantity that has this name and that can be in this unit."""
        columns = self._by_name.get(name, [])
        titles = [Title(text, one.role, name, unit, factor(unit, one.unit)) for one in columns if unit and one.unit]
        plain = Title(text, columns[0].role, name) if columns else Title(text, None, name, unit)
        return min(titles, key=lambda title: math.isnan(title.factor), default=plain)

    def title(self, text: str) -> Title:
        """The meaning of a title: a name, and a unit in brackets or in some of its words, as in dec_deg_err."""
        if squash(text) and squash(text) in self._by_name:
            return self.named(text, squash(text))
        every_word = _split(text)
        words = [word for word in every_word if squash(word) not in self.fillers.split()]
        for some in (words, every_word) if 0 < len(every_word) <= _LONGEST_TITLE_WORDS else ():
            spans = itertools.combinations(range(len(some) + 1), 2)
            for first, end in [(0, 0), *sorted(spans, key=lambda span: (span[1] - span[0], -span[0]))]:
                unit = " ".join({squash(word): unbracketed(word) for word in some[first:end]}.values())
                title = self.named(text, squash("".join(some[:first] + some[end:])), unit)
                if title.role and title.unit == unit and not math.isnan(title.factor):
                    return title
        name = squash("".join(word for word in words if word == unbracketed(word)))
        unit = " ".join(unbracketed(word) for word in words if word != unbracketed(word))
        return self.named(text, name, unit) if name else Title(text)
