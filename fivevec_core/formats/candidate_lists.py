"""Candidate lists: ours, a spreadsheet's, PyFstat's, ComputeFstatistic's and Weave's."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from fivevec_core.arrays import Floats, Interval
from fivevec_core.errors import InputError, check_choice, listed, named, note
from fivevec_core.formats.candidate_columns import (
    CANDIDATES,
    GLITCH,
    ORBIT,
    ORBIT_ERRORS,
    RADIUS_ROLES,
    SPINS,
    UNMODELLED,
)
from fivevec_core.formats.candidate_radii import ERRORS_PER_RADIUS, RowAccuracy, accuracy_by_row
from fivevec_core.formats.candidate_tables import candidate_table, written_by_fivevec
from fivevec_core.formats.candidate_terms import terms_by_row
from fivevec_core.formats.files import PathLike
from fivevec_core.formats.list_settings import ListSettings, is_off, read_settings
from fivevec_core.formats.table import RowError, Table
from fivevec_core.formats.text import number
from fivevec_core.formats.titles import HARMLESS, Title, squash, time_scale
from fivevec_core.physics.epochs import check_epoch, epoch_in_gps, scale_by_size
from fivevec_core.physics.sky import Sky, parse_angle_deg
from fivevec_core.physics.source import Source
from fivevec_core.physics.terms.orbit import ELEMENTS

ANGLES = ("degrees", "radians")
_ROUNDED_TIME = re.compile(r"\d[.,]\d{1,6}[eE]\+?0*9")
_NOT_OF_SIGNAL = (None, HARMLESS, "rank", *RADIUS_ROLES)
# With more rows at fault than this, or than half, it is the list that is.
_MOST_UNREAD = 50
# The share of the positions that must be too large for radians.
_LEAST_IN_DEGREES = 0.25
_DEGREES_PER = {"degrees": 1.0, "radians": math.degrees(1)}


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
    """

    sources: list[Source]
    columns: dict[str, str]
    notes: list[str]
    other_cells: list[dict[str, str]] = field(default_factory=list)
    search_templates: list[float | None] = field(default_factory=list)
    accuracies: list[RowAccuracy] = field(default_factory=list)
    unread: dict[int, InputError] = field(default_factory=dict)

    def describe(self) -> str:
        """`columns` in words."""
        return "; ".join(f"{role} from {origin}" for role, origin in self.columns.items())


def read_candidate_list(path: PathLike, options: ListOptions | None = None) -> CandidateList:
    """A list's candidates; those with a 2F column come loudest first. Frequencies are the wave's."""
    table, usual_angles = candidate_table(Path(path))
    if not table.titles:
        raise table.error(f"no header row names its columns. Add one, such as {CANDIDATES.usual}.")
    options = options or ListOptions()
    places = {row.line: place for place, row in enumerate(table.rows)}
    unread: dict[int, InputError] = {}
    while True:
        try:
            table.check_width()
            return replace(_Reader(table, options, usual_angles).read(), unread=dict(sorted(unread.items())))
        except RowError as error:
            unread[places[error.line]] = error
            if not options.set_aside_faults or len(unread) > min(_MOST_UNREAD, len(places) / 2):
                raise next(iter(unread.values())) from None
            table = replace(table, rows=[row for row in table.rows if row.line != error.line])


def read_candidates(
    path: PathLike, angles: str | None = None, ref_time: float | None = None, sky: Sky | None = None
) -> list[Source]:
    """The sources of `read_candidate_list`, with its notes issued."""
    found = read_candidate_list(path, ListOptions(angles, ref_time, sky))
    for text in found.notes:
        note(text)
    return found.sources


