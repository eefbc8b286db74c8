"""What a front end needs to keep users' files: safe paths and writing, tables for spreadsheets, and notes."""

from fivevec_core.formats import notes
from fivevec_core.formats.files import blaming, changing, confine, is_being_written, write_text, writing
from fivevec_core.formats.paths import is_data_file
from fivevec_core.formats.versions import Stamp
from fivevec_core.spreadsheet import csv_text

__all__ = [
    "Stamp",
    "blaming",
    "changing",
    "confine",
    "csv_text",
    "is_being_written",
    "is_data_file",
    "notes",
    "write_text",
    "writing",
]
