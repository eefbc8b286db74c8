"""A star in an orbit that its phase model lacks: a short one gives it sidebands, and a wide one makes it roam."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import scipy.fft

from fivevec_core.arrays import Floats
from fivevec_core.data.band import Band
from fivevec_core.data.heterodyne import heterodyne
from fivevec_core.data.inject import daily_pattern
from fivevec_core.followup.hypotheses.fit import ORBIT, RARE, Fit, PossibleOrbit, best_star
from fivevec_core.followup.hypotheses.signal_models import STEADY, TRANSIENT, WANDERING
from fivevec_core.followup.hypotheses.site import Site
from fivevec_core.followup.statistic.atoms import Neighbourhood, whitening
from fivevec_core.followup.statistic.odds import MODEL_ERROR, STRONG, log_odds
from fivevec_core.followup.statistic.peaks import Peak
from fivevec_core.followup.statistic.subtraction import without_wave
from fivevec_core.followup.statistic.windows import bands_within
from fivevec_core.physics.time import SIDEREAL_HZ

REACH_HZ = 0.008
_PADDING = 3
_MOST_PEAKS = 12
# A partner's F is one that noise reaches in one spectrum of a thousand, and this share of the highest F, which is
# above the side lobes of gaps.
_FALSE_ALARM = 1e-3
_LEAST_SHARE = 0.04
# A peak's comb has side peaks at these sidereal lines from it. Each is this many bins of the whole span wide.
_COMB_LINES = 6
_PEAK_BINS = 4
# Spacings from this many bins are tried, and this share of the peaks has to lie within a bin of a multiple.
_LEAST_SPACING_BINS = 16
_MATCHED_SHARE = 0.75
# Unrelated peaks line up as well at most this often. Chosen.
_CHANCE_OF_PATTERN = 0.05
_ROAMS = (
    "Something loud near the track moves as a star does from hour to hour, but follows no track that was tried. "
    "It may be a star in a wide orbit, or one further off: give the orbit, or widen the region."
)


def fit(site: Site, fits: Mapping[str, Fit]) -> Fit:
    """The best star with its partners, or as the stretch in which something that roams stands still."""
    star = best_star(fits)
    if star.log_evidence < STRONG or star.name == TRANSIENT:
        seen_days = star.peak.stack.atoms.data.span_days if star.log_evidence >= STRONG else (0, 0)
        rest = bands_within(site.data.bands, seen_days, outside=True)
        roaming = site.roaming(Neighbourhood.of(rest, site.data.further)) if rest else 0.0
        evidence = max(star.log_evidence, 0) + roaming - RARE - MODEL_ERROR * star.power
        if evidence > star.log_evidence:
            return replace(fits[STEADY], name=ORBIT, log_evidence=evidence, doubt=_ROAMS)
    coherent = fits[STEADY] if star.name == WANDERING else star
    orbit = possible_orbit(site.bands, coherent.peak) if coherent.log_evidence >= STRONG else None
    if orbit is None:
        return star.with_freedom(ORBIT, RARE)
    return replace(coherent, name=ORBIT, log_evidence=coherent.log_evidence + orbit.log_odds, orbit=orbit)


def possible_orbit(bands: Sequence[Band], peak: Peak) -> PossibleOrbit | None:
    """From the coherent spectrum around a peak, in whitened bands."""
    narrow = [heterodyne(band, peak.model, REACH_HZ) for band in bands]
    offsets_hz, f = _spectrum(Neighbourhood.of(without_wave(narrow, peak.stack), {}), peak)
    bin_hz = _PADDING * float(offsets_hz[1] - offsets_hz[0])
    independent = math.log(len(f) / _FALSE_ALARM)
    least = max(independent + math.log(independent), _LEAST_SHARE * max(peak.statistic, f.max()))
    loud_hz, loud_f = offsets_hz[f > least], f[f > least]
    period, partners_hz = _of_given_orbit(peak, loud_hz, bin_hz) or _common_spacing(
        _peaks_hz(loud_hz, loud_f, bin_hz), bin_hz
    )
    if not len(partners_hz):
        return None
    heights = np.array([f[abs(offsets_hz - one) < bin_hz].max() for one in partners_hz])
    # The first partner may lie anywhere, and fixes where the others do.
    gain = float(log_odds(heights, 2).sum()) - math.log(len(f) / _PADDING)
    return PossibleOrbit(period, tuple(partners_hz.tolist()), gain)


def _of_given_orbit(peak: Peak, loud_hz: Floats, bin_hz: float) -> tuple[float, Floats] | None:
    """Its period, and the sidebands that are left if it is a little off."""
    if orbit := peak.model.orbit:
        orders = np.rint(loud_hz * orbit.period)
        if len(own := np.unique(orders[(abs(loud_hz - orders / orbit.period) < bin_hz) & (orders != 0)])) > 1:
            return orbit.period, own / orbit.period
    return None


def _peaks_hz(offsets_hz: Floats, f: Floats, bin_hz: float) -> Floats:
    """The highest that are not on the comb of a higher one, or on that of the candidate at 0."""
    peaks = [0.0]
    while len(peaks) <= _MOST_PEAKS:
        lines = (offsets_hz - peaks[-1]) / SIDEREAL_HZ
        on_comb = abs(lines - np.clip(np.rint(lines), -_COMB_LINES, _COMB_LINES)) * SIDEREAL_HZ < _PEAK_BINS * bin_hz
        offsets_hz, f = offsets_hz[~on_comb], f[~on_comb]
        if not len(f):
            break
        peaks.append(float(offsets_hz[f.argmax()]))
    return np.array(peaks[1:])


def _spectrum(data: Neighbourhood, peak: Peak) -> tuple[Floats, Floats]:
    """Rising offsets in Hz, and the coherent F at each. Samples are put in order of their time at the barycentre."""
    sky = peak.stack.atoms.sky
    step_s = data.bands[0].step_s / 2
    size = scipy.fft.next_fast_len(2 * _PADDING * data.samples[0].size)
    series = np.zeros((2, size), np.complex64)
    for band, samples in zip(data.bands, data.samples, strict=True):
        times_s = (np.arange(samples.size) + 0.5) * band.step_s
        places = np.rint((times_s + np.interp(times_s, band.frame.knots_s, band.frame.delay_s(sky))) / step_s)
        for row, pattern in zip(series, daily_pattern(band.frame.antenna(sky), band.per_day), strict=True):
            row[places.astype(int)] += (samples * pattern).ravel()
    offsets_hz = scipy.fft.fftshift(scipy.fft.fftfreq(size, step_s))
    usable = (offsets_hz > data.bands[0].usable_hz[0]) & (offsets_hz < data.bands[0].usable_hz[1])
    outputs = scipy.fft.fftshift(scipy.fft.fft(series), axes=1)[:, usable]
    antenna = np.array([band.frame.antenna(sky) for band in data.bands])
    gram = (antenna @ data.moments.sum(axis=1) @ antenna.mT).sum(axis=0)
    return offsets_hz[usable], (np.abs(whitening(gram) @ outputs) ** 2).sum(axis=0)


def _common_spacing(offsets_hz: Floats, bin_hz: float) -> tuple[float, Floats]:
    """The period of the widest spacing that most peaks share with the candidate, not by chance; and those peaks."""
    if len(offsets_hz) < 2:
        return 0.0, offsets_hz[:0]
    # Each peak in turn fixes the spacing, as each order that it could be.
    trials = [abs(one) / np.arange(1, abs(one) / (_LEAST_SPACING_BINS * bin_hz)) for one in offsets_hz]
    spacings_hz = np.sort(np.concatenate(trials))[::-1, None]
    orders = np.rint(offsets_hz / spacings_hz)
    matches = abs(offsets_hz - orders * spacings_hz) < bin_hz
    counts = matches.sum(axis=1)
    for place in np.flatnonzero(counts >= max(2, _MATCHED_SHARE * len(offsets_hz))):
        others = counts[place] - 1
        chance = math.comb(len(offsets_hz) - 1, others) * (2 * bin_hz / spacings_hz[place, 0]) ** others
        if (place + 1) * chance < _CHANCE_OF_PATTERN:
            matched_hz, own = offsets_hz[matches[place]], orders[place, matches[place]]
            return float(own @ own / (own @ matched_hz)), np.sort(matched_hz)
    return 0.0, offsets_hz[:0]
