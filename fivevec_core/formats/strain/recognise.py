"""Telling a file's format by its content, and looking at the headers of all the files that a user named."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from fivevec_core.errors import InputError, listed, named, note
from fivevec_core.formats.strain import (
    bandfile,
    bsd,
    frames,
    gwosc,
    gwpy_hdf5,
    hdf5,
    heterodyned,
    heterodyned_text,
    sfdb,
    sft,
)
from fivevec_core.formats.strain.part import UNNAMED, Format, Part, ReadOptions
from fivevec_core.formats.strain.paths import Found
from fivevec_core.physics.detectors import detectors_in
from fivevec_core.store.digests import Stamp, Versions
from fivevec_core.store.formats import BAND
from fivevec_core.store.paths import blaming, damaged

# The options that only some formats have a use for.
_OF_SOME_FORMATS = ("heterodyned_with", "freq_factor", "channel", "window", "quality")


def recognise(path: Path) -> Format:
    """A file's format, from its first bytes."""
    if not path.is_file():
        raise InputError(f"{path} is not a regular file. Name a file or a folder of files.", "data")
    with path.open("rb") as file:
        head = file.read(256)
    if not head:
        raise damaged(path, "is empty")
    if sft.matches(head):
        return sft.FORMAT
    if head.startswith(b"IGWD\0"):
        return frames.FORMAT
    if head.startswith(b"MATLAB "):
        return bsd.FORMAT
    if head.startswith(b"\x89HDF\r\n\x1a\n"):
        return _recognise_hdf5(path)
    return sfdb.FORMAT if sfdb.matches(head) else heterodyned_text.FORMAT


def _recognise_hdf5(path: Path) -> Format:
    with hdf5.opened(path) as file:
        if hdf5.text(file.attrs.get("format")) == BAND.name:
            return bandfile.FORMAT
        if "HeterodynedData" in list(file):
            return heterodyned.FORMAT
        if gwpy_hdf5.series_names(file):
            return gwpy_hdf5.FORMAT
        if "strain" in list(file):
            return gwosc.FORMAT
    raise damaged(path, "is HDF5, but not a band file, heterodyned data, GWOSC strain or GWpy time series")


def scan_files(files: Sequence[Found], options: ReadOptions, versions: Versions) -> list[tuple[Part, Format]]:
    """What each file holds, with every detector named. `versions` gets each file's stamp from before it is read."""
    scanned = []
    arguments = []
    not_data = []
    for file in files:
        stamp = Stamp.of(file.path)
        with blaming(file.path):
            kind = recognise(file.path)
            if file.in_folder and kind is heterodyned_text.FORMAT and heterodyned_text.is_other_text(file.path):
                not_data.append(file.path)
                continue
            parts = kind.scan(file.path, options)
        versions.stamps[file.path] = stamp
        scanned += [(part, kind) for part in parts]
        arguments += [file.argument] * len(parts)
    if not scanned:
        raise InputError(f"{not_data[0].parent} holds no data files, only other text. Check the path.", "data")
    if names := [path.name for path in not_data if path.suffix.lower() != ".csv"]:
        note(f"Left out of {not_data[0].parent}, as text that is not heterodyned data: {listed(names)}.")
    kinds = [kind for _, kind in scanned]
    for name in idle_options(options, kinds):
        if options.is_set(name):
            note(f"{named(name)} has no effect on {listed(kind.name for kind in kinds)} data.")
    parts = _with_detectors([part for part, _ in scanned], arguments, options.detectors)
    return [(part, kind) for part, (_, kind) in zip(parts, scanned, strict=True)]


def idle_options(options: ReadOptions, kinds: Collection[Format]) -> list[str]:
    """The names of the options for which none of some formats has a use."""
    used = {name for kind in kinds for name in kind.options} | ({"freq_factor"} if options.par else set())
    return [name for name in _OF_SOME_FORMATS if name not in used]


def _with_detectors(parts: list[Part], arguments: list[int], detectors: list[str]) -> list[Part]:
    """Give the files that do not name their detector those that the user listed, in their order."""
    unnamed = [place for place, part in enumerate(parts) if part.detector == UNNAMED]
    if not unnamed:
        return parts
    if not detectors:
        raise InputError(
            f"{parts[unnamed[0]].path.name} does not name its detector. Give {named('detector')}, such as H1, "
            "or H1,L1 for two files in that order.",
            "detector",
        )
    free = [name for name in detectors if name not in {part.detector for part in parts}] or detectors
    # A detector goes with each file, or else with each folder or glob.
    owners = unnamed if len(unnamed) == len(free) else [arguments[place] for place in unnamed]
    distinct = list(dict.fromkeys(owners))
    if len(free) > 1 and len(distinct) != len(free):
        raise InputError(
            f"{named('detector')} lists {listed(free)} for {listed(parts[place].path.name for place in unnamed)}, "
            "which do not name their own. Give one file, folder or glob for each detector, in the same order.",
            "detector",
        )
    parts = list(parts)
    for place, owner in zip(unnamed, owners, strict=True):
        detector = free[distinct.index(owner) if len(free) > 1 else 0]
        if detectors_in(name := parts[place].path.name) not in ([], [detector]):
            note(f"{name} is taken as {detector} data, as {named('detector')} says, though its name says otherwise.")
        parts[place] = replace(parts[place], detector=detector)
    return parts
