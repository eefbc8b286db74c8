"""Whitening: weighting lines down, and giving bumps, slopes and notches their own noise level.

The statistic's noise model then holds at every frequency. Data that show neither lines nor bumps are not changed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fivevec_core.arrays import Singles
from fivevec_core.data.band import Band
from fivevec_core.data.cleaning import without_swept_power
from fivevec_core.data.lines import FoundLine, KnownLine, builtin_lines_for
from fivevec_core.data.whitening import BinGains, Whitening
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.terms import with_term
from fivevec_core.physics.terms.orbit import Orbit
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.noise.level import PART_BINS, NoiseLevel, star_bins
from fivevec_core.search.noise.line_finder import LineFinder
from fivevec_core.search.noise.spectra import DailyPowers, DailyTransform
from fivevec_core.search.noise.subtraction import is_worth_subtracting, without_line
from fivevec_core.search.region import Region
from fivevec_core.workers import Workers

# Fewer parts cannot tell a level from a star.
_FEWEST_BINS = 5 * PART_BINS
# Below this mean power, the data are a simulation without noise, where a signal would set its own level.
_NOISELESS_POWER = 0.01


@dataclass(frozen=True)
class LineOptions:
    """listed: known lines, in place of the built-in ones. mask: cut them out, and every line that is found."""

    listed: tuple[KnownLine, ...] | None = None
    mask: bool = False

    def known(self, bands: Sequence[Band]) -> Sequence[KnownLine] | None:
        """The list that applies to some aligned bands, if any does."""
        if self.listed is not None:
            return self.listed
        return builtin_lines_for([band.detector for band in bands if band.real_noise], bands[0].span_gps_s)


def whiten(
    bands: Sequence[Band],
    region: Region,
    workers: Workers,
    lines: LineOptions | None = None,
    *,
    only_look: bool = False,
    overwrite: bool = False,
) -> list[Band]:
    """Aligned, cleaned bands, whitened in a way that spares the stars of a timed region.

    With `only_look`, lines are found and masked if that is asked for, and nothing else is changed.
    """
    lines = lines or LineOptions()
    masked = (lines.known(bands) or ()) if lines.mask else None
    quiet = replace(workers, progress=None)
    return [band if band.whitening else _whitened(band, region, quiet, masked, only_look, overwrite) for band in bands]


def lines_in(band: Band) -> list[FoundLine]:
    """The lines of one cleaned band, with no search in mind."""
    centre = band.centre_hz, band.centre_hz
    # A star at the pole of the ecliptic stands still, so no line is passed over as a star that moves.
    region = Region(Sky.from_ecliptic(0, 90), centre, ref_time=band.start_gps_s)
    return found_lines(whiten([band], region, Workers(1), only_look=True))


def found_lines(bands: Sequence[Band]) -> list[FoundLine]:
    """Those of whitened bands."""
    return [line for band in bands if band.whitening for line in band.whitening.lines]


def _whitened(
    band: Band, region: Region, workers: Workers, masked: Sequence[KnownLine] | None, only_look: bool, overwrite: bool
) -> Band:
    at_detector = DailyTransform.at_detector(band, workers)
    if not len(at_detector.usable):
        return replace(band, whitening=Whitening())
    powers = at_detector.powers()
    lines: list[FoundLine] = []
    levels = level = star_powers = None
    if _can_be_measured(powers):
        level = NoiseLevel.of(powers)
        finder = LineFinder(band, powers, level, region, workers)
        lines = finder.find(remove_certain=masked is not None or not only_look, remove_doubtful=masked is not None)
        subtracted = list(filter(is_worth_subtracting, lines))
        for line in subtracted:
            band = without_line(band, line, overwrite)
            overwrite = True
        if subtracted:
            at_detector = DailyTransform.at_detector(band, workers)
            powers = at_detector.powers()
        levels = finder.levels(powers, subtracted)
        star_powers = finder.star_powers if levels is None and not level.is_flat and not only_look else None
        del finder
    whitening = Whitening(tuple(lines), notches_hz=level.notches_hz() if level else ())
    gains = None if levels is None else levels**-0.5
    if gains is not None:
        band = _filtered(at_detector, gains, overwrite)
        overwrite = True
    # An orbit spreads a loud star so thinly that cleaning has counted some of it as noise, at all frequencies.
    in_orbit = bool(level and region.centre.orbit and not band.model.orbit and not only_look)
    if in_orbit:
        isolated = replace(region.centre, terms=with_term(region.terms, Orbit, None))
        band = without_swept_power(band, region.centre.phase(band.frame, less=isolated), workers)
    # A star is narrow once its Doppler shift is removed, and so cannot raise its own level.
    as_star = DailyTransform(band, region.centre, workers)
    if level and (in_orbit or not level.is_flat) and not only_look and len(as_star.usable) >= _FEWEST_BINS:
        star_powers = star_powers if star_powers and not in_orbit else as_star.powers()
        level = NoiseLevel.of(star_powers, star_bins(star_powers), rescale=in_orbit)
        whitening = replace(whitening, notches_hz=level.notches_hz())
        if not level.is_flat:
            band = _levelled(as_star, level, overwrite)
            overwrite = True
            whitening = replace(whitening, smooth_gains=(level.freqs_hz, level.signal_gains()))
    # Masks come last, or they would pass for notches.
    if masked and (mask := _mask(powers, masked)) is not None:
        band = _filtered(DailyTransform.at_detector(band, workers), mask, overwrite)
        gains = mask if gains is None else gains * mask
    if gains is not None:
        whitening = replace(whitening, line_gains=BinGains(powers.zero_hz, powers.firsts, gains))
    return replace(band, whitening=whitening)


def _can_be_measured(powers: DailyPowers) -> bool:
    if powers.values.shape[1] < _FEWEST_BINS or not powers.measured.any():
        return False
    best_day = powers.values[powers.duty.argmax()]
    return bool(np.quantile(best_day, 0.75) > _NOISELESS_POWER)


def _filtered(transform: DailyTransform, gains: Singles, overwrite: bool) -> Band:
    return transform.filtered(lambda days: gains[days], overwrite)


def _levelled(transform: DailyTransform, level: NoiseLevel, overwrite: bool) -> Band:
    noise_gains = level.noise_gains()
    columns = np.arange(len(transform.usable))

    def gains(days: slice) -> np.ndarray:
        freqs_hz = transform.band.centre_hz + (transform.firsts[days, None] + columns) * SIDEREAL_HZ
        return np.interp(freqs_hz, level.freqs_hz, noise_gains)

    return replace(transform.filtered(gains, overwrite), colour=(1.0,))


def _mask(powers: DailyPowers, lines: Sequence[KnownLine]) -> Singles | None:
    """0 on the listed lines, and 1 elsewhere. None if none lies in the spectra."""
    lowest = int(powers.firsts.min())
    freqs_hz = powers.freq_hz(np.arange(lowest, powers.firsts.max() + powers.values.shape[1], dtype=float))
    kept = np.ones(len(freqs_hz), np.float32)
    edges_hz = [(line.low_hz - SIDEREAL_HZ, line.high_hz + SIDEREAL_HZ) for line in lines]
    for first, end in np.searchsorted(freqs_hz, edges_hz):
        kept[first:end] = 0
    return None if kept.all() else kept[(powers.firsts - lowest)[:, None] + np.arange(powers.values.shape[1])]
