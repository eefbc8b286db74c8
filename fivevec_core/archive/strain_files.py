"""Files of strain whose times are known before they are read."""

import re
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from urllib.parse import unquote, urlsplit

from fivevec_core.arrays import Interval
from fivevec_core.errors import InputError
from fivevec_core.store.digests import Stamp

# Observatory, description, GPS start and duration (LIGO-T050017).
_NAME = re.compile(r"\w+-\w+-(\d+)-(\d+)\.(hdf5|h5|gwf)")


@dataclass(frozen=True)
class StrainFile:
    """At a URL, or at a path that is never deleted."""

    place: str | Path
    span_gps_s: Interval

    @classmethod
    def at(cls, url: str) -> "StrainFile | None":
        """None if its name does not give its times."""
        match = _NAME.fullmatch(name_in(url))
        return cls(url, (float(match[1]), float(match[1]) + float(match[2]))) if match else None

    @property
    def name(self) -> str:
        """Without its folder."""
        return self.place.name if isinstance(self.place, Path) else name_in(self.place)

    @property
    def identity(self) -> str:
        """A download's name, which is the same on any mirror. That of a local file changes when the file does."""
        return f"{self.place.resolve()} {Stamp.of(self.place)}" if isinstance(self.place, Path) else self.name


def name_in(url: str) -> str:
    """The name of the file that a URL leads to."""
    try:
        path = unquote(urlsplit(url).path)
    except ValueError:
        raise InputError(f"{url} is not a valid URL. Check it.", "data") from None
    return PurePosixPath(path.replace("\\", "/").replace("\0", "")).name.lstrip(".") or "download"
