"""The files that a page may touch: the data folder, uploads and notes."""

import atexit
import csv
import hashlib
import io
import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from fivevec_core import InputError, tasks
from fivevec_dashboards.runtime.progress import Progress

MAX_UPLOAD_BYTES = 200_000_000
MAX_UPLOADS_BYTES = 2_000_000_000
MOST_UPLOADED = 24
UPLOAD_LIMIT = (
    f"An upload holds at most {MAX_UPLOAD_BYTES // 10**6} MB in {MOST_UPLOADED} files. "
    "Put larger data under --data-dir."
)
UPLOADED = "uploaded:"
STARTED = "started:"
_MOST_LISTED = 300
_DEEPEST = 3
_MOST_LISTED_OF_A_FOLDER = 50
_LONGEST_NAME_BYTES = 220
_SEPARATOR = "|"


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

    @cached_property
    def lecturer_key(self) -> str:
        """Opens the page of the class on a shared server."""
        return secrets.token_hex(5)

    @property
    def progress(self) -> Progress:
        """What students have done in Learn."""
        return Progress(self.notes_dir / ".class")

    @property
    def started(self) -> Path:
        """Holds the campaigns that were started from the page."""
        return self.notes_dir.absolute() / ".campaigns"

    def campaigns(self) -> list[str]:
        """The names of the follow-ups' folders."""
        own = [f"{STARTED}{path.name}/" for path in sorted(self.started.glob("*")) if path.is_dir()]
        return [name for name in (*self.listing(), *own) if self.is_campaign(name)]

    def listing(self) -> list[str]:
        """Files and folders in the data folder, by their paths within it. Folders end in a slash."""
        if self.data_dir is None:
            return []
        root = self.data_dir.resolve()
        names: list[str] = []
        for folder, inner, files in os.walk(root):
            path = Path(folder)
            relative = path.relative_to(root)
            inside = [name for name in sorted(files) if (path / name).resolve().is_relative_to(root)]
            data = [name for name in inside if tasks.files.is_data_file(path / name)]
            has_jobs = tasks.SearchFolder.is_one(path) or tasks.Campaign.is_one(path)
            if has_jobs or len(data) > 1:
                names.append(f"{relative.as_posix()}/")
            if len(data) <= _MOST_LISTED_OF_A_FOLDER:
                names += [(relative / name).as_posix() for name in data]
            too_deep = len(relative.parts) >= _DEEPEST
            skipped = {"jobs"} if has_jobs else set()
            inner[:] = [] if too_deep else sorted(name for name in set(inner) - skipped if not name.startswith("."))
            if len(names) > _MOST_LISTED:
                break
        return names

    def locate(self, name: str, setting: str = "data") -> tuple[Path, Path]:
        """The path behind a name from the page, and the folder that it is confined to."""
        prefix = next((prefix for prefix in (UPLOADED, STARTED) if name.startswith(prefix)), "")
        root = self.uploads if prefix == UPLOADED else self.started if prefix else self.data_dir
        if root is None:
            raise InputError("This server has no data folder. Start it with --data-dir DIR, or upload files.", setting)
        try:
            path = tasks.files.confine(root / name.removeprefix(prefix), root)
            if path.exists():
                return path, root
        except InputError:
            raise
        except (OSError, ValueError):
            pass
        raise InputError(f"{name[:200]} is not in the data folder. Choose from the list, or upload it again.", setting)

    def is_search(self, name: str) -> bool:
        """Whether a name is the folder of a wide search."""
        return name.endswith("/") and tasks.SearchFolder.is_one(self.locate(name)[0])

    def is_campaign(self, name: str) -> bool:
        """Whether a name is the folder of a follow-up."""
        return name.endswith("/") and tasks.Campaign.is_one(self.locate(name)[0])

    def store(self, files: Sequence[tuple[str, bytes]]) -> list[str]:
        """Keep uploaded files side by side, and return the names that `locate` knows them by."""
        size = sum(len(content) for _, content in files)
        if size > MAX_UPLOAD_BYTES or len(files) > MOST_UPLOADED:
            raise InputError(UPLOAD_LIMIT, "upload")
        if size + sum(path.stat().st_size for path in self.uploads.glob("*/*")) > MAX_UPLOADS_BYTES:
            raise InputError("The server's room for uploads is full. Restart it, or use --data-dir.", "upload")
        if len({name for name, _ in files}) < len(files):
            raise InputError("Two of these files have the same name. Rename one, and upload them again.", "upload")
        digest = hashlib.sha256()
        for name, content in sorted(files):
            digest.update(name.encode("utf-8", "replace") + hashlib.sha256(content).digest())
        names = []
        for name, content in files:
            relative = f"{digest.hexdigest()[:16]}/{_safe_name(name)}"
            if not (self.uploads / relative).exists():
                with tasks.files.writing(self.uploads / relative, make_folder=True) as temporary:
                    temporary.write_bytes(content)
            names.append(UPLOADED + relative)
        return names

    def notes(self, name: str, owner: str) -> tasks.files.notes.Notes:
        """An owner's list of this name, or their usual one. No owner stands for this computer's own user."""
        check_name(name, "notes")
        check_name(owner, "owner")
        ownerless = self.notes_dir / f"{name or 'notes'}.json"
        if not owner:
            return tasks.files.notes.Notes(ownerless)
        # On a shared server, the usual list with no owner is the private one of whoever runs it.
        inherited = ownerless if name or not self.shared else None
        return tasks.files.notes.Notes(self.notes_dir / owner.lower() / ownerless.name, owner, inherited)


def check_name(name: str, setting: str) -> None:
    """Refuse a name that a file cannot bear."""
    if name and not re.fullmatch(r"\w[\w '’&,-]{0,59}", name):
        raise InputError("Use up to 60 letters, digits, spaces and the signs - ' & , for the name.", setting)


def _safe_name(name: str) -> str:
    """A name for the file system. One that has to change gets a digest, so that it stays apart from others."""
    plain = re.sub(r"[/\\\x00-\x1f]", "_", name).lstrip(".")
    if plain == name and 0 < len(name.encode("utf-8", "replace")) <= _LONGEST_NAME_BYTES:
        return name
    return f"{hashlib.sha256(name.encode('utf-8', 'replace')).hexdigest()[:8]}-{plain[-50:]}"


def join_names(names: Sequence[str]) -> str:
    """Several files as one setting. A name that holds the separator is quoted."""
    line = io.StringIO()
    csv.writer(line, delimiter=_SEPARATOR, lineterminator="").writerow(names)
    return line.getvalue()


def split_names(setting: str) -> list[str]:
    """The reverse of `join_names`."""
    return next(csv.reader([re.sub(r"[\r\n]", " ", setting)], delimiter=_SEPARATOR)) or [""]


def display_name(name: str) -> str:
    """A name from the page without an upload's folder."""
    return name.split("/", 1)[-1] + " (uploaded)" if name.startswith(UPLOADED) else name
