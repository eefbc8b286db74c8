"""The lines in the data that a candidate's track crosses, and whether they account for it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fivevec_core.arrays import Bools
from fivevec_core.data.band import Band, in_parts
from fivevec_core.data.lines import FoundLine
from fivevec_core.errors import listed
from fivevec_core.followup import thresholds
from fivevec_core.followup.atoms import Atoms, segment_powers
from fivevec_core.followup.evidence import FAIL, PASS, Check, CheckPlot, Evidence
from fivevec_core.followup.start import neighbourhood
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.noise.line_finder import skirt_bins
from fivevec_core.search.region import SIDEBAND_HZ, Region


@dataclass(frozen=True, eq=False)
class Crossing:
    """A line, and the days on which the track lies within its reach."""

    line: FoundLine
    days: Bools

    def record(self) -> dict[str, Any]:
        """The line's JSON object, with how many days it touches."""
        return {**self.line.record(), "days_crossed": int(self.days.sum())}

    def __str__(self) -> str:
        return f"a line at {self.line.freq_hz:.5f} Hz in {self.line.detector}"


def crossings(evidence: Evidence) -> list[Crossing]:
    """Loudest first."""
    found = []
    for band, track_hz in zip(evidence.atoms.data.bands, evidence.tracks_hz, strict=True):
        day = np.arange(band.days)
        for line in band.whitening.lines if band.whitening else ():
            reach_hz = skirt_bins(line) * SIDEREAL_HZ + SIDEBAND_HZ
            near = (track_hz.max(axis=1) > line.low_hz - reach_hz) & (track_hz.min(axis=1) < line.high_hz + reach_hz)
            days = near & band.days_with_data & (day >= line.days[0]) & (day < line.days[1])
            if days.any():
                found.append(Crossing(line, days))
    return sorted(found, key=lambda one: -one.line.power)


def found_lines(
    evidence: Evidence, crossed: list[Crossing], raw: Sequence[Band], start: Region, is_ruled_out: bool = False
) -> Check:
    """Whether the excess is owed to lines in the data. `raw` are the bands before whitening.

    `is_ruled_out` is for a ladder that was left early, since it held no star.
    """
    check = partial(Check, "found-lines", "Lines in the data")
    if not crossed:
        return check(PASS, "The track meets no line that the data's own spectra show.")
    days = np.any([one.days for one in crossed], axis=0)
    on_lines = np.add.reduceat(days, np.arange(0, len(days), evidence.short_days)) > 0
    powers, variances = evidence.segment_powers
    raw_atoms = neighbourhood(raw, start).atoms(start.centre)
    raw_powers, _ = segment_powers(raw_atoms, evidence.short_days)
    added_cr = float((raw_powers - powers) @ on_lines) / math.sqrt(variances.sum())
    curves = {"lines weighted down": np.cumsum(powers).tolist(), "left in": np.cumsum(raw_powers).tolist()}
    plot = CheckPlot("Sidereal days", "Summed power ρ²", evidence.segment_days.tolist(), curves)
    lost = _lost_share(evidence.atoms, raw_atoms)
    check = partial(check, value=lost, unit="of the data's weight is lost to lines", plot=plot)
    names = listed([str(one) for one in crossed], 3)
    if (is_ruled_out or not (evidence.real or evidence.stands_out_in_region)) and added_cr > thresholds.LINE_CR:
        text = f"The track crosses {names}, which adds {added_cr:.0f} to CR. Without those days only noise is left."
        return check(FAIL, text, of_instrument=True)
    # A star that spends most of its time there has most of its excess there too.
    share = float(powers @ on_lines) / max(float(powers.sum()), 1)
    time_share = float(variances @ on_lines / variances.sum())
    is_certain = any(one.line.certain for one in crossed)
    if evidence.real and not evidence.coherent and is_certain and share - time_share > thresholds.OWED_SHARE:
        text = (
            f"{min(share, 1):.0%} of the excess builds up in the {days.sum()} days on which the track crosses {names}."
        )
        return check(FAIL, text, of_instrument=True)
    if not any(one.line.removed for one in crossed):
        return check(PASS, f"The track crosses {names}. A star could look the same there, so it is left in.")
    return check(PASS, f"The track crosses {names} on {days.sum()} days. They count for little in that detector.")


def _lost_share(atoms: Atoms, raw_atoms: Atoms) -> float:
    weights = np.trace(raw_atoms.gram, axis1=2, axis2=3)
    kept = np.ones_like(weights)
    for number, band in enumerate(atoms.data.bands):
        if band.whitening and band.whitening.line_gains:
            gains = band.whitening.line_gains.at(band.track_hz(atoms.model))
            kept[number] = in_parts(gains, weights.shape[1] // band.days).ravel() ** 2
    return 1 - float((weights * kept).sum() / weights.sum())
