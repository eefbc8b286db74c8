"""Simulated stars among a campaign's rows, which measure what it loses."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fivevec_core import defaults
from fivevec_core.arrays import Interval
from fivevec_core.batch.campaign.rows import Row
from fivevec_core.data.band import Band
from fivevec_core.followup.start.procedure import Procedure
from fivevec_core.followup.verdict import SIGNAL
from fivevec_core.inputs.data import Data
from fivevec_core.physics.detectors import triad
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.source import Source, h0_per_amplitude
from fivevec_core.physics.time import SIDEREAL_DAY_S

# From hopeless to certain, as the CR at the usual T_FFT of a star of average orientation.
_CR_RANGE = (2.0, 40.0)
# A star lies this far from the row that it is modelled on, which may itself be a star or a line.
_SHIFT_HZ = (1e-3, 2e-3)
# The mean of ρ² Sₙ / (h₀² T) over positions and orientations.
_MEAN_RESPONSE = 4 / 25
_BINS = 6


def simulated_rows(rows: Sequence[Row], count: int, data: Data) -> list[Row]:
    """Each is like a random row of the list, and has a star of random orientation anywhere within its radii."""
    # Rows that the data hold are preferred.
    span_gps_s, readable = data.span_gps_s, [row for row in rows if not row.fault]
    held_hz = data.held_hz
    freqs = (row.source.at(data.middle_gps_s).spins[0] for row in readable)
    held = [row for row, freq in zip(readable, freqs, strict=True) if any(low < freq < high for low, high in held_hz)]
    rows, rng = held or readable, np.random.default_rng([data.spec.seed, count])
    return [_beside(rows[place], span_gps_s, rng) for place in rng.integers(len(rows), size=count)]


def _beside(row: Row, span_gps_s: Interval, rng: np.random.Generator) -> Row:
    start = row.source.with_spins(row.source.spins[0] + float(rng.choice([-1, 1]) * rng.uniform(*_SHIFT_HZ)))
    t_fft_days = row.procedure(Procedure()).first_t_fft_days
    region = row.radii.region(start, span_gps_s, t_fft_days)
    freq_radius_hz = row.radii.freq_radius_hz(start, span_gps_s, t_fft_days)
    here, east, north = triad(start.sky.ra_deg, start.sky.dec_deg)
    tilt = math.radians(region.sky_radius_deg) * math.sqrt(rng.random()) * np.exp(2j * np.pi * rng.random())
    model = region.centre.with_spins(
        sum(region.freq) / 2 + freq_radius_hz * rng.uniform(-1, 1), rng.uniform(*region.f1dot)
    )
    star = Source.of(replace(model, sky=Sky.from_vector(here + tilt.real * east + tilt.imag * north)))
    star = replace(star, cos_iota=rng.uniform(-1, 1), psi_deg=rng.uniform(-45, 45))
    cr = math.exp(rng.uniform(*np.log(_CR_RANGE)))
    return replace(row, start=replace(start, name="simulated"), other_cells={}, star=star, star_cr=cr)


def h0_for(cr: float, bands: Sequence[Band]) -> float:
    """The amplitude at which an average star has this CR in some cleaned bands."""
    power = cr * math.sqrt(8 * bands[0].days / defaults.T_FFT_DAYS)
    return math.sqrt(power / _MEAN_RESPONSE / sum(band.science_s / band.asd**2 for band in bands))


def with_h0(star: Source, h0: float) -> Source:
    """A row's star, at the amplitude that its screening gave it."""
    return replace(star, amplitude=h0 / h0_per_amplitude(star.cos_iota))


def fate_of(row: Row, h0: float | None, record: Mapping[str, Any]) -> dict[str, Any]:
    """A simulated star's JSON object. It is kept if its row passes, within a one-day bin of it."""
    assert row.star is not None
    is_kept = record["verdict"] == SIGNAL
    if is_kept:
        found = PhaseModel.from_record(record).at(row.star.ref_time)
        is_kept = abs(found.spin(0) - row.star.spins[0]) < 1 / SIDEREAL_DAY_S
    outcome = {key: record[key] for key in ("verdict", "left_at")}
    return {**row.record()["star"], "h0": h0, "kept": is_kept if h0 else None, **outcome}


def kept_by_amplitude(fates: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """The share of the stars that was kept, in bins of h₀ that hold equally many."""
    ranked = sorted((fate for fate in fates if fate["h0"]), key=lambda fate: fate["h0"])
    bins = []
    for places in np.array_split(np.arange(len(ranked)), max(1, min(_BINS, len(ranked) // 2))):
        if own := [ranked[place] for place in places]:
            kept = sum(fate["kept"] for fate in own)
            amplitudes = {"h0_low": own[0]["h0"], "h0_high": own[-1]["h0"]}
            bins.append({**amplitudes, "stars": len(own), "kept": kept, "share": kept / len(own)})
    return bins
