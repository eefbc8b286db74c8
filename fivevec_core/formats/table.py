"""The reader that all tables share. Columns are known by their titles, and an unknown one is refused."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fivevec_core.arrays import Floats
from fivevec_core.errors import InputError, listed
from fivevec_core.formats.header import Header, find_header
from fivevec_core.formats.text import Row, count_rows, number, read_rows
from fivevec_core.formats.titles import HARMLESS, Column, Title, read_title

# Room above a limit on rows for a header and what stands over it.
_SPARE_ROWS = 20


class RowError(InputError):
    """A fault in the row that has this `line`."""

    def __init__(self, message: str, setting: str, line: int) -> None:
        super().__init__(message, setting)
        self.line = line


@dataclass(frozen=True)
class Layout:
    """A kind of table.

    setting: what names such a file, for errors. rows: what its rows are, in the plural.
    usual: titles to show in a message. most_rows: a longer table is refused before it is parsed.
    """

    setting: str
    rows: str
    usual: str
    columns: Sequence[Column]
    most_rows: int | None = None

    def check_length(self, name: str, count: int) -> None:
        """Refuse a table that is empty, or longer than the limit."""
        if not count:
            raise InputError(f"{name} holds no {self.rows}. Check that it is the right file.", self.setting)
        if self.most_rows and count > self.most_rows:
            raise InputError(
                f"{name} holds over {self.most_rows:,} {self.rows}, which is the limit. Keep those that you need.",
                self.setting,
            )


@dataclass(frozen=True, eq=False)
class Table:
    """A file's rows of data, and their titles; none if it has no header. `remarks` are all its other lines."""

    name: str
    layout: Layout
    titles: Sequence[Title]
    rows: Sequence[Row]
    remarks: Sequence[str] = ()

    def error(self, cause: str, row: Row | None = None) -> InputError:
        """An error that names the file, and the row if one is at fault."""
        if row is None:
            return InputError(f"{self.name}: {cause}", self.layout.setting)
        return RowError(f"{self.name}, {row.place}: {cause}", self.layout.setting, row.line)

    def title(self, role: str) -> Title | None:
        """The title of the column that has a role."""
        return next((title for title in self.titles if title.role == role), None)

    def cells(self, title: Title) -> list[str]:
        """A column's cells, which are empty in rows that end before it."""
        place = next(place for place, other in enumerate(self.titles) if other is title)
        return [row.fields[place] if place < len(row.fields) else "" for row in self.rows]

    def numbers(self, role: str, finite: bool = True) -> Floats:
        """A column in its usual unit."""
        title = self.title(role)
        if title is None:
            raise self.error(f"no column is titled {role}. The usual titles are {self.layout.usual}.")
        values = []
        for row, cell in zip(self.rows, self.cells(title), strict=True):
            value = number(cell)
            if value is None or (finite and not math.isfinite(value)):
                shown = repr(cell[:40]) if cell else "empty"
                raise self.error(f"{title.text} is {shown}, and a number is needed. Fix or remove that line.", row)
            values.append(value)
        return np.array(values) * title.factor

    def in_order(self, roles: Sequence[str]) -> "Table":
        """The table with roles for its columns that have no title, by their places."""
        if any(title.role != role for title, role in zip(self.titles, roles, strict=False)):
            return self
        return replace(self, titles=[*self.titles, *(Title(role, role) for role in roles[len(self.titles) :])])

    def unknown(self) -> list[Title]:
        """The columns that hold something, and whose meaning is not known."""
        return [title for title in self.titles if title.role is None and any(self.cells(title))]

    def check_titles(self, remedy: str = "") -> None:
        """Refuse columns of unknown meaning, and any quantity that stands in two with different values."""
        if unknown := self.unknown():
            raise self.error(
                f"the meaning of column {listed(repr(title.text[:40]) for title in unknown)} is not known. "
                f"Rename it (the usual titles are {self.layout.usual}), or remove it{remedy}."
            )
        for title in self.titles:
            first = self.title(title.role) if title.role not in (None, HARMLESS, "name", "rank") else None
            if first and first is not title and (first.factor, self.cells(first)) != (title.factor, self.cells(title)):
                raise self.error(f"columns {first.text!r} and {title.text!r} both give {title.role}. Remove one.")

    def check_width(self) -> None:
        """Refuse a row with more cells than there are titles."""
        for row in self.rows:
            if len(row.fields) > len(self.titles):
                raise self.error(
                    f"it has {len(row.fields)} cells, where {len(self.titles)} are expected "
                    f"({listed((title.text for title in self.titles), 8)}). Check its separators.",
                    row,
                )

    def leading_numbers(self) -> list[float]:
        """The numbers that open the first row, from which a table without titles is recognised."""
        return leading_numbers(self.rows[0])


def leading_numbers(row: Row) -> list[float]:
    """The numbers in a row's cells, up to the first that holds none."""
    values = []
    for cell in row.fields:
        if (value := number(cell)) is None:
            break
        values.append(value)
    return values


def read_table(path: Path, text: str, layout: Layout) -> Table:
    """The table in a file's text."""
    if layout.most_rows and text.count("\n") + text.count("\r") > layout.most_rows:
        count = count_rows(text, layout.most_rows + _SPARE_ROWS + 1)
        layout.check_length(path.name, max(1, count - _SPARE_ROWS))
    every_row = read_rows(path, text)
    header = find_header(every_row, layout.columns)
    above = [row.fields for row in every_row[: header.first_data] if not row.comment]
    below = every_row[header.first_data :]
    # Files that were joined repeat what stands above their data.
    rows = [row for row in below if not row.comment and row.fields not in above and not _is_rule(row)]
    layout.check_length(path.name, len(rows))
    remarks = [row.text for row in every_row[: header.first_data]] + [row.text for row in below if row.comment]
    table = Table(path.name, layout, _titles(header, rows, layout), rows, remarks)
    for row in below:
        if row.comment and _changes_titles(row, header, layout, rows[-1]):
            raise table.error("the columns get other titles here. Keep each table in a file of its own.", row)
    return table if table.titles else replace(table, rows=_without_empty_margin(rows))


def _is_rule(row: Row) -> bool:
    """A line under a header, or a row of dashes that stand for no units."""
    return bool(re.search("[-=]", row.text)) and not re.search(r"\w", row.text)


def _titles(header: Header, rows: list[Row], layout: Layout) -> list[Title]:
    titles = [read_title(text, layout.columns) for text in header.titles]
    for place, title in enumerate(titles):
        if not title.text:
            # pandas leaves its column of row numbers without a title.
            counts_rows = place == 0 and all(row.fields[0].isdigit() for row in rows)
            titles[place] = Title(f"number {place + 1}", HARMLESS if counts_rows else None)
    return titles


def _changes_titles(comment: Row, header: Header, layout: Layout, last_row: Row) -> bool:
    """Whether a comment among the data is the header of another table."""
    if comment.line > last_row.line:
        return False
    later = find_header([comment, last_row], layout.columns).titles
    return bool(later) and later != header.titles


def _without_empty_margin(rows: list[Row]) -> list[Row]:
    """The rows of a table that a spreadsheet held some columns from its left edge."""
    while not any(row.fields[0] for row in rows):
        rows = [replace(row, fields=row.fields[1:]) for row in rows]
    return rows
