"""The lines that a candidate's track crosses: those found in the data, and those of a list."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fivevec_core.arrays import Bools, Floats
from fivevec_core.data.lines import FoundLine, KnownLine
from fivevec_core.followup.statistic.atoms import SHORT_DAYS, Atoms
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.noise.line_finder import skirt_bins
from fivevec_core.search.region import SIDEBAND_HZ
from fivevec_core.store.records import to_record


@dataclass(frozen=True, eq=False)
class Crossing:
    """A line, and the days on which the track lies within its reach."""

    line: FoundLine
    days: Bools

    def record(self) -> dict[str, Any]:
        """The line's JSON object, with how many days it touches."""
        return {**to_record(self.line), "days_crossed": int(self.days.sum())}

    def __str__(self) -> str:
        return f"a line at {self.line.freq_hz:.5f} Hz in {self.line.detector}"


def crossings(atoms: Atoms) -> list[Crossing]:
    """Loudest first."""
    found = []
    for band in atoms.data.bands:
        if not (band.whitening and band.whitening.lines):
            continue
        track_hz = band.track_hz(atoms.model)
        lows, highs, day = track_hz.min(axis=1), track_hz.max(axis=1), np.arange(band.days)
        for line in band.whitening.lines:
            reach_hz = skirt_bins(line) * SIDEREAL_HZ + SIDEBAND_HZ
            days = (highs > line.low_hz - reach_hz) & (lows < line.high_hz + reach_hz)
            days &= (day >= line.days[0]) & (day < line.days[1])
            if days.any() and (days := days & band.days_with_data).any():
                found.append(Crossing(line, days))
    return sorted(found, key=lambda one: -one.line.power)


def in_short_segments(crossed: Sequence[Crossing]) -> Floats:
    """1 for each that holds a day of some crossings, and else 0."""
    days = np.any([one.days for one in crossed], axis=0)
    return np.minimum(np.add.reduceat(days.astype(float), np.arange(0, len(days), SHORT_DAYS)), 1)


def track_range_hz(atoms: Atoms) -> tuple[Floats, Floats]:
    """The lowest and the highest frequency of the five lines in each short segment, at the first detector."""
    track = atoms.data.bands[0].track_hz(atoms.model)
    starts = np.arange(0, len(track), SHORT_DAYS)
    lows, highs = np.minimum.reduceat(track.min(axis=1), starts), np.maximum.reduceat(track.max(axis=1), starts)
    return lows - SIDEBAND_HZ, highs + SIDEBAND_HZ


def on_listed_lines(atoms: Atoms, lines: Sequence[KnownLine]) -> tuple[Floats, KnownLine | None]:
    """The share of each short segment that the track spends on listed lines, and the one that it stays on longest."""
    low, high = track_range_hz(atoms)
    near = [line for line in lines if line.low_hz <= high.max() and line.high_hz >= low.min()]
    shares = np.array([(line.low_hz <= high) & (line.high_hz >= low) for line in near], float).reshape(-1, len(low))
    if atoms.model.orbit:
        # An orbit sweeps past a line in a part of each day.
        frame = atoms.data.bands[0].frame
        of_earth_hz = replace(atoms.model, terms=()).phase(frame).daily_swing_hz
        half_widths_hz = np.array([(line.high_hz - line.low_hz) / 2 for line in near])
        shares *= np.minimum((half_widths_hz + of_earth_hz) / atoms.model.phase(frame).daily_swing_hz, 1)[:, None]
    return np.minimum(shares.sum(axis=0), 1), near[int(shares.sum(axis=1).argmax())] if shares.any() else None
