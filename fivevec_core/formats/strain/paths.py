"""The files behind what a user names: files, folders, globs, and LALSuite's `a;b`, `list:FILE` and cache files."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from fivevec_core.errors import InputError, listed, note
from fivevec_core.formats.text import is_comment, read_text
from fivevec_core.store.paths import PathLike, confine

Paths = PathLike | Iterable[PathLike]

# What commonly lies in a folder of data without being data.
_NOT_DATA = re.compile(
    r"\.(par|cff|cache|lcf|ffl|md|rst|tex|json|ya?ml|toml|ini|cfg|conf|xml|log|out|err|sub|dag|png|jpe?g|svg|pdf|html"
    r"|fits|py|ipynb|sh|m|part|md5|sha\d*|csv)"
)
_CACHE_SUFFIXES = (".cache", ".lcf", ".ffl", ".txt", ".list", ".dat", "")
# A LAL cache gives observatory, description, start, duration and URL; Virgo's FFL gives path, start, duration, 0, 0.
_CACHE_LINE = re.compile(r"\S+\s+\S+\s+[\d.-]+\s+[\d.-]+\s+(\S*/.+)|(\S+\.gwf)(?:\s+[\d.]+){4}")


@dataclass(frozen=True)
class Found:
    """A file. argument: which of the user's names led to it. in_folder: found in a folder, so it may not be data."""

    path: Path
    argument: int
    in_folder: bool


def is_url(name: PathLike) -> bool:
    """Whether a name is an address on the web."""
    return isinstance(name, str) and name.lower().startswith(("http://", "https://"))


def plain_names(names: Paths, root: Path | None = None) -> list[Path]:
    """Files, folders and globs, with LALSuite's lists of them taken apart."""
    plain = []
    for name in [names] if isinstance(names, str | os.PathLike) else names:
        text = os.fspath(name)
        if is_url(text):
            raise InputError(f"{text[:200]} is a URL. Cut a band file from it first, with `fivevec prepare`.", "data")
        for piece in [text] if os.path.lexists(text) else filter(None, map(str.strip, text.split(";"))):
            if piece.startswith("list:") and not os.path.lexists(piece):
                plain += _listed_in(confine(Path(piece.removeprefix("list:")).expanduser(), root))
            else:
                plain.append(Path(piece).expanduser())
    return plain


def expand(names: list[Path], root: Path | None = None) -> list[Found]:
    """The files behind `plain_names`, each once. With `root`, nothing outside it is allowed."""
    found: dict[str, Found] = {}
    for argument, name in enumerate(names):
        confine(name, root)
        matches = [name] if os.path.exists(name) else [Path(match) for match in sorted(glob.glob(str(name)))]  # noqa: PTH110, PTH207
        if not matches:
            raise InputError(f"{name} does not exist. Check the path.", "data")
        for match in matches:
            for path, in_folder in _files_of(confine(match, root)):
                found.setdefault(os.path.realpath(path), Found(confine(path, root), argument, in_folder))
    if not found:
        raise InputError("No data was given. Name one or more files.", "data")
    return list(found.values())


def is_data_file(path: Path) -> bool:
    """Whether a folder's entry may be data, as far as its name tells."""
    return path.is_file() and not path.name.startswith(".") and not _NOT_DATA.fullmatch(path.suffix.lower())


def _files_of(path: Path) -> Iterator[tuple[Path, bool]]:
    """What one existing path stands for, and whether that is as an entry of a folder."""
    if not path.is_dir():
        for file in _listed_in(path) if _is_cache(path) else [path]:
            yield file, False
        return
    try:
        entries = sorted(entry for entry in path.iterdir() if not entry.name.startswith("."))
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}. Check the path.", "data") from error
    # Only its content tells a CSV file of heterodyned data from a list.
    files = [entry for entry in entries if is_data_file(entry) or entry.suffix.lower() == ".csv"]
    folders = [entry.name for entry in entries if entry.is_dir() and _holds_data(entry)]
    if not files:
        remedy = f"Name the folders in it, such as {folders[0]}." if folders else "Check the path."
        raise InputError(f"{path} holds no data files. {remedy}", "data")
    if folders:
        note(f"The folders inside {path} are not read: {listed(folders)}. Name them too if they hold data.")
    for file in files:
        yield file, True


def _holds_data(folder: Path) -> bool:
    return os.access(folder, os.R_OK) and any(map(is_data_file, folder.iterdir()))


def _is_cache(path: Path) -> bool:
    if path.suffix.lower() not in _CACHE_SUFFIXES or not path.is_file() or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        lines = file.read(4096).decode("utf-8", "replace").splitlines()
    first = next((line.strip() for line in lines if line.strip() and not is_comment(line)), "")
    return first.isprintable() and bool(_CACHE_LINE.fullmatch(first))


def _listed_in(listing: Path) -> list[Path]:
    """The files in a list or a cache. A relative one is looked for from here, as in LALSuite, then from the list."""
    paths = []
    for place, line in enumerate(read_text(listing).splitlines(), 1):
        if not line.strip() or is_comment(line):
            continue
        cached = _CACHE_LINE.fullmatch(line.strip())
        name = (cached[1] or cached[2]) if cached else line.strip().strip('"')
        if url := re.fullmatch(r"file://(?:localhost)?(.+)", name):
            name = unquote(url[1])
        elif "://" in name:
            raise InputError(
                f"{listing.name}, line {place}: {name[:80]} is not a local file. Download it first.", "data"
            )
        path = next((path for path in (Path(name), listing.parent / name) if os.path.exists(path)), None)  # noqa: PTH110
        if path is None:
            raise InputError(f"{listing.name}, line {place}: {name[:200]} does not exist. Fix that line.", "data")
        paths.append(path)
    return paths
