"""Candidate lists: each row of a table as a source, with what the list leaves open filled in or asked for."""

import math
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from fivevec_core.arrays import Interval
from fivevec_core.errors import InputError, check_choice, listed, named
from fivevec_core.formats.candidates import angles as candidate_angles
from fivevec_core.formats.candidates import conventions as candidate_conventions
from fivevec_core.formats.candidates.columns import CANDIDATES, OF_RADII, SPINS
from fivevec_core.formats.candidates.radii import ERRORS_PER_RADIUS, RowAccuracy, accuracy_of
from fivevec_core.formats.candidates.terms import terms_of
from fivevec_core.formats.candidates.tools import read_list
from fivevec_core.formats.tables.sheet import Row, Sheet, is_missing
from fivevec_core.formats.tables.units import gps_seconds, stated_count
from fivevec_core.formats.text import number
from fivevec_core.physics.epochs import check_epoch, scale_by_size
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.source import Source
from fivevec_core.store.paths import PathLike
from fivevec_core.store.spreadsheet import unguarded

ANGLES = ("degrees", "radians")
_NOT_OF_SIGNAL = {None, "rank", *(column.role for column in OF_RADII)}
# With more rows at fault than this, or than half, it is the list that is.
_MOST_UNREAD = 50
_ROUNDED_TIME = re.compile(r"\d[.,](\d{1,6})[eE]\+?0*9")
# An epoch's lost digits may move the frequency by this much, which is under a bin of the first stage.
_LARGEST_SHIFT_HZ = 1e-6


@dataclass(frozen=True)
class ListOptions:
    """What stands in for what a list does not say.

    data_sky: the position of the star that the data are of, which `sky` overrides.
    span_gps_s: of the data, against which epochs are checked.
    ignore_unmodelled: go on without columns that are not modelled, or whose meaning is not known.
    set_aside_faults: go on without a few rows that cannot be read.
    """

    angles: str | None = None
    ref_time: float | None = None
    sky: Sky | None = None
    data_sky: Sky | None = None
    f1dot: float | None = None
    f2dot: float | None = None
    span_gps_s: Interval | None = None
    ignore_unmodelled: bool = False
    set_aside_faults: bool = False


@dataclass(frozen=True)
class CandidateList:
    """columns: where each quantity was taken from. notes: assumptions that the user should know of.
    other_cells: for each source, the text in the columns that do not describe its signal, by their titles.
    search_templates: for each source, how many templates the search that found it tried, if the list says.
    accuracies: for each source, how far off the list says it may be. unread: each faulty row's place, and its fault.
    has_f2dot: for each source, whether its f̈ was given. One that was not is 0 in the source.
    """

    sources: list[Source]
    columns: dict[str, str]
    notes: list[str]
    other_cells: list[dict[str, str]] = field(default_factory=list)
    search_templates: list[float | None] = field(default_factory=list)
    accuracies: list[RowAccuracy] = field(default_factory=list)
    unread: dict[int, InputError] = field(default_factory=dict)
    has_f2dot: list[bool] = field(default_factory=list)

    def describe(self) -> str:
        """`columns` in words."""
        return "; ".join(f"{role} from {origin}" for role, origin in self.columns.items())


def read_candidate_list(path: PathLike, options: ListOptions | None = None) -> CandidateList:
    """A list's candidates; those with a 2F column come loudest first. Frequencies are the wave's."""
    options = options or ListOptions()
    sheet, tool = read_list(Path(path))
    settings = tool.adapt(sheet)
    others = [title for title in sheet.titles if title.role in _NOT_OF_SIGNAL or title is not sheet.title(title.role)]
    carried = {title.text: sheet.cells(title) for title in others if title.text}
    candidate_conventions.take_settings(sheet, tool, settings)
    sheet.settle_units()
    position = _take_stand_ins(sheet, options)
    missing = [] if sheet.title("f1dot") or sheet.title("rotation_period_dot") else ["spin-down"]
    missing += ["position"] if position and not options.sky else []
    candidate_conventions.check_unmodelled(sheet, tool, settings, missing, options.ignore_unmodelled)
    candidate_angles.settle(sheet, options.angles and check_choice(options.angles, ANGLES, "angles"), tool.angles)
    candidate_conventions.settle_durations_and_errors(sheet)
    columns = _origins(sheet, candidate_conventions.double_rotation(sheet, tool)) | position
    if "spin-down" in missing:
        columns["f1dot"] = "nowhere, so 0"
        sheet.notes.append(f"it gives no spin-down, so 0 is assumed. Add a column f1dot, or give {named('f1dot')}.")

    found = CandidateList([], columns, [f"{sheet.name}: {text}" for text in sheet.notes])
    for place, row in sorted(enumerate(sheet.rows()), key=lambda item: -_loudness(item[1])):
        try:
            sheet.check_width(place)
            source = _source(row, options)
            templates, accuracy = _search_templates(row), accuracy_of(row, source)
        except InputError as error:
            found.unread[place] = sheet.error(error.template, place)
            if not options.set_aside_faults or len(found.unread) > min(_MOST_UNREAD, len(sheet) / 2):
                raise found.unread[min(found.unread)] from None
            continue
        found.sources.append(source)
        found.other_cells.append({title: cells[place] for title, cells in carried.items()})
        found.search_templates.append(templates)
        found.accuracies.append(accuracy)
        found.has_f2dot.append(row.gives("f2dot"))
    return replace(found, unread=dict(sorted(found.unread.items())))


