"""Reading and writing HDF5 files safely. h5py is imported on first use, since SFT searches do without it."""

import contextlib
import io
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from fivevec_core.errors import InputError, listed, named, note
from fivevec_core.store.files import uninterrupted
from fivevec_core.store.paths import blaming, damaged

# No compression that these formats use shrinks data further.
_BEST_COMPRESSION = 2000
# A dataset this small is read whatever its storage.
_SMALL_BYTES = 65536
_REMARKS = {"comment", "comments", "description", "note", "notes", "author", "created", "date", "title", "version"}


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Any]:
    """The file for reading, with any failure blamed on it."""
    with blaming(path), _open(path) as file:
        yield file


def _open(path: Path) -> Any:
    import h5py

    try:
        # Without a lock, a file can be read that another program has open, and on file systems that have no locks.
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if "already open for write" in str(error):
            raise InputError(f"{path.name} is open for writing in another program. Close it there.", "data") from None
        if "locking" not in str(error):
            raise
    # This very program has it open, as a notebook may, and HDF5 wants the same settings each time.
    return h5py.File(path, "r")


class _FileThatNeverFails(io.FileIO):
    """Keeps the first failure of a write, and drops what follows. HDF5 crashes on closing a file after one."""

    failure: OSError | None = None

    def write(self, content: Any) -> int:
        left = memoryview(content).cast("B")
        size = len(left)
        try:
            while left and not self.failure:
                left = left[super().write(left) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


@contextlib.contextmanager
def extended(path: Path) -> Iterator[Any]:
    """An HDF5 file, or an empty one, open for one short step of writing. A full disk raises a plain OSError.

    Ctrl-C waits until the file is closed, since h5py would swallow it and lose the data that it was writing.
    """
    import h5py

    with uninterrupted(), _FileThatNeverFails(path, "r+") as raw:
        try:
            with h5py.File(raw, "r+" if path.stat().st_size else "w") as file:
                yield file
        finally:
            if raw.failure:
                raise raw.failure


def member(group: Any, name: str) -> Any:
    """A group or dataset that really lies in this file, and is no larger than its storage allows."""
    import h5py

    path = Path(group.file.filename)
    item = group
    for step in name.split("/"):
        link = item.get(step, getlink=True)
        if not isinstance(link, h5py.HardLink):
            raise damaged(path, f"has no {name}" if link is None else f"holds {name} as a link, which is not followed")
        item = item[step]
    if isinstance(item, h5py.Dataset):
        if item.is_virtual or item.external:
            raise damaged(path, f"keeps {name} in another file, which is not followed")
        stored = min(item.id.get_storage_size(), path.stat().st_size)
        if item.size * item.dtype.itemsize > _BEST_COMPRESSION * stored + _SMALL_BYTES:
            raise damaged(path, f"claims {item.size:,} values in {name}, but does not hold them")
    return item


def attributes(path: Path, item: Any, known: Collection[str], ignore_unknown: bool) -> dict[str, str]:
    """A dataset's attributes that are set, as text. One that is neither `known` nor a remark is refused."""
    values = {key: value for key, raw in item.attrs.items() if (value := text(raw)) != "None"}
    unknown = listed(key for key in values if key not in known and key.lower() not in _REMARKS)
    if unknown and not ignore_unknown:
        raise InputError(
            f"{path.name}: the meaning of its attribute {unknown} is not known. If that changes nothing, go on "
            f"with {named('ignore_unmodelled')}.",
            "data",
        )
    if unknown:
        note(f"{path.name}: going on without its attribute {unknown}.")
    return values


def text(value: Any) -> str:
    """An attribute or scalar as a string."""
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)
