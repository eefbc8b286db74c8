"""The files that a page may touch: the data folder, uploads and notes."""

import atexit
import contextlib
import csv
import hashlib
import hmac
import io
import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path

from fivevec_core import DataSpec, InputError, tasks
from fivevec_core.batch.origin import Origin
from fivevec_core.batch.search.folder import SearchJobs
from fivevec_core.errors import collecting_notes
from fivevec_core.formats.candidates import notes
from fivevec_core.formats.strain.paths import is_data_file
from fivevec_core.store.digests import Stamp
from fivevec_core.store.files import writing
from fivevec_core.store.paths import confine
from fivevec_dashboards.runtime.owners import Owner, check_name
from fivevec_dashboards.runtime.progress import Progress
from fivevec_dashboards.runtime.recent import Recent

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
_UPLOADS_PREFIX = "fivevec-"
_specs: Recent[DataSpec | None] = Recent(100)


@dataclass(frozen=True)
class Site:
    """What all tabs of a server share. `shared` means that other people can reach it."""

    data_dir: Path | None = None
    notes_dir: Path = field(default_factory=lambda: Path.home() / ".fivevec")
    shared: bool = False

    @cached_property
    def uploads(self) -> Path:
        """A folder that lasts as long as the server."""
        path = Path(tempfile.mkdtemp(prefix=_UPLOADS_PREFIX))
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
            data = [name for name in inside if is_data_file(path / name)]
            has_jobs = SearchJobs.is_one(path) or tasks.Campaign.is_one(path)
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
            path = confine(root / name.removeprefix(prefix), root)
            if path.exists():
                return path, root
        except InputError:
            raise
        except (OSError, ValueError):
            pass
        raise InputError(f"{name[:200]} is not in the data folder. Choose from the list, or upload it again.", setting)

    def is_search(self, name: str) -> bool:
        """Whether a name is the folder of a wide search."""
        return name.endswith("/") and SearchJobs.is_one(self.locate(name)[0])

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
                with writing(self.uploads / relative, make_folder=True) as temporary:
                    temporary.write_bytes(content)
            names.append(UPLOADED + relative)
        return names

    def name_of(self, path: Path) -> str | None:
        """The reverse of `locate`. An upload keeps its name from one start of the server to the next."""
        if self.data_dir and path.resolve().is_relative_to(self.data_dir.resolve()):
            return path.resolve().relative_to(self.data_dir.resolve()).as_posix() + "/" * path.is_dir()
        is_uploaded = path.parent.parent.name.startswith(_UPLOADS_PREFIX)
        return f"{UPLOADED}{path.parent.name}/{path.name}" if is_uploaded else None

    def home_of(self, name: str) -> str:
        """One name for all that stand for the same data. That of a search's or campaign's folder is of what it read."""
        names = split_names(name)
        with contextlib.suppress(InputError):
            if self.is_search(name) or self.is_campaign(name):
                folder = self.locate(name)[0]
                spec = _specs.get((folder, Stamp.of(folder)), lambda: _spec_of(folder))
                if spec and spec.scenario:
                    return spec.scenario.name
                if spec:
                    names = [self.name_of(Path(file)) or name for file in spec.files]
        return join_names(sorted(set(names)))

    def notes(self, name: str, owner: str) -> notes.Notes:
        """An owner's list of this name, or their usual one. No owner stands for this computer's own user."""
        check_name(name, "notes")
        check_name(owner, "owner")
        ownerless = self.notes_dir / f"{name or 'notes'}.json"
        if not owner:
            return notes.Notes(ownerless, home_of=cache(self.home_of))
        # Lists with no owner are private to whoever runs the server, but for those that version 1 drew for visitors.
        inherited = ownerless if not self.shared or re.fullmatch("notes-[0-9a-f]{8}", name) else None
        path = self.notes_dir / owner.lower() / ownerless.name
        return notes.Notes(path, owner, inherited, cache(self.home_of))

    def admit(self, owner: Owner) -> Owner:
        """Give a browser a name. On a shared server, one that another browser has taken needs its code."""
        code = self.progress.record(owner.name)["code"] or (
            owner.code if owner.is_guest else self.progress.claim(owner)
        )
        if self.shared and not hmac.compare_digest(code.encode(), owner.code.encode()):
            raise InputError(
                "That name is taken. Choose another; or if it is yours, type it with its code, as your other browser "
                "shows it.",
                "owner",
            )
        return Owner(owner.name, code)

    def hand_over(self, guest: Owner, owner: Owner) -> None:
        """Move a guest's progress and lists to the name that they have typed."""
        self.progress.rename(guest, owner)
        for path in (self.notes_dir / guest.name.lower()).glob("*.json"):
            self.notes(path.stem, owner.name).take_in(self.notes(path.stem, guest.name).entries())
            path.unlink()


def _spec_of(folder: Path) -> DataSpec | None:
    # What was assumed in reading it is of no interest here.
    with collecting_notes():
        stored = Origin.behind(folder)
    return stored.spec if stored else None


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