class _Reader:
    """Turns a table into sources, and keeps a record of what it took for what."""

    def __init__(self, table: Table, options: ListOptions, usual_angles: str | None) -> None:
        self.table = table
        self.options = options
        self.usual_angles = usual_angles
        # The unit of the positions, once they are read.
        self.angles: str | None = None
        self.columns: dict[str, str] = {}
        self.notes: list[str] = []

    def read(self) -> CandidateList:
        settings = read_settings(self.table)
        self._account_for_all(settings)
        self._add_columns(settings)
        spins = self._spins()
        skies = self._skies()
        ref_times = self._ref_times(spins)
        name_title = self.table.title("name")
        names = self.table.cells(name_title) if name_title else [""] * len(skies)
        terms = terms_by_row(self.table, partial(self._degrees_per_angle, "argp"))
        sources = []
        for place, row in enumerate(self.table.rows):
            try:
                sources.append(
                    Source(skies[place], tuple(spins[place]), ref_times[place], name=names[place], terms=terms[place])
                )
            except InputError as error:
                raise self.table.error(str(error), row) from None
        order = self._loudest_first()
        others = {title.text: self.table.cells(title) for title in self.table.titles if title.role in _NOT_OF_SIGNAL}
        other_cells = [{title: cells[place] for title, cells in others.items() if title} for place in order]
        templates = self._search_templates()
        accuracies = accuracy_by_row(self.table, skies, partial(self._degrees_per_angle, "sky_error"))
        for role in self.columns:
            self.columns[role] += f", times {ERRORS_PER_RADIUS} for the radius" if role.endswith("_error") else ""
        return CandidateList(
            [sources[place] for place in order],
            self.columns,
            self.notes,
            other_cells,
            [templates[place] for place in order],
            [accuracies[place] for place in order],
        )

    def _search_templates(self) -> list[float | None]:
        title = self.table.title("search_templates")
        if title is None:
            return [None] * len(self.table.rows)
        counts = []
        for row, cell in zip(self.table.rows, self.table.cells(title), strict=True):
            count = number(cell)
            if cell and not (count and 1 <= count < math.inf and count.is_integer()):
                raise self.table.error(f"{title.text} is {cell!r}. Give a whole number, or leave it empty.", row)
            counts.append(count if cell else None)
        return counts

    def _note(self, text: str) -> None:
        self.notes.append(f"{self.table.name}: {text}")

    def _account_for_all(self, settings: ListSettings) -> None:
        """Stop at anything that may bear on the signal and is not used, unless the user said to go on."""
        table = self.table
        terms = dict(settings.unmodelled)
        # Beside the columns of an orbit or a glitch, settings only say which ranges were searched.
        if table.title("asini") or (terms.get(ORBIT) == ["binary"] and "asini" in settings.values):
            terms.pop(ORBIT, None)
        if table.title("glitch_freq_step") and "theta0_idx" not in terms.get(GLITCH, ()):
            terms.pop(GLITCH, None)
        for title in table.titles:
            if title.role in UNMODELLED and not all(map(is_off, table.cells(title))):
                terms[title.role] = [*terms.get(title.role, ()), title.text]
        # Without its size, an orbit's other elements change nothing.
        sizes = [title for title in table.titles if "asini" in squash(title.text)]
        if sizes and all(number(cell) == 0 for cell in table.cells(sizes[0])):
            terms.pop(ORBIT, None)
        left_out = [f"{term} ({listed(keys)})" for term, keys in terms.items()]
        go_on = f", or go on without it with {named('ignore_unmodelled')}"
        if self.options.ignore_unmodelled:
            left_out += [repr(text) for text in [*(title.text for title in table.unknown()), *settings.unknown]]
            if left_out:
                self._note(f"going on without {listed(left_out)}.")
        elif left_out:
            raise table.error(f"it has {listed(left_out)}, which fivevec does not model. Remove it{go_on}.")
        elif settings.unknown:
            raise table.error(
                f"the meaning of {listed(settings.unknown)} in its header is not known. Remove it{go_on}."
            )
        if settings.unread:
            self._note(f"{listed(settings.unread)} in its comments is not used.")
        of_orbit = [title.text for title in table.titles if ORBIT_ERRORS.unit_in(squash(title.text)) is not None]
        if of_orbit and not written_by_fivevec(table):
            radii = listed(named(f"{name}_radius") for name in ("asini", "period", "t_asc"))
            self._note(f"the orbit's errors in {listed(of_orbit)} are not used. To search within them, give {radii}.")
        passed_over: tuple[str | None, ...] = (*UNMODELLED, None) if self.options.ignore_unmodelled else UNMODELLED
        # A follow-up's errors are those of its result, and mean nothing for noise.
        passed_over += RADIUS_ROLES if written_by_fivevec(table) else ()
        titles = [replace(title, role=HARMLESS) if title.role in passed_over else title for title in table.titles]
        self.table = replace(table, titles=titles)
        self.table.check_titles(go_on)

    def _add_columns(self, settings: ListSettings) -> None:
        """Give a column to each value in the header that has none."""
        for title in self.table.titles:
            is_empty = title.role in ("terms", *ELEMENTS) and set(self.table.cells(title)) <= {"", "[]"}
            if title.role not in (None, HARMLESS) and not is_empty:
                self.columns.setdefault(str(title.role), f"column {title.text!r}")
        for role, (title, value) in settings.values.items():
            if role not in self.columns:
                width = len(self.table.titles)
                rows = [
                    replace(row, fields=[*row.fields, *[""] * (width - len(row.fields)), value])
                    for row in self.table.rows
                ]
                self.table = replace(self.table, titles=[*self.table.titles, title], rows=rows)
                self.columns[role] = f"the header's {title.text} = {value}"

    def _column_or(self, role: str, given: float | None) -> Floats | None:
        """A column, or else the value that the user gave for all rows."""
        if self.table.title(role):
            if given is not None:
                self._note(f"it gives its own {role}, so {named(role)} is not used.")
            return self.table.numbers(role)
        if given is None:
            return None
        self.columns[role] = f"the given {given:.12g}"
        return np.full(len(self.table.rows), given)

    def _spins(self) -> Floats:
        """(row, order)."""
        given = {"f1dot": self.options.f1dot, "f2dot": self.options.f2dot}
        freq = self.table.numbers("freq")
        self.columns["freq"] += ", as the wave's"
        derivatives = [self._column_or(role, given.get(role)) for role in SPINS[1:]]
        f1dot_title = self.table.title("f1dot")
        if derivatives[0] is None:
            self.columns["f1dot"] = "nowhere, so 0"
            self._note(f"it gives no spin-down, so 0 is assumed. Add a column f1dot, or give {named('f1dot')}.")
        elif f1dot_title and "spindown" in squash(f1dot_title.text) and (derivatives[0] > 0).all():
            self._note(f"{f1dot_title.text!r} is positive, and is taken as a spin-up. A slowing star's is negative.")
        spins = np.stack([freq, *(np.zeros_like(freq) if one is None else one for one in derivatives)], axis=1)
        return spins[:, : max(3, 1 + np.flatnonzero(spins.any(axis=0)).max(initial=0))]

    def _ref_times(self, spins: Floats) -> list[float]:
        values = self._column_or("ref_time", self.options.ref_time)
        if values is None:
            raise self.table.error(
                f"it does not say when its frequencies hold. Add a column ref_time, or give {named('ref_time')}."
            )
        title = self.table.title("ref_time")
        scale = time_scale(title) if title else "gps"
        if title:
            scales = sorted({scale or scale_by_size(value) for value in values})
            self.columns["ref_time"] += f", as {listed(name.upper() for name in scales)}"
        rounded = [cell for cell in self.table.cells(title) if _ROUNDED_TIME.fullmatch(cell)] if title else []
        if rounded and spins[:, 1:].any():
            self._note(
                f"its epoch {rounded[0]} may have lost digits, as in a spreadsheet. That would shift the frequency."
            )
        span, ref_times = self.options.span_gps_s, []
        for row, value, row_spins in zip(self.table.rows, values.tolist(), spins, strict=True):
            try:
                ref_times.append(epoch_in_gps(value, scale, span))
                if span and row_spins[1:].any():
                    check_epoch(ref_times[-1], span)
            except InputError as error:
                raise self.table.error(str(error) if title else error.template, row) from None
        return ref_times

    def _skies(self) -> list[Sky]:
        for roles, position in ((("ra", "dec"), Sky), (("longitude", "latitude"), Sky.from_ecliptic)):
            titles = [title for role in roles if (title := self.table.title(role))]
            if len(titles) == 1:
                raise self.table.error(f"it has a column {titles[0].text!r}, but not both of {listed(roles)}. Add one.")
            if not titles:
                continue
            if self.options.sky:
                self._note("it gives its own positions, and these are used.")
            skies = []
            for row, *cells in zip(self.table.rows, *self._angles_with_units(titles), strict=True):
                try:
                    skies.append(position(*(_degrees(*cell) for cell in cells)))
                except InputError as error:
                    raise self.table.error(str(error), row) from None
            return skies
        sky = self.options.sky or self.options.data_sky
        if sky is None:
            raise self.table.error(f"there is no sky position. Add columns ra_deg and dec_deg, or give {named('sky')}.")
        origin = "the given" if self.options.sky else "the data's"
        self.columns["position"] = f"{origin} RA {sky.ra_deg:.6f}°, Dec {sky.dec_deg:.6f}°"
        return [sky] * len(self.table.rows)

    def _angles_with_units(self, titles: Sequence[Title]) -> list[list[tuple[str, Title]]]:
        """Two columns of angles, each cell with a title whose factor turns a plain number into degrees."""
        stated = [title.unit[:3] for title in titles if title.unit]
        asked = self.options.angles and check_choice(self.options.angles, ANGLES, "angles")
        if stated:
            angles = "radians" if "rad" in stated else "degrees"
            if asked and asked != angles:
                self._note(f"its titles give the angles in {angles}, so {named('angles')} is not used.")
        else:
            angles = asked or self.usual_angles or self._evident_angles(titles)
        self.angles = angles
        columns = []
        for title in titles:
            self.columns[str(title.role)] += "" if title.unit else f", in {angles}"
            scaled = title if title.unit else replace(title, factor=title.factor * _DEGREES_PER[angles])
            columns.append([(cell, scaled) for cell in self.table.cells(title)])
        return columns

    def _degrees_per_angle(self, role: str) -> float:
        """For an angle other than the position whose title names no unit."""
        angles = self.options.angles or self.usual_angles or self.angles
        if angles is None:
            raise InputError(
                f"The {role} in {self.table.name} could be in degrees or radians. Say which with {named('angles')}.",
                "angles",
            )
        if role in self.columns:
            self.columns[role] = f"{self.columns[role].partition(', in ')[0]}, in {angles}"
        return _DEGREES_PER[check_choice(angles, ANGLES, "angles")]

    def _evident_angles(self, titles: Sequence[Title]) -> str:
        """Degrees if many positions are too large for radians. Small ones could be either, and a few are typos."""
        cells = zip(*map(self.table.cells, titles), strict=True)
        positions = [(number(around), number(up)) for around, up in cells]
        plain = [position for position in positions if position != (None, None)]
        large = sum(abs(around or 0) > 2 * math.pi + 0.01 or abs(up or 0) > math.pi / 2 + 0.01 for around, up in plain)
        if large >= _LEAST_IN_DEGREES * len(plain):
            return "degrees"
        raise InputError(
            f"The angles in {self.table.name} could be degrees or radians. Say which with {named('angles')}, or name "
            "the columns ra_deg and dec_deg, or ra_rad and dec_rad.",
            "angles",
        )

    def _loudest_first(self) -> list[int]:
        title = self.table.title("rank")
        if title is None:
            return list(range(len(self.table.rows)))
        loudness = np.nan_to_num([number(cell) or 0.0 for cell in self.table.cells(title)])
        return np.argsort(-loudness, kind="stable").tolist()


def _degrees(cell: str, title: Title) -> float:
    """An angle from a plain number in its column's unit, or from text such as 11:53:29.4."""
    if (value := number(cell)) is not None:
        return value * title.factor
    if title.role == "ra" and title.unit.startswith(("deg", "rad")) and ":" in cell:
        raise InputError(f"{cell} under {title.text!r} may be in hours or degrees. Write it as a plain number.")
    return parse_angle_deg(cell, str(title.role))
