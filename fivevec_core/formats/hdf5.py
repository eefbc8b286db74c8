"""Opening users' HDF5 files safely. h5py is imported on first use, since SFT searches do without it."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fivevec_core.formats.files import blaming, damaged

# No compression that these formats use shrinks data further.
_BEST_COMPRESSION = 2000


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Any]:
    """The file for reading, with any failure blamed on it."""
    import h5py

    with blaming(path), h5py.File(path, "r", locking=False) as file:
        yield file


@contextlib.contextmanager
def created(path: Path) -> Iterator[Any]:
    """A new file. Writing through a Python file object makes a full disk raise a plain OSError."""
    import h5py

    with path.open("r+b") as raw, h5py.File(raw, "w") as file:
        yield file


def member(group: Any, name: str) -> Any:
    """A group or dataset that really lies in this file, and is no larger than its storage allows."""
    import h5py

    path, item = Path(group.file.filename), group
    for step in name.split("/"):
        link = item.get(step, getlink=True)
        if not isinstance(link, h5py.HardLink):
            raise damaged(path, f"has no {name}" if link is None else f"holds {name} as a link, which is not followed")
        item = item[step]
    if isinstance(item, h5py.Dataset):
        if item.is_virtual or item.external:
            raise damaged(path, f"keeps {name} in another file, which is not followed")
        stored = min(item.id.get_storage_size(), path.stat().st_size)
        if item.size * item.dtype.itemsize > _BEST_COMPRESSION * stored + 65536:
            raise damaged(path, f"claims {item.size:,} values in {name}, but does not hold them")
    return item


def text(value: Any) -> str:
    """An attribute or scalar as a string."""
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)
