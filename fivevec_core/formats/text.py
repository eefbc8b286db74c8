"""Text files as people save them: any common encoding, separator and decimal mark."""

import codecs
import csv
import gzip
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from fivevec_core.errors import InputError
from fivevec_core.formats.files import blaming, damaged

MAX_TEXT_BYTES = 100_000_000
# Text without a byte-order mark is UTF-16 if over this share of every second byte is zero.
_UTF16_ZERO_SHARE = 0.9
# About this many lines decide the separator. Each field adds one of these chosen scores to the separator that made it.
_SAMPLED_LINES = 40
_NUMBER_SCORE = 1
_WORD_SCORE = -0.01
_BROKEN_NUMBER_SCORE = -1.2
_UNSPLIT_NUMBERS_SCORE = -5
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": None, "\u200b": None, "\x1a": None})
# East Asian keyboards type ASCII's characters at full width.
_PLAIN |= {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}
# The last is Markdown's, around a table that was copied from a chat or a wiki.
_COMMENTS = ("#", "%", "//", "```")
# What spreadsheets write for a failed formula, in any language, and for a number too wide for its column.
_ERROR_CELL = re.compile(
    r"""\#(?:[¡¿]?[^\W\d_][\w/]{1,14}[!?] | [^\W\d_]{1,2}/[^\W\d_]{1,2} | N\.?[VB] | N\.A\.)(?=["\s,;|]|$)
    | (?:\#[A-Z_]{2,}|\#{3,})"?[,;\t|]\s*"?[+-]?\d""",
    re.VERBOSE,
)
_MISSING = {"", "-", "--", "?", "na", "n/a", "n.a.", "none", "null"}
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d+|\.)?|[.,]\d+)([ed][+-]?\d+)?|[+-]?(nan|inf)", re.IGNORECASE)
# Thousands marks, where they cannot be taken for a decimal mark.
_GROUPED = re.compile(r"[+-]?\d{1,3}(?:([ '’])\d{3}(?:\1\d{3})*|([.,])\d{3}(?:(?:\2\d{3})+|(?=(?!\2)[.,])))([.,]\d+)?")
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def read_text(path: Path) -> str:
    """A text file's content, plain or gzipped."""
    with blaming(path):
        with path.open("rb") as file:
            zipped = file.read(2) == b"\x1f\x8b"
        with gzip.open(path) if zipped else path.open("rb") as file:
            raw = file.read(MAX_TEXT_BYTES + 1)
        if len(raw) > MAX_TEXT_BYTES:
            limit_mb = MAX_TEXT_BYTES // 10**6
            raise damaged(path, f"is not in a known binary format, and is too large for text (over {limit_mb} MB)")
        text = _decode(raw).translate(_PLAIN)
    if not text.strip():
        raise damaged(path, "is empty")
    if re.search(r"[\x00-\x08\x0e-\x19]", text[:4096]):
        raise damaged(path, "is neither text nor a binary format that fivevec reads here")
    return text


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    for encoding, blanks in (("utf-16-le", raw[1:200:2]), ("utf-16-be", raw[0:200:2])):
        if blanks.count(0) > _UTF16_ZERO_SHARE * len(blanks) > 1:
            return raw.decode(encoding, "replace")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        # Only comments can hold such bytes, so a wrong guess at the code page harms no number.
        return raw.decode("cp1252", "replace")


def number(field: str) -> float | None:
    """A field's value, with a decimal point or comma and an E or D exponent; None if it is not a number."""
    if _NUMBER.fullmatch(field):
        return float(field.replace(",", ".").replace("d", "e").replace("D", "e"))
    if grouped := _GROUPED.fullmatch(field):
        return float(field.replace(grouped[1] or grouped[2], "").replace(",", "."))
    return None


def is_missing(field: str) -> bool:
    """Whether a cell marks a value that is not there."""
    return field.lower() in _MISSING or bool(_ERROR_CELL.match(field))


@dataclass(frozen=True)
class Row:
    """A line of a table, as `text` and split at a `separator`. A comment's fields are those after its mark.

    line: its number among the file's lines, or among whatever else `kind` names.
    """

    line: int
    fields: list[str]
    comment: bool = False
    text: str = ""
    separator: str = " "
    kind: str = "line"

    @property
    def place(self) -> str:
        """Where it stands, for messages."""
        return f"{self.kind} {self.line}"


