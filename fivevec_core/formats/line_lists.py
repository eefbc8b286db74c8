"""Lists of instrumental lines: LIGO's, with their combs, notch lists, and bare frequencies."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from fivevec_core.arrays import Interval
from fivevec_core.data import tables
from fivevec_core.data.lines import KnownLine
from fivevec_core.errors import InputError, note
from fivevec_core.formats.tables.delimited import read_delimited
from fivevec_core.formats.tables.readers import read_sheet
from fivevec_core.formats.tables.sheet import Row, Sheet, is_missing
from fivevec_core.formats.tables.titles import Column, Layout
from fivevec_core.formats.tables.units import factor
from fivevec_core.formats.text import number
from fivevec_core.store.paths import PathLike

MAX_LINES = 200_000
_LINES = Layout(
    "lines",
    "lines",
    "frequency, or low and high, or LIGO's frequency, type, offset, first, last, left and right",
    [
        Column("frequency", "_ f f0 freq frequency center centre central spacing orspacing", "Hz"),
        Column("low", "low lo lower min minimum start from flow flo fmin fstart", "Hz"),
        Column("high", "high hi upper max maximum end stop to fhigh fhi fmax fend fstop", "Hz"),
        Column("type", "type combtype"),
        Column("offset", "offset foffset", "Hz"),
        Column("first", "first firstharmonic"),
        Column("last", "last lastharmonic"),
        Column("left", "left leftwidth leftwing", "Hz"),
        Column("right", "right rightwidth rightwing", "Hz"),
        Column("width", "width fullwidth bandwidth linewidth", "Hz"),
        Column("half width", "halfwidth", "Hz"),
        Column("name", "cause comment comments description note notes remark remarks name label reason origin source"),
        Column("name", "detector ifo"),
        Column("segments", "segments segment activesegments knownsegments segmentsknowntobepresent"),
        Column("rank", "snr amplitude height power strength run"),
    ],
    "f freq frequency line peak edge visible",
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
    old_notches = {_OLD_NOTCH.pattern: lambda text, layout: read_delimited(_OLD_NOTCH.sub(r"\1,", text), layout)}
    sheet = read_sheet(Path(path), _LINES, old_notches)
    if not sheet.titles and any(
        factor(unit, "Hz") != 1 for unit in re.findall(r"in (\w?Hz)", " ".join(sheet.comments))
    ):
        raise sheet.error("its comments name a unit other than Hz. Add a header with that unit in its titles.")
    sheet.settle_units()
    if (unknown := sheet.unknown_numbers()) and not any(map(sheet.title, ("high", "left", "width", "half width"))):
        raise sheet.error(
            f"the meaning of column {unknown[0].text[:40]!r} is not known, and it may be the lines' width. "
            f"Rename it (the usual titles are {_LINES.usual}), or remove it."
        )
    entries = [_entry(sheet, place, row) for place, row in enumerate(sheet.rows())]
    if sum(entry.last - entry.first + 1 for entry in entries) > MAX_LINES:
        raise sheet.error(f"it lists over {MAX_LINES:,} lines. Keep those near your band.")
    from_o4 = _follows_o4(sheet, entries, span_gps_s)
    if wide := sum(entry.kind == _WIDE_BAND for entry in entries):
        note(f"{sheet.name}: rows of type 3 ({wide} here) are wide bands, and are not taken as lines, as in LALSuite.")
    if (title := sheet.title("segments")) and set(sheet.cells(title)) - {"", "*"}:
        note(f"{sheet.name}: lines that it lists for some segments only are taken as always present, as in LALSuite.")
    kept = [entry for entry in entries if entry.kind != _WIDE_BAND and "pulsar injection" not in entry.cause.lower()]
    return [line for entry in kept for line in entry.lines(from_o4)]


def _entry(sheet: Sheet, place: int, row: Row) -> _Entry:
    try:
        values, words = _by_titles(sheet, place, row) if sheet.titles else _by_places(sheet, place)
    except InputError as error:
        raise sheet.error(error.template, place) from None
    cause = " ".join(" ".join(words).split()) or "listed line"
    if {"low", "high"} <= values.keys():
        values = {"frequency": values["low"], "right": values["high"] - values["low"]}
    elif "frequency" not in values or values.keys() & {"low", "high"}:
        raise sheet.error(f"its columns do not describe a line. The usual titles are {_LINES.usual}.")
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
        raise sheet.error("a comb needs columns for its first and last harmonic. Add them.", place)
    in_order = entry.spacing > 0 and entry.left >= 0 and entry.right >= 0 and 0 <= entry.first <= entry.last
    at_zero = entry.kind == _SCALING_COMB and entry.offset + entry.first * entry.spacing <= 0
    known_type = values.get("type", _SINGLE_LINE) in (_SINGLE_LINE, _COMB, _SCALING_COMB, _WIDE_BAND)
    if not in_order or at_zero or not known_type:
        raise sheet.error(f"{sheet.shown(place)} is not a valid line ({_LINES.usual}). Fix or remove it.", place)
    return entry


def _by_titles(sheet: Sheet, place: int, row: Row) -> tuple[dict[str, float], list[str]]:
    """A row's numbers by role, and its words. A cause may hold the separator, and needs no title."""
    words = [sheet.cells(title)[place] for title in sheet.titles if title.role == "name"]
    beyond = [column[place] for column in sheet.columns[len(sheet.titles) :]]
    if beyond and number(beyond[0]) is not None and sheet.titles[-1].role != "name":
        raise InputError("it has more numbers than the header has titles. Check its separators.")
    return {role: row.number(role) for role in row.cells.keys() - {"name", "segments", "rank"}}, words + beyond


def _by_places(sheet: Sheet, place: int) -> tuple[dict[str, float], list[str]]:
    """A row's numbers and words where there is no header. It tells its layout by how many numbers it starts with."""
    values = sheet.leading_numbers(place)[:7]
    words = [column[place] for column in sheet.columns[len(values) :]]
    lacks_high = len(values) == 1 and any(words) and (is_missing(words[0]) or words[0].startswith("#"))
    if len(values) not in _UNTITLED or lacks_high or not all(map(math.isfinite, values)):
        raise InputError(f"cannot read {sheet.shown(place)!r} as {_LINES.usual}. Fix or remove it.")
    return dict(zip(_UNTITLED[len(values)], values, strict=True)), words


def _follows_o4(sheet: Sheet, entries: list[_Entry], span_gps_s: Interval | None) -> bool:
    """Whether a scaling comb's widths are those of its first harmonic, as from O4 on, or of harmonic 1, as before."""
    if sheet.title("segments") or any(entry.kind == _WIDE_BAND for entry in entries):
        return True
    if not any(entry.kind == _SCALING_COMB and (entry.first != 1 or entry.offset) for entry in entries):
        return False
    for text in (sheet.name, " ".join(sheet.comments)):
        runs = set(re.findall(r"(?<![A-Za-z0-9])[Oo]([1-9])(?![0-9])", text))
        if len({run >= "4" for run in runs}) == 1:
            return min(runs) >= "4"
    from_o4 = bool(span_gps_s and span_gps_s[1] > tables.RUN_SPANS["O4"][0])
    note(
        f"{sheet.name} does not name its run, so its combs of type 2 widen as in {'O4' if from_o4 else 'O3'} lists. "
        "Put O3 or O4 in its name to choose."
    )
    return from_o4
