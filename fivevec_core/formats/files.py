"""Finding the files that a user names, blaming the right one, and writing without losing anything."""

import contextlib
import glob
import hashlib
import os
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

from fivevec_core.errors import Cancelled, InputError

PathLike = str | os.PathLike[str]
# What commonly lies in a folder of data without being data.
_NOT_DATA = {".par", ".md", ".json", ".csv", ".log", ".png", ".pdf", ".html", ".fits", ".py", ".sh", ".part"}


def expand(names: PathLike | Iterable[PathLike], root: Path | None = None) -> list[Path]:
    """The files behind names, folders and globs, each once. With `root`, nothing outside it is allowed."""
    found: dict[Path, None] = {}
    for name in [names] if isinstance(names, str | os.PathLike) else names:
        path = Path(name).expanduser()
        confine(path, root)
        if path.is_dir():
            matches = [entry for entry in sorted(path.iterdir()) if is_data_file(entry)]
        else:
            matches = [path] if path.exists() else [Path(match) for match in sorted(glob.glob(str(path)))]  # noqa: PTH207
        if not matches:
            cause = "holds no data files" if path.is_dir() else "does not exist"
            raise InputError(f"{os.fspath(name)} {cause}. Check the path.", "data")
        found.update(dict.fromkeys(confine(match, root) for match in matches))
    if not found:
        raise InputError("No data was given. Name one or more files.", "data")
    return list(found)


def is_data_file(path: Path) -> bool:
    """Whether a folder's entry is taken when the whole folder is named."""
    return path.is_file() and not path.name.startswith(".") and path.suffix.lower() not in _NOT_DATA


def confine(path: Path, root: Path | None) -> Path:
    """The path, unless it leads out of `root`, by `..` or by a link."""
    if root is not None and not path.resolve().is_relative_to(root.resolve()):
        raise InputError(f"{path.name} lies outside the data folder. Move or copy it there.", "data")
    return path


def fingerprint(path: Path) -> str:
    """A file's name, its size, and a digest of 16 pieces of it; moving or copying it changes none of them."""
    size, digest = path.stat().st_size, hashlib.sha256()
    with path.open("rb") as file:
        for piece in range(16):
            file.seek(max(0, size - 4096) * piece // 15)
            digest.update(file.read(4096))
    return f"{path.name} ({size} bytes, {digest.hexdigest()[:12]})"


def damaged(path: Path, cause: str) -> InputError:
    """The error for a file that cannot be read."""
    return InputError(f"{path.name} {cause}. Check that it is the right file, or copy it again.", "data")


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
    if path.is_dir() or (path.exists() and not overwrite):
        raise InputError(f"{path} already exists. Choose another name, or remove it first.", "output")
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
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(f"Cannot write {path}: {cause}. Check the folder and its free space.", "output") from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