def count_rows(text: str, enough: int) -> int:
    """How many lines are neither empty nor comments, counting no further than `enough`."""
    rows = re.finditer(r"(?<![^\r\n])[ \t,;]*[^\s,;#%][^\r\n]*", text)
    return sum(1 for _ in itertools.islice(rows, enough))


def read_rows(path: Path, text: str) -> list[Row]:
    """The file's rows, but for empty ones, split at the separator that yields the most numbers."""
    lines = text.splitlines(keepends=True)
    data = [line for line in lines if line.strip() and not is_comment(line)]
    sample = data[:: max(1, len(data) // _SAMPLED_LINES)]
    with blaming(path):
        separator = max(";\t|, ", key=lambda mark: _score(sample, mark))
        rows = [row for row in _split(lines, separator) if row.fields]
    _check_decimal_mark(path, rows)
    return rows


def is_comment(line: str) -> bool:
    """A line that opens with a spreadsheet's error, such as #N/A, is a damaged row, not a comment."""
    start = line.lstrip(' \t"')
    return start.startswith(_COMMENTS) and not _ERROR_CELL.match(start)


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    position = 0
    while position < len(lines):
        first = position
        comment = is_comment(lines[position])
        line = lines[position].lstrip(' \t"#%/') if comment else lines[position]
        position += 1
        # A quoted cell may hold line breaks.
        opens = separator != " " and not comment and re.search(rf'(^|[{separator}]) *"', line)
        while opens and line.count('"') % 2 and position < len(lines):
            line += lines[position]
            position += 1
        if separator == " " or (comment and separator not in line):
            fields = [field.strip('"') for field in _without_comment(line).split()]
        else:
            reader = csv.reader([line.strip("\r\n")], delimiter=separator, skipinitialspace=True)
            fields = [field.strip() for field in next(reader, [])]
        while fields and not fields[-1]:
            fields.pop()
        yield Row(first + 1, fields, comment, lines[first].strip("\r\n"), separator)


def _without_comment(line: str) -> str:
    marks = (mark.start() for mark in re.finditer(r"\s[#%]", line))
    return line[: next((place for place in marks if is_comment(line[place:])), None)]


def _score(lines: list[str], separator: str) -> float:
    fields = [field for row in _split(lines, separator) for field in row.fields if field]
    return sum(map(_field_score, fields))


def _field_score(field: str) -> float:
    """A field that only starts like a number was probably split wrongly, and surely so if it holds a separator."""
    if number(field) is not None:
        return _NUMBER_SCORE
    if not re.match(r"[+-]?\d", field):
        return _WORD_SCORE
    return _UNSPLIT_NUMBERS_SCORE if re.search(r"\d[;\t|][+-]?\d", field) else _BROKEN_NUMBER_SCORE


def _check_decimal_mark(path: Path, rows: list[Row]) -> None:
    fields = [(row.line, field) for row in rows if not row.comment for field in row.fields if "," in field]
    unclear = [(line, field) for line, field in fields if _THOUSANDS_OR_DECIMAL.fullmatch(field)]
    clear = any(_NUMBER.fullmatch(field) and not _THOUSANDS_OR_DECIMAL.fullmatch(field) for _, field in fields)
    if unclear and not clear:
        line, field = unclear[0]
        raise InputError(
            f"{path.name}, line {line}: the comma in {field} may mark decimals or thousands. "
            "Save the file with decimal points and no thousands marks."
        )
    with_point = [
        (row.line, field) for row in rows if clear and not row.comment for field in row.fields if "." in field
    ]
    numbers = [(line, field) for line, field in with_point if _NUMBER.fullmatch(field)]
    if numbers and all(_THOUSANDS_OR_DECIMAL.fullmatch(field.replace(".", ",")) for _, field in numbers):
        line, field = numbers[0]
        raise InputError(
            f"{path.name}, line {line}: among decimal commas, the point in {field} may mark thousands. "
            "Save the file with no thousands marks."
        )
