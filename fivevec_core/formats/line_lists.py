"""Lists of instrumental lines: LIGO's, with their combs, notch lists, and bare frequencies."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from fivevec_core.arrays import Interval
from fivevec_core.data import tables
from fivevec_core.data.lines import KnownLine
from fivevec_core.errors import note
from fivevec_core.formats.files import PathLike
from fivevec_core.formats.table import Layout, Table, leading_numbers, read_table
from fivevec_core.formats.text import Row, is_missing, number, read_text
from fivevec_core.formats.titles import HARMLESS, Column, frequency_units

MAX_LINES = 200_000
_HERTZ = frequency_units(0)
_LINES = Layout(
    "lines",
    "lines",
    "frequency, or low and high, or LIGO's frequency, type, offset, first, last, left and right",
    [
        Column(
            "frequency",
            "(line|cent(er|re|ral)|peak)?(f|f0|freq|frequency)(orfrequencyspacing)?|cent(er|re)|spacing|hz",
            _HERTZ,
        ),
        Column("low", "(f|freq|frequency)?(low|lo|lower|min|minimum|start|from)(f|freq|frequency|edge)?", _HERTZ),
        Column("high", "(f|freq|frequency)?(high|hi|upper|max|maximum|end|stop|to)(f|freq|frequency|edge)?", _HERTZ),
        Column("type", r"(comb|line)?type(0\w+)?"),
        Column("offset", "(f|freq|frequency)?offset", _HERTZ),
        Column("first", "first(visible)?(harmonic)?"),
        Column("last", "last(visible)?(harmonic)?"),
        Column("left", "left(width|wing)?", _HERTZ),
        Column("right", "right(width|wing)?", _HERTZ),
        Column("width", "(full|band|line)?width", _HERTZ),
        Column("half width", "halfwidth", _HERTZ),
        Column("name", "cause|comments?|description|notes?|remarks?|name|label|reason|origin|source|detector|ifo"),
        Column("segments", r"(active|known|gps|time)?segments?\w*"),
        Column(HARMLESS, "index|idx|id|unnamed0|snr|amplitude|height|power|strength|run"),
    ],
    MAX_LINES,
)
_UNTITLED = {
    1: ("frequency",),
    2: ("low", "high"),
    7: ("frequency", "type", "offset", "first", "last", "left", "right"),
}
# LIGO's types of row.
_SINGLE_LINE = 0
_COMB = 1
_SCALING_COMB = 2
_WIDE_BAND = 3
# The older notch lists write [low, high], a tab and the cause.
_OLD_NOTCH = re.compile(r"\[\s*([\d.]+\s*,\s*[\d.]+)\s*\]\s*")


@dataclass(frozen=True)
class _Entry:
    """A row of a list, in LIGO's terms: harmonics `first` to `last` of `spacing`, moved by `offset`. All in Hz."""

    cause: str
    spacing: float
    left: float
    right: float
    kind: int
    offset: float
    first: int
    last: int

    def lines(self, from_o4: bool) -> list[KnownLine]:
        """One for each harmonic, as wide as LALSuite's `LineFileParser` has it."""
        lines = []
        for harmonic in range(self.first, self.last + 1):
            centre = self.offset + harmonic * self.spacing
            scale = 1.0
            if self.kind == _SCALING_COMB:
                scale = centre / (self.offset + self.first * self.spacing) if from_o4 else harmonic
            lines.append(KnownLine(centre - scale * self.left, centre + scale * self.right, self.cause))
        return lines


def read_lines(path: PathLike, span_gps_s: Interval | None = None) -> list[KnownLine]:
    """A line list. Rows that mark a pulsar injection are not lines, and are left out.

    `span_gps_s`, that of the data, stands in for the run of a list that does not show its own.
    """
    path = Path(path)
    table = read_table(path, _OLD_NOTCH.sub(r"\1,", read_text(path)), _LINES)
    if table.titles and table.titles[-1].role != "name":
        table = replace(table.in_order([*(title.role or "" for title in table.titles), "name"]))
    table.check_titles()
    entries = [_entry(table, row) for row in table.rows]
    if sum(entry.last - entry.first + 1 for entry in entries) > MAX_LINES:
        raise table.error(f"it lists over {MAX_LINES:,} lines. Keep those near your band.")
    from_o4 = _follows_o4(table, entries, span_gps_s)
    if wide := sum(entry.kind == _WIDE_BAND for entry in entries):
        note(f"{path.name}: rows of type 3 ({wide} here) are wide bands, and are not taken as lines, as in LALSuite.")
    if (title := table.title("segments")) and set(table.cells(title)) - {"", "*"}:
        note(f"{path.name}: lines that it lists for some segments only are taken as always present, as in LALSuite.")
    kept = [entry for entry in entries if entry.kind != _WIDE_BAND and "pulsar injection" not in entry.cause.lower()]
    return [line for entry in kept for line in entry.lines(from_o4)]


