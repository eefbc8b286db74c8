"""Finding a table's header among the comments and captions above its data, and the units that go with it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from fivevec_core.formats.text import Row, number
from fivevec_core.formats.titles import HARMLESS, Column, Title, read_title

_LONGEST_TITLE_WORDS = 5
_ROWS_FOR_WIDTH = 50
# A number in a caption, such as a year, has at most this many characters.
_CAPTION_NUMBER_LENGTH = 4
# How astropy's ECSV files give a column's unit, in a comment.
_ECSV_UNIT = re.compile(r"\{name: '?([^,']+)'?, unit: '?([^,'}]+)")


@dataclass(frozen=True)
class Header:
    """The titles, each with any unit that stands apart from it; and where in the file's rows the data begin."""

    titles: list[str]
    first_data: int


def find_header(rows: Sequence[Row], columns: Sequence[Column]) -> Header:
    """The header of a file's rows. Its titles are empty if there is none."""
    first_data = next((place for place, row in enumerate(rows) if not row.comment and not _is_text(row)), len(rows))
    first_rows = rows[first_data : first_data + _ROWS_FOR_WIDTH]
    width = max((len(row.fields) for row in first_rows if not row.comment), default=0)
    found = []
    for place, row in enumerate(rows[:first_data]):
        titles = _best_split(row, columns, width)
        if _is_header(row, titles, width):
            used = {title.role for title in titles} - {None, HARMLESS}
            # Prefer rows with a column in use, then rows that are not comments, then more such columns, then the last.
            merit = bool(used), not row.comment, len(used), place
            found.append((merit, [title.text for title in titles]))
    if not found:
        return Header([], first_data)
    (*_, place), texts = max(found)
    ecsv_units = dict(_ECSV_UNIT.findall("\n".join(row.text for row in rows[:place])))
    units = [ecsv_units.get(text, "") for text in texts]
    for following in range(place + 1, first_data):
        if stated := _units(rows[following], texts, columns):
            units = stated
            place = following
            break
    return Header([f"{text} ({unit})" if unit else text for text, unit in zip(texts, units, strict=True)], place + 1)


def _is_text(row: Row) -> bool:
    """A caption may hold a year or a version. A long number in one of its first two places marks a damaged row."""
    numbers = [place for place, field in enumerate(row.fields) if number(field) is not None]
    if any(len(row.fields[place]) > _CAPTION_NUMBER_LENGTH for place in numbers if place < 2):
        return False
    return len(numbers) <= max(1, len(row.fields) // 3) and numbers != list(range(len(row.fields)))


def _best_split(row: Row, columns: Sequence[Column], width: int) -> list[Title]:
    """A row as titles. One that is a comment, or stands over columns parted by spaces, can be split in several ways."""
    if row.separator != " " and not row.comment and len(row.fields) > 1:
        return [read_title(field, columns) for field in row.fields]
    text = re.sub(r"^columns?\s*:", "", row.text.lstrip(" \t#%/"), flags=re.IGNORECASE).strip()
    # A space inside brackets or quotes, or before a unit in brackets, does not start a column.
    words = re.findall(r'(?:"[^"]*"|\s*[(\[][^)\]]*[)\]]|[^\s"])+', text)
    splits = [row.fields, words, _joined(words, columns), re.split(r"\t|\s{2,}", text), re.split(r"[,;|]", text)]
    choices = [[read_title(field.strip(' "'), columns) for field in split] for split in splits if split]

    def merit(titles: list[Title]) -> tuple[bool, bool, float]:
        share = sum(title.role is not None for title in titles) / len(titles)
        return share > 0 and len(titles) == width, len(titles) > 1, share

    return max(choices, key=merit)


def _joined(words: list[str], columns: Sequence[Column]) -> list[str]:
    """Words, with neighbours joined where together they make a title, as "GPS start" and "freq in Hz" do."""
    joined = []
    while words:
        lengths = range(min(_LONGEST_TITLE_WORDS, len(words)), 1, -1)
        fitting = (n for n in lengths if read_title(" ".join(words[:n]), columns).role not in (None, HARMLESS))
        length = next(fitting, 1)
        joined.append(" ".join(words[:length]))
        words = words[length:]
    return joined


def _is_header(row: Row, titles: list[Title], width: int) -> bool:
    """Whether a row titles the columns. Prose may use a title's words too, so a comment has to show more."""
    if any(number(title.text) is not None or "=" in re.split(r"[(\[]", title.text)[0] for title in titles):
        return False
    known = [title for title in titles if title.role is not None]
    used = {title.role for title in known} - {HARMLESS}
    mostly_known = 2 * len(known) > len(titles)
    if len(titles) == 1:
        return width <= 1 and bool(used)
    if len(used) >= 2 and (mostly_known or len(titles) == width):
        return True
    if row.comment:
        return len(titles) == width and (any(title.unit for title in known) or (mostly_known and len(known) > 2))
    if row.separator != " " and len(row.fields) > 1:
        return len(titles) >= width
    return len(titles) == width and bool(used)


def _units(row: Row, texts: list[str], columns: Sequence[Column]) -> list[str]:
    """The units in a row under the header, one for each title; empty if the row holds no units."""
    cells = row.fields
    if row.separator == " " or row.comment:
        cells = re.findall(r'"[^"]*"|[(\[][^)\]]*[)\]]|[^\s,;|]+', row.text.lstrip(" \t#%"))
        # Between spaces, only a full row says which unit is whose.
        if len(cells) != len(texts):
            cells = [] if row.separator == " " else row.fields
    units = [re.sub(r"^[-–—]+$", "", cell.strip('"()[] ')) for cell in cells]
    units += [""] * (len(texts) - len(units))
    if len(units) > len(texts) or any(number(unit) not in (None, 1) for unit in units):
        return []
    with_units = [read_title(f"{text} ({unit})", columns) for text, unit in zip(texts, units, strict=True) if unit]
    if not any(title.unit for title in with_units):
        return []
    # The unit of what is not used does not matter.
    return ["" if read_title(text, columns).role == HARMLESS else unit for text, unit in zip(texts, units, strict=True)]
