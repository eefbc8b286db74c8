"""Tables of plain text, as spreadsheets, programs and VizieR save them: captions, a header, units, and rows."""

import csv
import io
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from fivevec_core.errors import InputError
from fivevec_core.formats.tables.titles import BRACKETS, Layout, Title, unbracketed
from fivevec_core.formats.text import is_comment, number

if TYPE_CHECKING:
    from astropy.table import Table

_SEPARATORS = ";\t|,"
_SAMPLED_ROWS = 50
# A header stands within this many lines, and holds no number as long as a measured one.
_HEADER_LINES = 2000
_MEASURED = re.compile(r"\d\.\d{3}|\d{8}")
# A number in a caption, such as a year, has at most this many characters.
_CAPTION_NUMBER_LENGTH = 4
# Between spaces, a unit in brackets belongs to the title before it.
_TITLE = re.compile(rf'(?:"[^"]*"|\s*{BRACKETS}|[^\s"])+')
_UNIT = re.compile(rf'"[^"]*"|{BRACKETS}|[^\s,;|]+')
_SEXAGESIMAL = re.compile(r"[+-]?\d+[ :]\d\d[ :]\d\d(\.\d*)?")


def table_of(titles: Sequence[str], rows: Sequence[Sequence[str]], **meta: Any) -> "Table":
    """A table of text. Its titles may repeat or be missing, so they stand in its `meta`, under "text"."""
    from astropy.table import Table

    cells = list(itertools.zip_longest([""] * len(titles), *rows, fillvalue=""))
    table = Table([column[1:] for column in cells], dtype=[object] * len(cells))
    table.meta.update(comments=meta.pop("comments", []), text={"titles": titles, **meta})
    return table


def read_delimited(text: str, layout: Layout) -> "Table":
    """A text's table. Rows are split one by one, so that a faulty one fails alone, under the number of its line."""
    lines = dict(_lines(text))
    sample = list(itertools.islice(filter(_holds_data, lines.values()), _SAMPLED_ROWS))
    sample = sample or [line for line in lines.values() if not is_comment(line)][-1:]
    head = dict(itertools.takewhile(lambda item: not _holds_data(item[1]), lines.items()))
    separator = _separator(sample)
    first_rows = [_split(line, separator) for line in sample]
    header, titles, mark = _find_header(head, layout, first_rows)
    if sample and mark != " " and mark in sample[0] and not is_comment(head[header]):
        separator = mark
    under_header = next((place for place in head if place > header and not is_comment(head[place])), 0)
    others = [
        place for place in head if titles and place != header and (is_comment(head[place]) or place == under_header)
    ]
    units = {place: stated for place in others if (stated := _units(place, head[place], separator, titles, layout))}
    # Files that were joined repeat what stands above their data.
    above = {line for place, line in head.items() if place <= header or place in units or is_comment(line)}
    below = {place: line for place, line in lines.items() if line not in above}
    rows = {place: _split(line, separator) for place, line in below.items() if not is_comment(line)}
    last_row = max(rows, default=0)
    for place, line in below.items():
        later = (
            place < last_row
            and not (_MEASURED.search(line) or _holds_data(line))
            and _as_header(line, layout, first_rows)[0]
        )
        if later and len(_roles(later)) > 1 and later != titles:
            raise InputError(f"the columns get other titles in line {place}. Keep each table in a file of its own.")
    described = {lines[place] for place in units} | ({head[header]} if titles else set())
    return table_of(
        [title.text for title in titles],
        list(rows.values()),
        units=list(units.values()),
        lines=list(rows),
        comments=[line for place, line in lines.items() if place not in rows and line not in described],
        header_is_comment=bool(titles) and is_comment(head[header]),
    )


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line with its number, but for empty ones and rules. A quoted cell may hold line breaks."""
    numbered = enumerate(text.split("\n"), 1)
    for place, line in numbered:
        if line.count('"') % 2 and re.search(rf'(^|[{_SEPARATORS}]) *"', line) and not is_comment(line):
            for _, more in numbered:
                line += f"\n{more}"
                if more.count('"') % 2:
                    break
            else:
                raise InputError(f"a quotation mark in line {place} is never closed. Close or remove it.")
        if re.search(r"\w", line) or is_comment(line):
            yield place, line


def _words(line: str) -> list[str]:
    return re.findall(r'[^\s,;|"]+', line)


def _holds_data(line: str) -> bool:
    """Whether a line is mostly numbers, or has a long one among its first two words, as a damaged row does."""
    words = [] if is_comment(line) else _words(line)
    long = [word for word in words[:2] if len(word) > _CAPTION_NUMBER_LENGTH and number(word) is not None]
    if long and not words[0].endswith((":", "=")):
        return True
    return 2 * sum(number(word) is not None for word in words) > len(words)


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        mark = next((mark for mark in re.finditer(r"\s[#%]", line) if is_comment(line[mark.start() :])), None)
        return [quoted or plain for quoted, plain in re.findall(r'"([^"]*)"|(\S+)', line[: mark and mark.start()])]
    rows = csv.reader(io.StringIO(line), delimiter=separator, skipinitialspace=True)
    cells = [cell.strip() for cell in next(rows, [])]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _separator(rows: list[str]) -> str:
    """The first separator that leaves whole, in the most rows, the first two cells that start with a digit."""

    def splits_well(row: str, mark: str) -> bool:
        values = [cell for cell in _split(row, mark) if re.match(r"[+-]?\d", cell)][:2]
        return mark in row and all(number(cell) is not None or _SEXAGESIMAL.fullmatch(cell) for cell in values)

    marks = [mark for mark in _SEPARATORS if 2 * sum(mark in row for row in rows) >= len(rows) > 0]
    return max([*marks, " "], key=lambda mark: sum(splits_well(row, mark) for row in rows))


def _roles(titles: list[Title]) -> set[str]:
    return {title.role for title in titles if title.role}


def _find_header(head: dict[int, str], layout: Layout, rows: list[list[str]]) -> tuple[int, list[Title], str]:
    """The header's line, titles and separator; or, if there is none, the last line above the data."""
    found = [(place, *_as_header(line, layout, rows)) for place, line in reversed(list(head.items())[:_HEADER_LINES])]
    if headers := [header for header in found if header[1]]:
        return max(headers, key=lambda one: (len(_roles(one[1])) > 1, not is_comment(head[one[0]])))
    data = (place for place, line in head.items() if not is_comment(line) and number(_words(line)[0]) is not None)
    return next(data, max(head, default=0) + 1) - 1, [], " "


