"""What has been cut from the files so far: each band's Fourier bins of each block, in a folder that survives a kill."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fivevec_core import defaults
from fivevec_core.arrays import Bools, Complexes, Interval
from fivevec_core.data.assemble import Stretches
from fivevec_core.data.band import Band
from fivevec_core.errors import InputError
from fivevec_core.formats.strain.part import Part, Request
from fivevec_core.formats.strain.series import CELLS, BlockGrid, assembled, layout_for
from fivevec_core.store.formats import DOWNLOAD
from fivevec_core.store.paths import blaming, cannot_write
from fivevec_core.store.records import to_record

_STATE = "download.json"
_BLOCKS = "blocks"
_BLOCK = np.dtype([("first", "<i8"), ("good", "u1", CELLS // 8)])
# Stands for the first sample of a block that no longer counts.
_DROPPED = np.iinfo(np.int64).min


@dataclass(eq=False)
class CutBlocks:
    """Rows are added to the files' ends, and count once `state` says so.

    state: the `request`, the span of each of the `files`, those that are `gaps`, each one's `injections_off`, the
    count of `blocks`, the bands that are `written`, and what the first file has shown of the `grid` and the
    `detector`.
    """

    folder: Path
    bands_hz: Sequence[Interval]
    state: dict[str, Any]
    done: set[int]

    @classmethod
    def open(cls, folder: Path, bands_hz: Sequence[Interval], request: dict[str, Any]) -> "CutBlocks":
        """New, or resumed if the folder holds this very request."""
        wanted = to_record({**request, "bands_hz": bands_hz})
        state = {"request": wanted, "files": {}, "gaps": [], "blocks": 0, "written": [], "injections_off": {}}
        if (folder / _STATE).exists():
            stored = DOWNLOAD.read(folder / _STATE)
            with blaming(folder / _STATE):
                # Whether this is the flag that the files would choose shows as each one is opened.
                if wanted["quality"] is None and stored["request"]["quality"] == defaults.QUALITY_FLAGS[-1]:
                    wanted["quality"] = stored["request"]["quality"]
                if changed := [name for name in wanted if stored["request"][name] != wanted[name]]:
                    raise InputError(
                        f"{folder} holds a part of a download with other {changed[0].removesuffix('_hz')}. "
                        "Go back to that, or remove the folder, or choose another name.",
                        "output",
                    )
            state |= stored
        blocks = cls(folder, bands_hz, state, set())
        blocks.done = set(blocks._rows(_BLOCKS, _BLOCK)["first"].tolist())
        return blocks

    @staticmethod
    def is_begun(folder: Path) -> bool:
        """Whether a folder holds some."""
        return (folder / _STATE).exists()

    @staticmethod
    def discard(folder: Path) -> None:
        """Have a folder's blocks count no more, so that a kill while it is being deleted does no harm."""
        (folder / _STATE).unlink(missing_ok=True)

    @property
    def grid(self) -> BlockGrid | None:
        """None until a file has been read."""
        return BlockGrid(*self.state["grid"]) if "grid" in self.state else None

    def add(self, spectra: Iterator[tuple[int, tuple[Complexes, Bools] | None]]) -> None:
        """Cut every band from some blocks, each of which is its first sample and its `BlockGrid.spectrum`."""
        grid = self.grid
        assert grid is not None
        blocks = []
        bands: list[list[Any]] = [[] for _ in self.bands_hz]
        for first, found in spectra:
            spectrum, good = found or (np.zeros(1, complex), np.zeros(CELLS, bool))
            blocks.append((first, np.packbits(good)))
            for rows, freq_hz in zip(bands, self.bands_hz, strict=True):
                rows.append(grid.cut(spectrum, first, freq_hz))
        self._append(_BLOCKS, np.array(blocks, _BLOCK))
        for number, rows in enumerate(bands):
            self._append(f"band-{number}", np.array(rows, self._row_type(number)))
        self.update(blocks=self.state["blocks"] + len(blocks))
        self.done |= {first for first, _ in blocks}

    def drop(self, spans_gps_s: Sequence[Interval]) -> None:
        """Have the blocks that touch some times cut again."""
        grid = self.grid
        stale = self.done & {first for span in spans_gps_s for first in grid.firsts(span)} if grid else set()
        if stale:
            blocks = self._rows(_BLOCKS, _BLOCK, "r+")
            blocks["first"][np.isin(blocks["first"], list(stale))] = _DROPPED
            blocks.flush()
            self.done -= stale

    def begin_anew(self) -> None:
        """Forget every block and their grid, for files that may be sampled otherwise."""
        self.state = {key: value for key, value in self.state.items() if key not in ("grid", "detector")} | {
            "blocks": 0
        }
        self.done = set()

    def update(self, **changes: Any) -> None:
        """Change the `state`, on the disk too."""
        DOWNLOAD.write(self.folder / _STATE, self.state | changes, indent=None)
        self.state |= changes

    def load(self, number: int, parts: Sequence[Part], request: Request) -> Band:
        """Some days of a band, as `load_series` gives them of the files themselves."""
        grid = self.grid
        assert grid is not None
        layout = layout_for(parts[0].detector, request)
        blocks = self._rows(_BLOCKS, _BLOCK)
        rows = self._rows(f"band-{number}", self._row_type(number))
        wanted = np.flatnonzero(np.isin(blocks["first"], grid.firsts((request.start_gps_s, request.end_gps_s))))

        def stretches() -> Iterator[Stretches]:
            for place in wanted[np.argsort(blocks["first"][wanted])]:
                request.workers.check()
                (first, good), (bins, unit) = blocks[place], rows[place]
                if unit:
                    cells = np.unpackbits(good).astype(bool)
                    yield grid.stretches(np.array(bins), float(unit), cells, int(first), layout, self.bands_hz[number])

        return assembled(layout, stretches(), parts)

    def forget(self, number: int) -> None:
        """Free the room of a band whose file is written."""
        self.update(written=[*self.state["written"], number])
        (self.folder / f"band-{number}").unlink()

    def _row_type(self, number: int) -> np.dtype:
        assert self.grid is not None
        return np.dtype([("bins", "<c8", len(self.grid.bins_of(self.bands_hz[number]))), ("unit", "<f8")])

    def _rows(self, name: str, row_type: np.dtype, mode: Any = "r") -> Any:
        if not self.state["blocks"]:
            return np.empty(0, row_type)
        with blaming(self.folder / name):
            return np.memmap(self.folder / name, row_type, mode, shape=self.state["blocks"])

    def _append(self, name: str, rows: np.ndarray) -> None:
        path = self.folder / name
        try:
            with path.open("ab") as file:
                # This drops what a kill has left after the last whole step.
                file.truncate(self.state["blocks"] * rows.itemsize)
                file.write(rows.tobytes())
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise cannot_write(path, error) from error
