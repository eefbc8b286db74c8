"""Text files, and the numbers and comments in them."""

import gzip
import re
from pathlib import Path

import webencodings

from fivevec_core.errors import InputError
from fivevec_core.store.paths import blaming, damaged
from fivevec_core.store.spreadsheet import COMMENT_MARKS

MAX_TEXT_BYTES = 100_000_000
_PLAIN = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": None, "\u200b": None, "\x1a": None})
# East Asian keyboards type ASCII's characters at full width.
_PLAIN |= {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}
# The last is Markdown's, around a table that was copied from a chat or a wiki.
# What spreadsheets write for a failed formula, in any language, and for a number too wide for its column.
_ERROR_CELL = re.compile(
    r"""\#(?:[¡¿]?[^\W\d_][\w/]{1,14}[!?] | [^\W\d_]{1,2}/[^\W\d_]{1,2} | N\.?[VB] | N\.A\.)(?=["\s,;|]|$)
    | (?:\#[A-Z_]{3,}|\#{3,})"?[,;\t|]\s*"?[+-]?\d""",
    re.VERBOSE,
)
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d+|\.)?|[.,]\d+)([ed][+-]?\d+)?|[+-]?(nan|inf)", re.IGNORECASE)
# Thousands marks, where they cannot be taken for a decimal mark.
_GROUPED = re.compile(r"[+-]?\d{1,3}(?:([ '’])\d{3}(?:\1\d{3})*|([.,])\d{3}(?:(?:\2\d{3})+|(?=(?!\2)[.,])))([.,]\d+)?")


def read_text(path: Path) -> str:
    """The content of a Unicode file, plain or gzipped, with a line feed at the end of each line."""
    with blaming(path):
        with path.open("rb") as file:
            zipped = file.read(2) == b"\x1f\x8b"
        with gzip.open(path) if zipped else path.open("rb") as file:
            raw = file.read(MAX_TEXT_BYTES + 1)
    if len(raw) > MAX_TEXT_BYTES:
        limit_mb = MAX_TEXT_BYTES // 10**6
        raise damaged(path, f"is not in a known binary format, and is too large for text (over {limit_mb} MB)")
    try:
        text = webencodings.decode(raw, "utf-8", errors="strict")[0].translate(_PLAIN)
    except UnicodeDecodeError as error:
        raise _not_text(path, error.object.count(b"\n", 0, error.start) + 1) from None
    if not text.strip():
        raise damaged(path, "is empty")
    if re.search(r"[\x00-\x08\x0e-\x19]", text[:4096]):
        raise _not_text(path, 1)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _not_text(path: Path, line: int) -> InputError:
    return InputError(
        f"{path.name} is neither UTF-8 text (from line {line} on) nor a binary format that fivevec reads here. "
        'If it is text in another encoding, save it as UTF-8, which spreadsheets call "CSV UTF-8".',
        "data",
    )


def number(field: str) -> float | None:
    """A field's value, with a decimal point or comma and an E or D exponent; None if it is not a number."""
    if _NUMBER.fullmatch(field):
        return float(field.replace(",", ".").replace("d", "e").replace("D", "e"))
    if grouped := _GROUPED.fullmatch(field):
        return float(field.replace(grouped[1] or grouped[2], "").replace(",", "."))
    return None


def is_comment(line: str) -> bool:
    """Whether a line of a table is a comment. One that opens with a spreadsheet's error, such as #N/A, is not."""
    start = line.lstrip(' \t"')
    return start.startswith(COMMENT_MARKS) and not _ERROR_CELL.match(start)
