"""Errors that name the file at fault, and paths that must stay within a folder."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from fivevec_core.errors import Cancelled, InputError

PathLike = str | os.PathLike[str]


def confine(path: Path, root: Path | None) -> Path:
    """The path, unless it leads out of `root`, by `..` or by a link."""
    if root is not None and not path.resolve().is_relative_to(root.resolve()):
        raise InputError(f"{path.name} lies outside the data folder. Move or copy it there.", "data")
    return path


def damaged(path: Path, cause: str) -> InputError:
    """The error for a file that cannot be read."""
    return InputError(f"{path.name} {cause}. Check that it is the right file, or copy it again.", "data")


def cannot_write(path: Path, error: OSError) -> InputError:
    """The error for a file that cannot be written."""
    cause = os.strerror(error.errno) if error.errno else str(error)
    return InputError(f"Cannot write {path}: {cause}. Check the folder and its free space.", "output")


@contextlib.contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Turn whatever a parsing library raises on a bad file into one message that names the file."""
    try:
        yield
    except (InputError, Cancelled):
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"Cannot open {path}: {error.strerror or 'no such file'}. Check the path.", "data") from error
    except Exception as error:
        detail = " ".join(str(error).split())[:160] or type(error).__name__
        raise damaged(path, f"is cut off or corrupt ({detail})") from error
