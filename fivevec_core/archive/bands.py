"""From files of strain to band files, in one pass that can be resumed."""

import contextlib
import hashlib
import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fivevec_core.archive.cut_blocks import CutBlocks
from fivevec_core.archive.cutting import Cutter
from fivevec_core.archive.download import Client
from fivevec_core.archive.strain_files import StrainFile
from fivevec_core.arrays import Interval
from fivevec_core.data.band import check_size, whole_days
from fivevec_core.errors import InputError, listed, named, note
from fivevec_core.formats.strain.bandfile import write_pieces
from fivevec_core.formats.strain.part import ReadOptions
from fivevec_core.physics.time import SIDEREAL_DAY_S
from fivevec_core.store.files import (
    check_new,
    check_not_inputs,
    is_free,
    sole_writer_of_file,
    sole_writer_of_folder,
    uninterrupted,
)
from fivevec_core.store.paths import cannot_write

# An empty file, which tells a download's folder from any other of its name.
_MARK = "fivevec.lock"


@contextlib.contextmanager
def work_folder(output: Path) -> Iterator[Path]:
    """The folder beside an output that holds a download until it is done. Other writers are kept from both."""
    folder = output.with_name(f"{output.name}.partial")
    with sole_writer_of_file(output):
        if not (is_free(folder) or (folder / _MARK).exists() or CutBlocks.is_begun(folder)):
            raise InputError(f"{folder} is in the way. Move it, or choose another name.", "output")
        is_done = False
        try:
            with sole_writer_of_folder(folder):
                try:
                    (folder / _MARK).touch()
                except OSError as error:
                    raise cannot_write(folder, error) from error
                yield folder
                is_done = True
        finally:
            if is_done or [path.name for path in folder.glob("[!.]*")] == [_MARK]:
                with uninterrupted():
                    CutBlocks.discard(folder)
                    shutil.rmtree(folder, ignore_errors=True)


def cut_bands(
    files: Sequence[StrainFile],
    bands: Mapping[Path, Interval],
    folder: Path,
    options: ReadOptions,
    client: Client,
    *,
    overwrite: bool,
    allow_missing: bool,
    unlisted: Sequence[str] = (),
) -> list[str]:
    """Write each band to its path, working in a `work_folder`. Returns the names of the files that became gaps.

    A band's origin names those, and the `unlisted` science times, for which there is no file.
    """
    workers = client.workers
    days = whole_days(max(file.span_gps_s[1] for file in files) - min(file.span_gps_s[0] for file in files))
    check_size(days, 0)
    for low, high in bands.values():
        check_size(1, round((high - low) * SIDEREAL_DAY_S))
    check_not_inputs(bands, [file.place for file in files])
    blocks = CutBlocks.open(folder, list(bands.values()), {"quality": options.quality, "channel": options.channel})
    _resume(blocks, files, list(bands), options, allow_missing)
    left = {number: path for number, path in enumerate(bands) if number not in blocks.state["written"]}
    # A kill may have come just after this one was written.
    own = blocks.state.get("writing")
    for number, path in left.items():
        check_new(path, overwrite or number == own)
    cutter = Cutter(files, blocks, options, client, allow_missing)
    if finished := len(files) - len(cutter.left()):
        note(f"resuming; {finished:,} of {len(files):,} files are done")
    workers.begin("Fetching" if any(isinstance(file.place, str) for file in files) else "Preparing")
    cutter.cut_all()
    if cutter.missing:
        raise _incomplete(cutter, folder)
    gaps = tuple(f"missing: {name}" for name in (*cutter.gaps, *unlisted))
    for number, path in left.items():
        workers.begin(f"Writing {path.name}")
        check_new(path, overwrite or number == own)
        blocks.update(writing=number, segments=_digest(options))
        dataset = cutter.dataset(number)
        pieces = dataset.pieces(dataset.detectors[0], bands[path], workers)
        write_pieces(
            (replace(piece, origin=(*piece.origin, *gaps)) for piece in pieces), path, overwrite=True, make_folder=True
        )
        blocks.forget(number)
    if cutter.gaps:
        note(f"These files are missing, and their times are gaps: {listed(cutter.gaps, 20)}.")
    return cutter.gaps


def _resume(
    blocks: CutBlocks, files: Sequence[StrainFile], paths: Sequence[Path], options: ReadOptions, allow_missing: bool
) -> None:
    """Keep what was cut from the same files. The archive's list, the dates or a local file may have changed since."""
    before = blocks.state["files"]
    now = {file.identity: list(file.span_gps_s) for file in files}
    gaps = [name for name in blocks.state["gaps"] if allow_missing and name in now]
    changed = (before.keys() ^ now.keys()) | set(blocks.state["gaps"]).difference(gaps)
    if written := [paths[number] for number in blocks.state["written"]]:
        is_same = not changed and blocks.state["segments"] == _digest(options)
        if not is_same or not all(path.is_file() for path in written):
            raise InputError(
                f"{blocks.folder} has already given {listed(map(str, written))}, which is gone, or has other files or "
                "times than are asked for now. Put it back and repeat the first command, or remove the folder.",
                "output",
            )
    if not before.keys() & now.keys():
        blocks.begin_anew()
    blocks.drop([(before | now)[name] for name in changed])
    blocks.state |= {"files": now, "gaps": gaps}
    if CutBlocks.is_begun(blocks.folder):
        blocks.update()


def _digest(options: ReadOptions) -> str:
    """Of the times that are kept."""
    return hashlib.sha256(repr(np.asarray(options.segments).tolist()).encode()).hexdigest()


def _incomplete(cutter: Cutter, folder: Path) -> InputError:
    causes = listed((f"{file.name} ({failure})" for file, failure in cutter.missing.items()), 10)
    without = f" {named('allow_missing')} goes on without them." if len(cutter.missing) < len(cutter.files) else ""
    return InputError(
        f"{len(cutter.missing):,} of {len(cutter.files):,} files stay missing, so no band was written: {causes}. "
        f"The rest is kept in {folder}, and the same command tries these again.{without}"
    )
