"""From files of strain to band files, in one pass that can be resumed."""

import contextlib
import hashlib
import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import filelock

from fivevec_core.archive.cut_blocks import CutBlocks
from fivevec_core.archive.cutting import Cutter
from fivevec_core.archive.download import Client
from fivevec_core.archive.strain_files import StrainFile
from fivevec_core.arrays import Interval
from fivevec_core.data.band import check_size, whole_days
from fivevec_core.errors import InputError, listed, named, note
from fivevec_core.formats.bandfile import write_pieces
from fivevec_core.formats.files import cannot_write, check_new, remove_unfinished
from fivevec_core.formats.part import ReadOptions
from fivevec_core.formats.versions import Stamp
from fivevec_core.physics.time import SIDEREAL_DAY_S

_LOCK = "fivevec.lock"


@contextlib.contextmanager
def work_folder(output: Path) -> Iterator[Path]:
    """The folder beside an output that holds a download until it is done. One process at a time has it."""
    folder = output.with_name(f"{output.name}.partial")
    lock = filelock.FileLock(folder / _LOCK, timeout=0)
    try:
        if (
            folder.exists()
            and not (folder / _LOCK).exists()
            and not CutBlocks.is_begun(folder)
            and any(folder.iterdir())
        ):
            raise InputError(f"{folder} is in the way. Move it, or choose another name.", "output")
        folder.mkdir(exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"Another process is downloading into {folder}. Wait for it, or stop it.", "output") from None
    except OSError as error:
        raise cannot_write(folder, error) from error
    try:
        remove_unfinished(folder)
        yield folder
    except BaseException:
        lock.release()
        if {path.name for path in folder.iterdir()} <= {_LOCK}:
            shutil.rmtree(folder)
        else:
            (folder / _LOCK).touch()
        raise
    lock.release()
    shutil.rmtree(folder)


def cut_bands(
    files: Sequence[StrainFile],
    bands: Mapping[Path, Interval],
    folder: Path,
    options: ReadOptions,
    client: Client,
    *,
    overwrite: bool,
    allow_missing: bool,
) -> list[str]:
    """Write each band to its path, working in a `work_folder`. Returns the names of the files that became gaps."""
    workers = client.workers
    days = whole_days(max(file.span_gps_s[1] for file in files) - min(file.span_gps_s[0] for file in files))
    check_size(days, 0)
    for low, high in bands.values():
        check_size(1, round((high - low) * SIDEREAL_DAY_S))
    # A local file may have been edited since the work was begun.
    known_as = sorted(f"{file.name} {Stamp.of(file.place) if isinstance(file.place, Path) else ''}" for file in files)
    names = hashlib.sha256(" ".join(known_as).encode()).hexdigest()
    request = {"files": names, "quality": options.quality, "channel": options.channel}
    blocks = CutBlocks.open(folder, list(bands.values()), request)
    left = {number: path for number, path in enumerate(bands) if number not in blocks.state["written"]}
    for number, path in left.items():
        check_new(path, overwrite or number == blocks.state.get("writing"))
    cutter = Cutter(files, blocks, options, client)
    if finished := len(files) - len(cutter.left()):
        note(f"resuming; {finished:,} of {len(files):,} files are done")
    workers.begin("Fetching" if any(isinstance(file.place, str) for file in files) else "Preparing")
    cutter.cut_all()
    if cutter.missing:
        if not allow_missing or blocks.grid is None:
            raise _incomplete(cutter, folder)
        cutter.cut_around_missing()
    gaps = tuple(f"missing: {name}" for name in cutter.gaps)
    for number, path in left.items():
        workers.begin(f"Writing {path.name}")
        blocks.update(writing=number)
        dataset = cutter.dataset(number)
        pieces = dataset.pieces(dataset.detectors[0], bands[path], workers)
        write_pieces(
            (replace(piece, origin=(*piece.origin, *gaps)) for piece in pieces), path, overwrite=True, make_folder=True
        )
        blocks.forget(number)
    if cutter.gaps:
        note(f"These files are missing, and their times are gaps: {listed(cutter.gaps, 20)}.")
    return cutter.gaps


def _incomplete(cutter: Cutter, folder: Path) -> InputError:
    causes = listed((f"{file.name} ({failure})" for file, failure in cutter.missing.items()), 10)
    without = f" {named('allow_missing')} goes on without them." if len(cutter.missing) < len(cutter.files) else ""
    return InputError(
        f"{len(cutter.missing):,} of {len(cutter.files):,} files stay missing, so no band was written: {causes}. "
        f"The rest is kept in {folder}, and the same command tries these again.{without}"
    )