def _take_stand_ins(sheet: Sheet, options: ListOptions) -> dict[str, str]:
    """Add a column for each value that the user gave and the list lacks. Returns the origin of a position for all."""
    if not sheet.title("rotation_period"):
        sheet.needed("freq")
    for role, text in (("f1dot", "gw f1dot"), ("f2dot", "gw f2dot"), ("ref_time", "ref_time (GPS)")):
        if (value := getattr(options, role)) is not None and sheet.title(role):
            sheet.notes.append(f"it gives its own {role}, so {named(role)} is not used.")
        elif value is not None:
            sheet.add(replace(CANDIDATES.title(text), origin=f"the given {value:.12g}"), repr(float(value)))
    sky, has_own = options.sky or options.data_sky, candidate_angles.position_titles(sheet)
    if not (sky or has_own):
        raise sheet.error(f"there is no sky position. Add columns ra_deg and dec_deg, or give {named('sky')}.")
    if not sheet.title("ref_time"):
        remedy = f"Add a column ref_time, or give {named('ref_time')}."
        raise sheet.error(f"it does not say when its frequencies hold. {remedy}")
    if has_own or not sky:
        sheet.notes += ["it gives its own positions, and these are used."] if options.sky else []
        return {}
    origin = "the given" if options.sky else "the data's"
    return {"position": f"{origin} RA {sky.ra_deg:.6f}°, Dec {sky.dec_deg:.6f}°"}


def _origins(sheet: Sheet, doubled: list[str]) -> dict[str, str]:
    """For each role, where it was taken from and how it was read."""
    origins = {}
    for title in sheet.titles:
        if (
            not title.role
            or title.role in origins
            or all(is_missing(cell) or cell == "[]" for cell in sheet.cells(title))
        ):
            continue
        words = [title.origin or f"column {title.text!r}"]
        if title.role == "ref_time":
            counts = {stated_count(title.unit) or scale_by_size(number(cell) or 0) for cell in set(sheet.cells(title))}
            words.append(f"as {listed(sorted(counts)).upper()}")
        elif title.unit not in title.text:
            words.append(f"in {title.unit}")
        words += ["as the rotation's, doubled"] if title.role in doubled else ["as the wave's"] * (title.role == "freq")
        words += [f"times {ERRORS_PER_RADIUS} for the radius"] if title.role.endswith("_error") else []
        origins[title.role] = ", ".join(words)
    return origins


def _loudness(row: Row) -> float:
    loudness = number(row.cells.get("rank", "")) or 0.0
    return 0.0 if math.isnan(loudness) else loudness


def _source(row: Row, options: ListOptions) -> Source:
    spins = _spins(row)
    ref_time = gps_seconds(row.number("ref_time"), row.titles["ref_time"].unit, options.span_gps_s)
    if options.span_gps_s and any(spins[1:]):
        check_epoch(ref_time, options.span_gps_s)
    rounded = _ROUNDED_TIME.fullmatch(row.cells["ref_time"])
    if rounded and abs(spins[1]) * 10 ** (9 - len(rounded[1])) / 2 > _LARGEST_SHIFT_HZ:
        raise InputError(
            f"its epoch {rounded[0]} may have lost digits, as in a spreadsheet, and that would shift the frequency. "
            "Write it with all its digits."
        )
    sky = candidate_angles.position_of(row) or options.sky or options.data_sky
    return Source(Sky.of(sky), tuple(spins), ref_time, name=unguarded(row.cells.get("name", "")), terms=terms_of(row))


def _spins(row: Row) -> list[float]:
    """The wave's frequency and at least two derivatives."""
    freq = row.number("freq") if "freq" in row.cells else 2 / (row.number("rotation_period") or math.nan)
    f1dot = row.number("f1dot") if "f1dot" in row.cells else -row.get("rotation_period_dot") * freq**2 / 2
    spins = [freq, f1dot + 0.0, *(row.get(role) for role in SPINS[2:])]
    while len(spins) > 3 and not spins[-1]:
        spins.pop()
    return spins


def _search_templates(row: Row) -> float | None:
    if not row.gives("search_templates"):
        return None
    count = row.number("search_templates")
    if count < 1 or not count.is_integer():
        raise InputError(f"search_templates is {count:g}. Give a whole number, or leave it empty.")
    return count
