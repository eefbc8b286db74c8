"""A sub-band's upper limit on h₀, and the reasons for which it may not hold."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from fivevec_core.data.band import Band, mean_responses
from fivevec_core.errors import listed
from fivevec_core.physics.neutron_stars import ellipticity
from fivevec_core.search.candidates.candidate import Candidate
from fivevec_core.search.grid.templates import Grid
from fivevec_core.search.maps.filters import Filters, Segmentation
from fivevec_core.search.noise.tail import Tail
from fivevec_core.sensitivity.theory import Theory

# The response to a signal is taken this far apart: finer than a bump, and than a track's rest on a line.
_RESPONSE_STEP_HZ = 1e-3
_MOST_RESPONSES = 400
# Frequencies that keep less than this share of the best one's amplitude are named, and do not set the limit.
_LEAST_RESPONSE_SHARE = 0.5
# Where no frequency keeps this share, there is no limit.
_NO_RESPONSE = 0.05
# h₀² is so nearly linear in CR that all of a sub-band's jobs interpolate between these, to about 0.5%.
_KNOT_CRS = (1.0, 2.5, 4.5, 8.0, 20.0, 80.0, 500.0, 1e4)
# With one polarisation it bends where templates begin to be picked.
_POLARISED_KNOT_CRS = tuple(sorted({*_KNOT_CRS, 3.5, 5.5, 6.5, 10.0, 13.0}))
# In a wider disc, the limit is that of the least sensitive of so many positions.
_NARROW_DISC_DEG = 3
_TRIED_POSITIONS = 24
# An expected threshold is never laxer than that of a search with this many templates.
_FEWEST_TEMPLATES = 100


@dataclass(frozen=True, eq=False)
class UpperLimit:
    """response: the least share of a signal's amplitude that the data hold where the limit applies."""

    grid: Grid
    filters: Filters
    response: float
    caveats: tuple[str, ...]
    _squares: dict[float, float] = field(default_factory=dict)

    @classmethod
    def of(cls, bands: Sequence[Band], grid: Grid, segmentation: Segmentation) -> "UpperLimit":
        """From whitened bands. The limit has to hold where the sub-band is noisiest."""
        region = grid.region
        worst_colour = np.array([[max(band.colour)] for band in bands]) * np.ones(len(segmentation.slots))
        count = min(2 + math.ceil((region.freq[1] - region.freq[0]) / _RESPONSE_STEP_HZ), _MOST_RESPONSES)
        freqs_hz = np.linspace(*region.freq, count)
        f1dots = sorted({*region.f1dot, sum(region.f1dot) / 2})
        spins = [(f1dot, f2dot) for f1dot in f1dots for f2dot in {*grid.f2dots((f1dot, f1dot)).ends}]
        models = [region.centre.with_spins(freq, *rest) for freq in freqs_hz for rest in spins]
        responses = mean_responses(bands, models).reshape(count, -1).min(axis=1)
        covered = responses >= _LEAST_RESPONSE_SHARE * responses.max()
        caveats = _notch_caveats(bands, grid)
        if responses.max() < _NO_RESPONSE:
            caveats.append("there is no limit, since lines, masks or a notch take up the whole sub-band")
        elif not covered.all():
            low, high = freqs_hz[~covered][[0, -1]] + (freqs_hz[1] - freqs_hz[0]) * np.array([-1, 1])
            caveats.append(f"it does not hold from {low:.3f} to {high:.3f} Hz, where lines or a notch hide signals")
        skies = [region.sky]
        if grid.lattice and region.sky_radius_deg > _NARROW_DISC_DEG:
            skies += map(grid.lattice.cells.sky, grid.lattice.cells.spread(_TRIED_POSITIONS))
        filters = min((Filters.of(segmentation, sky, worst_colour) for sky in skies), key=_sensitivity)
        return cls(grid, filters, float(responses[covered].min()), tuple(caveats))

    def h0_above(self, loudest: Candidate) -> float | None:
        """`h0` for a search's loudest candidate: by its p-value with one polarisation, and else by its sum.

        In a wide disc, that p-value or its CR is carried to the least sensitive position.
        """
        noise = self.filters.noise
        if self.grid.is_polarised:
            return self.h0(noise.statistic_at(loudest.log10_p_value))
        is_wide = self.grid.region.sky_radius_deg > _NARROW_DISC_DEG
        return self.h0(noise.mean + loudest.cr * noise.spread if is_wide else loudest.statistic)

    def expected_h0(self, false_alarm: float | None = None) -> float | None:
        """`h0` before any search. Noise's loudest template in the sub-band sets the threshold, unless one is given."""
        return self.h0(self.filters.noise.threshold(false_alarm or 1 / max(self.grid.templates, _FEWEST_TEMPLATES)))

    def h0(self, statistic: float) -> float | None:
        """The h₀ at which 95% of randomly oriented stars would beat a plain sum's p-value, in Gaussian noise."""
        if self.response < _LEAST_RESPONSE_SHARE * _NO_RESPONSE:
            return None
        # Masks can leave even the loudest template below the mean of noise.
        cr = max(float(self.filters.noise.critical_ratio(np.array(statistic))), _KNOT_CRS[0])
        knots = _POLARISED_KNOT_CRS if self.grid.is_polarised else _KNOT_CRS
        place = min(bisect.bisect(knots, cr), len(knots) - 1)
        low, high = knots[place - 1 : place + 1]
        square = self._square_at(low) + (self._square_at(high) - self._square_at(low)) * (cr - low) / (high - low)
        return math.sqrt(square) / self.response

    def _square_at(self, cr: float) -> float:
        if cr not in self._squares:
            statistic = self.filters.noise.mean + cr * self.filters.noise.spread
            self._squares[cr] = Theory.of_orientations(self.filters, self.grid, statistic).amplitude() ** 2
        return self._squares[cr]


def caveat(loudest: Candidate, tail: Tail, of_data: Sequence[str]) -> str:
    """A sub-band's reasons as one text, or nothing."""
    line = "" if loudest.line_hz is None else f"a line at {loudest.line_hz:.4f} Hz sets the limit"
    return "; ".join(text for text in dict.fromkeys([line, *of_data, tail.warning]) if text)


def ellipticity_record(h0: float | None, freq_hz: float, distance_kpc: float | None) -> dict[str, float | None]:
    """The keys that a distance adds to a limit. `freq_hz` is the lowest that it holds for."""
    if not distance_kpc:
        return {}
    return {"distance_kpc": distance_kpc, "ellipticity": h0 and float(ellipticity(h0, freq_hz, distance_kpc))}


def _sensitivity(filters: Filters) -> float:
    """The CR of a unit wave, summed over the two polarisations."""
    return float((filters.response**2).sum()) / filters.noise.spread


def _notch_caveats(bands: Sequence[Band], grid: Grid) -> list[str]:
    lowest, highest = grid.region.detector_range_hz(grid.span_gps_s)
    notches = [
        f"{low:.3f} to {high:.3f} Hz in {band.detector}"
        for band in bands
        if band.whitening
        for low, high in band.whitening.notches_hz
        if low < highest and high > lowest
    ]
    return [f"the band has a notch at {listed(notches, 3)}"] if notches else []