def _entry(table: Table, row: Row) -> _Entry:
    values, words = _by_titles(table, row) if table.titles else _by_places(table, row)
    cause = " ".join(" ".join(words).split()) or "listed line"
    if {"low", "high"} <= values.keys():
        values = {"frequency": values["low"], "right": values["high"] - values["low"]}
    elif "frequency" not in values or values.keys() & {"low", "high"}:
        raise table.error(f"its columns do not describe a line. The usual titles are {_LINES.usual}.")
    half_width = values.get("half width", values.get("width", 0.0) / 2)
    first = values.get("first", 1)
    entry = _Entry(
        cause,
        values["frequency"],
        values.get("left", half_width),
        values.get("right", half_width),
        int(values.get("type", _SINGLE_LINE)),
        values.get("offset", 0.0),
        int(first),
        int(values.get("last", first)),
    )
    if entry.kind in (_COMB, _SCALING_COMB) and "last" not in values:
        raise table.error("a comb needs columns for its first and last harmonic. Add them.", row)
    in_order = entry.spacing > 0 and entry.left >= 0 and entry.right >= 0 and 0 <= entry.first <= entry.last
    at_zero = entry.kind == _SCALING_COMB and entry.offset + entry.first * entry.spacing <= 0
    known_type = values.get("type", _SINGLE_LINE) in (_SINGLE_LINE, _COMB, _SCALING_COMB, _WIDE_BAND)
    if not in_order or at_zero or not known_type:
        raise table.error(f"{' '.join(row.fields)[:60]} is not a valid line ({_LINES.usual}). Fix or remove it.", row)
    return entry


def _by_titles(table: Table, row: Row) -> tuple[dict[str, float], list[str]]:
    """A row's numbers by role, and its words."""
    one_row = replace(table, rows=[row])
    roles = {title.role for title in table.titles if title.role} - {HARMLESS, "name", "segments"}
    words = [one_row.cells(title)[0] for title in table.titles if title.role == "name"]
    if words and number(words[-1]) is not None and table.titles[-1].text == "name":
        raise table.error("it has more numbers than the header has titles. Check its separators.", row)
    # A cause may hold the separator.
    return {role: float(one_row.numbers(role)[0]) for role in roles}, words + row.fields[len(table.titles) :]


def _by_places(table: Table, row: Row) -> tuple[dict[str, float], list[str]]:
    """The same where there is no header. Each row tells its layout by how many numbers it starts with."""
    values = leading_numbers(row)[:7]
    words = row.fields[len(values) :]
    if len(values) not in _UNTITLED or (len(values) == 1 and words and is_missing(words[0])):
        raise table.error(f"cannot read {' '.join(row.fields)[:60]!r} as {_LINES.usual}. Fix or remove it.", row)
    titled = replace(table, rows=[row]).in_order(_UNTITLED[len(values)])
    return {role: float(titled.numbers(role)[0]) for role in _UNTITLED[len(values)]}, words


def _follows_o4(table: Table, entries: list[_Entry], span_gps_s: Interval | None) -> bool:
    """Whether a scaling comb's widths are those of its first harmonic, as from O4 on, or of harmonic 1, as before."""
    if table.title("segments") or any(entry.kind == _WIDE_BAND for entry in entries):
        return True
    if not any(entry.kind == _SCALING_COMB and (entry.first != 1 or entry.offset) for entry in entries):
        return False
    for text in (table.name, " ".join(table.remarks)):
        runs = set(re.findall(r"(?<![A-Za-z0-9])[Oo]([1-9])(?![0-9])", text))
        if len({run >= "4" for run in runs}) == 1:
            return min(runs) >= "4"
    from_o4 = bool(span_gps_s and span_gps_s[1] > tables.RUN_SPANS["O4"][0])
    note(
        f"{table.name} does not name its run, so its combs of type 2 widen as in {'O4' if from_o4 else 'O3'} lists. "
        "Put O3 or O4 in its name to choose."
    )
    return from_o4