def _as_header(line: str, layout: Layout, rows: list[list[str]]) -> tuple[list[Title], str]:
    """A line's titles and their separator. It has none if it is prose, which may use a title's words too."""
    if _MEASURED.search(line):
        return [], " "
    comment = is_comment(line)
    text = re.sub(r"(?i)^[ #%/]*(columns?\s*:)?", "", line) if comment else line
    width = max(map(len, rows), default=0)
    words = [word.strip(' "') for word in _TITLE.findall(text)]
    splits = [(_split(text, mark), mark) for mark in _SEPARATORS if mark in text]
    splits += [(words, " "), (_joined(words, layout), " "), (re.split(r"\s{2,}", text.strip()), " ")]
    # A comment's mark may itself be the title of the rows' numbers.
    if comment and rows and all(row[:1] == [str(place)] for place, row in enumerate(rows, 1)):
        splits.append((["index", *words], " "))

    def merit(choice: tuple[list[Title], str]) -> tuple[bool, bool, int]:
        known = len(_roles(choice[0]))
        return known > 0 and len(choice[0]) == width, known > 1 and choice[1] != " ", known

    titles, mark = max((([layout.title(cell) for cell in cells], mark) for cells, mark in splits), key=merit)
    known, fits = len(_roles(titles)), len(titles) == width
    if any(number(title.text) is not None or "=" in re.sub(BRACKETS, "", title.text) for title in titles):
        is_header = False
    elif known > 1:
        is_header = fits or 2 * known > len(titles) or (mark != " " and not comment)
    else:
        is_evident = any(title.role and (title.unit or width == 1) for title in titles[:1])
        is_header = fits and (is_evident or (mark != " " and not comment))
    return (titles, mark) if is_header else ([], " ")


def _joined(words: list[str], layout: Layout) -> list[str]:
    """Words, with neighbours joined where together they make a title, as "GPS start" and "freq in Hz" do."""
    joined = []
    while words:
        length = next((n for n in (4, 3, 2) if layout.title(" ".join(words[:n])).role), 1)
        joined.append(" ".join(words[:length]))
        words = words[length:]
    return joined


def _units(place: int, line: str, separator: str, titles: list[Title], layout: Layout) -> list[str]:
    """The units that a line gives, one for each title; none if it is not a row of units."""
    text = re.sub(r"(?i)^[ #%/]*(units?\s*[:=])?", "", line)
    in_cells = separator != " " and separator in text
    units = [unbracketed(cell).strip("-–— ") for cell in (_split(text, separator) if in_cells else _UNIT.findall(text))]
    stated = [unit for unit in units if unit]
    if len(units) > len(titles) or any(number(unit) not in (None, 1) for unit in stated):
        return []
    meanings = [[layout.named("", title.name, unit) for title in titles if title.role] for unit in stated]
    count = sum(any(one.unit and not math.isnan(one.factor) for one in meaning) for meaning in meanings)
    if not count or (is_comment(line) and 2 * count <= len(stated)):
        return []
    if (in_cells and not is_comment(line)) or len(units) == len(titles):
        return units
    # Between spaces, a column that has no unit leaves no mark.
    measured = [title.role is not None and layout.named("", title.name, "?").unit == "?" for title in titles]
    if len(stated) != sum(measured):
        raise InputError(f"the units in line {place} are fewer than its columns. Write - under each that has none.")
    return [stated.pop(0) if has_unit else "" for has_unit in measured]
