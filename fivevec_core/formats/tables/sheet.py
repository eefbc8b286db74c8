"""A table whose columns have a meaning and a unit, and whose faults are named by their line."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fivevec_core.arrays import Floats
from fivevec_core.errors import InputError, listed
from fivevec_core.formats.tables.comments import stated_units
from fivevec_core.formats.tables.titles import Layout, Title, words_of
from fivevec_core.formats.tables.units import stated_count
from fivevec_core.formats.text import number

if TYPE_CHECKING:
    from astropy.table import Table

_MISSING = {"", "-", "--", "*", "?", "na", "n/a", "n.a.", "nan", "none", "null"}
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# The words in the titles of columns that number the rows.
ROW_NUMBERS = {"index", "idx", "id", "no", "nr", "num", "number", "n", "i", "j", "row", "recno", "serial", "unnamed"}


def is_missing(cell: str) -> bool:
    """Whether a cell marks a value that is not there."""
    return cell.lower() in _MISSING


def value_of(title: Title, cell: str, finite: bool = True) -> float:
    """A cell's number in the usual unit of its column."""
    value = number(cell)
    if value is None or (finite and not math.isfinite(value)):
        shown = repr(cell[:40]) if cell else "empty"
        raise InputError(f"{title.text} is {shown}, and a number is needed. Fix or remove that line.")
    return value * title.factor


@dataclass(frozen=True)
class Row:
    """A row's cells and their titles, by role."""

    titles: dict[str, Title]
    cells: dict[str, str]

    def gives(self, role: str) -> bool:
        """Whether it has a cell for a role, and something in it."""
        return role in self.cells and not is_missing(self.cells[role])

    def number(self, role: str) -> float:
        """A cell that has to hold a number, in the usual unit."""
        return value_of(self.titles[role], self.cells[role])

    def get(self, role: str, default: float = 0.0) -> float:
        """A cell's number in the usual unit, or a default if the row gives none."""
        return self.number(role) if self.gives(role) else default


