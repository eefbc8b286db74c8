"""The files that a page may touch: the data folder, uploads and notes."""

import atexit
import hashlib
import os
import re
import shutil
import tempfile
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from fivevec_core.batch.folder import MANIFEST
from fivevec_core.errors import InputError
from fivevec_core.formats.files import confine, writing
from fivevec_core.formats.paths import is_data_file

MAX_UPLOAD_BYTES = 200_000_000
MAX_UPLOADS_BYTES = 2_000_000_000
UPLOADED = "uploaded:"
_MOST_LISTED = 300
_DEEPEST = 3
_MOST_UPLOADED = 24


@dataclass(frozen=True)
class Site:
    """What all tabs of a server share. `shared` means that other people can reach it."""

    data_dir: Path | None = None
    notes_dir: Path = field(default_factory=lambda: Path.home() / ".fivevec")
    shared: bool = False

    @cached_property
    def uploads(self) -> Path:
        """A folder that lasts as long as the server."""
        path = Path(tempfile.mkdtemp(prefix="fivevec-"))
        atexit.register(shutil.rmtree, path, ignore_errors=True)
        return path

    def listing(self) -> list[str]:
        """Files and folders in the data folder, by their paths within it. Folders end in a slash."""
        names: list[str] = []
        for folder, inner, files in os.walk(self.data_dir) if self.data_dir else ():
            assert self.data_dir is not None
            path, root = Path(folder), self.data_dir.resolve()
            relative = path.relative_to(self.data_dir)
            data = [
                name
                for name in sorted(files)
                if is_data_file(path / name) and (path / name).resolve().is_relative_to(root)
            ]
            searched = MANIFEST in files
            if searched or len(data) > 1:
                names.append(f"{relative.as_posix()}/")
            if not searched and len(data) <= 50:
                names += [(relative / name).as_posix() for name in data]
            inner[:] = sorted(
                name for name in inner if not (searched or name.startswith(".") or len(relative.parts) >= _DEEPEST)
            )
            if len(names) > _MOST_LISTED:
                break
        return names

    def locate(self, name: str) -> tuple[Path, Path]:
        """The path behind a name from the page, and the folder that it is confined to."""
        root = self.uploads if name.startswith(UPLOADED) else self.data_dir
        if root is None:
            raise InputError("This server has no data folder. Start it with --data-dir DIR, or upload files.", "data")
        try:
            path = confine(root / name.removeprefix(UPLOADED), root)
            if path.exists():
                return path, root
        except InputError:
            raise
        except (OSError, ValueError):
            pass
        raise InputError(f"{name[:200]} is not in the data folder. Choose from the list, or upload it again.", "data")

    def is_search(self, name: str) -> bool:
        """Whether a name is the folder of a wide search."""
        return name.endswith("/") and (self.locate(name)[0] / MANIFEST).exists()

    def store(self, files: dict[str, bytes]) -> list[str]:
        """Keep uploaded files side by side, and return the names that `locate` knows them by."""
        size = sum(map(len, files.values()))
        check_upload(size, len(files))
        if size + sum(path.stat().st_size for path in self.uploads.glob("*/*")) > MAX_UPLOADS_BYTES:
            raise InputError("The server's room for uploads is full. Restart it, or use --data-dir.", "upload")
        digest, names = hashlib.sha256(), []
        for name, content in sorted(files.items()):
            digest.update(name.encode("utf-8", "replace") + hashlib.sha256(content).digest())
        for name, content in files.items():
            plain = re.sub(r"[/\\|\x00-\x1f]", "_", name).lstrip(".")[-60:] or "file"
            with writing(self.uploads / digest.hexdigest()[:16] / plain, overwrite=True, make_folder=True) as temporary:
                temporary.write_bytes(content)
            names.append(f"{UPLOADED}{digest.hexdigest()[:16]}/{plain}")
        return names

    def notes_path(self, name: str) -> Path:
        """The file of a named list of notes."""
        if not re.fullmatch(r"\w[\w -]{0,59}", name):
            raise InputError("Name the list with up to 60 letters, digits, spaces or dashes.", "notes")
        return self.notes_dir / f"{name}.json"


def check_upload(size: int, count: int = 1) -> None:
    """Refuse an upload that is over the cap."""
    if size > MAX_UPLOAD_BYTES or count > _MOST_UPLOADED:
        raise InputError(
            f"An upload holds at most {MAX_UPLOAD_BYTES // 10**6} MB in {_MOST_UPLOADED} files. "
            "Put larger data under --data-dir.",
            "upload",
        )


def display_name(name: str) -> str:
    """A name from the page without an upload's folder."""
    return name.split("/", 1)[-1] + " (uploaded)" if name.startswith(UPLOADED) else name
