"""Errors that name the file at fault, and atomic writing."""

import contextlib
import os
import uuid
from collections.abc import Iterable, Iterator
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


def check_new(path: Path, overwrite: bool) -> None:
    """Refuse a file that exists, unless it may be replaced."""
    if path.is_dir() or (path.exists() and not overwrite):
        raise InputError(f"{path} already exists. Choose another name, or remove it first.", "output")


def check_not_inputs(outputs: Iterable[Path], inputs: Iterable[PathLike]) -> None:
    """Refuse to replace a file that is being read, even where files may be replaced."""
    read = {Path(path).resolve() for path in inputs}
    for path in outputs:
        if path.resolve() in read:
            raise InputError(f"{path} is one of the input files. Choose another name.", "output")


@contextlib.contextmanager
def changing(path: Path, lock: Path, timeout_s: float, setting: str | None = None) -> Iterator[None]:
    """Hold a lock that other processes respect, while a small file is read and written anew."""
    import filelock  # Slow to import, and a search does without.

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(lock, timeout_s):
            yield
    except OSError as error:
        cause = error.strerror or "another program holds its lock"
        raise InputError(f"{path} could not be saved: {cause}. Fix that, and try again.", setting) from None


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


@contextlib.contextmanager
def writing(target: PathLike, overwrite: bool = False, make_folder: bool = False) -> Iterator[Path]:
    """A temporary path that becomes `target` only once it is whole and on disk."""
    path = Path(target)
    check_new(path, overwrite)
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        if make_folder:
            path.parent.mkdir(parents=True, exist_ok=True)
        temporary.touch()
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def begins_with_name(file: Path, format_name: str) -> bool:
    """Whether a JSON file is of one of fivevec's formats. Any file may bear its name, so its start is read."""
    try:
        with file.open("rb") as opened:
            return format_name.encode() in opened.read(40)
    except OSError:
        return False


def is_free(folder: Path) -> bool:
    """Whether a folder is absent, or holds nothing but what `writing` left when it was killed."""
    return not folder.exists() or (folder.is_dir() and all(entry.name.endswith(".part") for entry in folder.iterdir()))


def remove_unfinished(folder: Path) -> None:
    """Delete what `writing` left when it was killed."""
    for stale in folder.glob("**/.*.part"):
        stale.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Replace one of fivevec's own files, whole or not at all."""
    with writing(path, overwrite=True, make_folder=True) as temporary:
        temporary.write_text(text, "utf-8")