@dataclass(eq=False)
class Sheet:
    """A file's table. `columns` hold its cells as text, and may outnumber its `titles`.

    lines: each row's number among the file's lines, if it has one. comments: all that the file says beside its cells.
    notes: what its reader has assumed.
    """

    name: str
    layout: Layout
    titles: list[Title]
    columns: list[list[str]]
    lines: Sequence[int]
    comments: list[str]
    header_is_comment: bool
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, table: "Table", name: str, layout: Layout) -> "Sheet":
        """An astropy table, with the units, descriptions and metadata that it carries."""
        meta = dict(table.meta)
        comments = [str(line) for line in meta.pop("comments", [])]
        if isinstance(meta.get("text"), dict):
            text, columns = meta["text"], [column.tolist() for column in table.itercols()]
        else:
            texts, units, columns = map(list, zip(*_typed_columns(table), strict=True))
            text = {"titles": texts, "units": [units]}
            meta |= {key: keyword["value"] for key, keyword in meta.pop("keywords", {}).items()}
            comments += [f"{key} = {value}" for key, value in meta.items()]
            comments += [f"{one.info.name}: {one.info.description}" for one in table.itercols() if one.info.description]
        titles = [layout.title(title) for title in text["titles"]]
        while not titles and not any(columns[0]):
            del columns[0]
        sheet = cls(name, layout, titles, columns, text.get("lines", ()), comments, bool(text.get("header_is_comment")))
        for units in text.get("units", ()):
            for title, unit in zip(list(titles), units, strict=False):
                sheet.state_unit(title, unit)
        if sheet.lines:
            sheet._check_decimal_marks()
        return sheet

    def __len__(self) -> int:
        return len(self.columns[0])

    def error(self, cause: str, row: int | None = None) -> InputError:
        """An error that names the file, and the row if one is at fault."""
        place = "" if row is None else f", line {self.lines[row]}" if self.lines else f", row {row + 1}"
        return InputError(f"{self.name}{place}: {cause}", self.layout.setting)

    def title(self, role: str | None) -> Title | None:
        """The title of the first column that has a role."""
        return next((title for title in self.titles if role and title.role == role), None)

    def needed(self, role: str) -> Title:
        """The title of a column that the table cannot do without."""
        if title := self.title(role):
            return title
        raise self.error(f"no column is titled {role}. The usual titles are {self.layout.usual}.")

    def _place(self, title: Title) -> int:
        return next(place for place, other in enumerate(self.titles) if other is title)

    def cells(self, title: Title) -> list[str]:
        """The cells under a title."""
        return self.columns[self._place(title)]

    def rows(self) -> Iterator[Row]:
        """Each row, with the first column of each role."""
        titles = {title.role: title for title in reversed(self.titles) if title.role}
        columns = {role: self.cells(title) for role, title in titles.items()}
        return (Row(titles, {role: cells[row] for role, cells in columns.items()}) for row in range(len(self)))

    def leading_numbers(self, row: int) -> list[float]:
        """The numbers that open a row, from which a table without titles is recognised."""
        values = (number(column[row]) for column in self.columns)
        return [value or 0.0 for value in itertools.takewhile(lambda value: value is not None, values)]

    def shown(self, row: int) -> str:
        """The start of a row, for a message."""
        return " ".join(column[row] for column in self.columns).strip()[:60]

    def numbers(self, role: str, finite: bool = True) -> Floats:
        """A column in its usual unit."""
        title, values = self.needed(role), []
        try:
            for cell in self.cells(title):
                values.append(value_of(title, cell, finite))
        except InputError as error:
            raise self.error(error.template, len(values)) from None
        return np.array(values)

    def written(self, title: Title) -> list[float]:
        """A column's numbers as they are written, with 0 where a cell holds no finite one."""
        return [value if (value := number(cell)) and math.isfinite(value) else 0.0 for cell in self.cells(title)]

    def statements(self, *names: str) -> str:
        """Lines of all that the file says of itself: its comments, its titles, and the cells under some of them."""
        cells = [f"{one.text} {cell}" for one in self.titles if one.name in names for cell in set(self.cells(one))]
        return "\n".join([*self.comments, *(title.text for title in self.titles), *cells])

    def change(self, title: Title, **fields: Any) -> None:
        """Change what a column's title means."""
        self.titles[self._place(title)] = replace(title, **fields)

    def add(self, title: Title, cell: str) -> None:
        """Add a column that has the same cell in every row."""
        self.columns.insert(len(self.titles), [cell] * len(self))
        self.titles.append(title)

    def state_unit(self, title: Title, unit: str) -> None:
        """Give a column a unit that the file states apart from its title. The two must agree."""
        stated = self.layout.named(title.text, title.name, unit)
        counts = {stated_count(title.unit), stated_count(unit)} - {None}
        if title.unit and stated.unit and title.role:
            if not math.isclose(title.factor, stated.factor) or len(counts) > 1:
                raise self.error(f"it gives {title.text} both in {title.unit} and in {unit}. Remove the wrong unit.")
            stated = replace(stated, unit=f"{title.unit} {unit}" if counts else title.unit)
        if stated.unit:
            self.change(title, role=stated.role, unit=stated.unit, factor=stated.factor)

    def title_in_order(self, names: Sequence[str]) -> None:
        """Name the columns that have no title by their places, if those that have one are in this order."""
        usual = [self.layout.title(name) for name in names]
        if all(own.role == other.role for own, other in zip(self.titles, usual, strict=False)):
            self.titles += usual[len(self.titles) :]
            self.columns += [[""] * len(self)] * (len(self.titles) - len(self.columns))

    def unknown_numbers(self) -> list[Title]:
        """The columns that hold numbers, have no role, and do not count the rows."""
        # pandas leaves its column of row numbers without a title.
        unknown = [title for place, title in enumerate(self.titles) if not title.role and (title.text or place)]
        return [
            title
            for title in unknown
            if not ROW_NUMBERS.intersection(words_of(title.text))
            and any(re.match(r"[+-]?\.?\d[^a-cf-zA-CF-Z]*$|[+-]?\d+[hd] ?\d", cell) for cell in self.cells(title))
        ]

    def settle_units(self) -> None:
        """Take up the units in the comments. Refuse a unit that is not understood, and a quantity given twice."""
        for role, units in stated_units(self.comments, self.layout):
            if title := self.title(role):
                fitting = (self.layout.named("", title.name, unit) for unit in units)
                self.state_unit(title, next((one.unit for one in fitting if not math.isnan(one.factor)), ""))
        for title in self.titles:
            if math.isnan(title.factor):
                raise self.error(f"{title.unit!r} is not known as a unit of {title.text!r}. Correct or convert it.")
            first = self.title(title.role) if title.role not in (None, "name", "rank") else None
            if first and first is not title and (first.factor, self.cells(first)) != (title.factor, self.cells(title)):
                raise self.error(f"columns {first.text!r} and {title.text!r} both give {title.role}. Remove one.")

    def check_width(self, row: int | None = None) -> None:
        """Refuse a row that has more cells than there are titles. Without a `row`, all are checked and one is named."""
        beyond = self.columns[len(self.titles) :]
        for place in range(len(self)) if row is None else [row]:
            if beyond and any(column[place] for column in beyond):
                titles = listed((title.text for title in self.titles), 8)
                cause = f"it has more cells than titles ({titles}). Check its separators."
                raise self.error(cause, place) if row is None else InputError(cause)

    def _check_decimal_marks(self) -> None:
        """Refuse a number such as 1,500 or 7.200 if the file's others do not show which mark is the decimal one."""
        cells = [(row, cell) for column in self.columns for row, cell in enumerate(column) if "," in cell]
        numbers = [(row, cell) for row, cell in cells if number(cell) is not None and cell.count(",") == 1]
        if any("." not in cell and not _THOUSANDS_OR_DECIMAL.fullmatch(cell) for _, cell in numbers):
            cells = [(row, cell) for column in self.columns for row, cell in enumerate(column) if "." in cell]
            numbers = [(row, cell) for row, cell in cells if number(cell) is not None]
            unclear = numbers if all(_THOUSANDS_OR_DECIMAL.fullmatch(cell) for _, cell in numbers) else []
            cause = "among decimal commas, the point in {} may mark thousands"
        else:
            unclear = [(row, cell) for row, cell in numbers if _THOUSANDS_OR_DECIMAL.fullmatch(cell)]
            cause = "the comma in {} may mark decimals or thousands"
        if unclear:
            row, cell = unclear[0]
            raise self.error(f"{cause.format(cell)}. Save the file with decimal points and no thousands marks.", row)


def _typed_columns(table: "Table") -> Iterator[tuple[str, str, list[str]]]:
    """Each column's title, unit and cells. astropy's positions and times become plain numbers."""
    from astropy.coordinates import SkyCoord
    from astropy.time import Time

    for name, column in table.columns.items():
        if isinstance(column, SkyCoord):
            parts = [("RA (ICRS)", "deg", column.icrs.ra.deg), ("Dec (ICRS)", "deg", column.icrs.dec.deg)]
        elif isinstance(column, Time):
            # Converting from UTC would have astropy look for leap seconds on the network.
            parts = [(name, "MJD UTC", column.mjd) if column.scale == "utc" else (name, "GPS", column.gps)]
        else:
            parts = [(name, str(column.info.unit or ""), column.value)]
        for title, unit, values in parts:
            yield title, unit, ["" if value is None else str(value).strip() for value in values.tolist()]
