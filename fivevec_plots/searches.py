"""Plots of a search: the time-frequency maps, the CR spectrum, and CR over frequency and spin-down."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import holoviews as hv
import numpy as np

from fivevec_core import defaults
from fivevec_core.arrays import Floats
from fivevec_core.errors import InputError, check_range
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search import pictures
from fivevec_core.search.candidates.candidate import Candidate
from fivevec_core.search.coverage import check_coverage
from fivevec_core.search.maps.coarse import Bands, aligned_bands
from fivevec_core.search.noise.whiten import LineOptions
from fivevec_core.search.pictures import CandidateMaps
from fivevec_core.search.pipeline import SearchResult
from fivevec_core.search.tracks.refine import COMB
from fivevec_core.search.tracks.significance import SEARCH_FALSE_ALARM
from fivevec_plots.axes import CR, TIME, Axis, curve, image, layout, level_lines, overlay, points, spans, titled
from fivevec_plots.styles import SERIES

MAP_TITLES = ("Coarse correction", "+ refined Doppler", "+ refined spin-down")
_ORBIT_MAP_TITLES = ("Coarse, with the orbit left in", "+ orbit and refined Doppler", MAP_TITLES[2])
_SPECTRUM_STYLES = (("Uncorrected", "coarse only"), ("Intermediate", "+ Doppler"), ("Measured", "+ spin-down"))
# Noise alone seldom lifts a pixel above this many times its mean, so the colours of a quiet map end here.
_NOISE_CEILING = 5.0
# The colours end below the few loudest pixels, which would leave the rest of a comb dark.
_BRIGHTEST_SHARE = 0.998
# Offsets beyond this read better in mHz than in µHz.
_WIDE_HZ = 4e-3


def maps(band: Bands, result: SearchResult, candidate: int = 1) -> hv.Layout:
    """The coarse and refined time-frequency maps of a candidate, by default the best. `band` is what was searched."""
    own = candidate_maps(band, result, candidate)
    title = titled(f"{own.candidate.freq:.7f} Hz, {own.candidate.f1dot:.4e} Hz/s", is_simulated(result))
    return layout(title, step_maps(own, round(own.candidate.freq, 6)), linked=True)


def cr_spectrum(
    band: Bands, result: SearchResult, candidate: int = 1, half_width_hz: float = defaults.SMALL_RADIUS_HZ
) -> hv.Overlay:
    """CR against frequency around a candidate and at its spin-down, before and after the refined corrections."""
    check_range(half_width_hz, SIDEREAL_HZ, math.inf, "half_width_hz", "Hz")
    own = candidate_maps(band, result, candidate)
    near = np.abs(own.freqs_hz - own.candidate.freq) <= half_width_hz
    own = replace(own, freqs_hz=own.freqs_hz[near], spectra=[spectrum[near] for spectrum in own.spectra])
    plot = step_spectra(own, round(own.candidate.freq, 6), result.grid.templates)
    return plot.relabel(titled(plot.label, is_simulated(result)), depth=0)


def is_simulated(result: SearchResult) -> bool:
    """Whether any of a search's data are."""
    return any(one["simulated"] for one in result.inputs)


def candidate_maps(band: Bands, result: SearchResult, candidate: int = 1) -> CandidateMaps:
    """The numbers behind `maps` and `cr_spectrum`. Candidates are counted from 1, and bands cleaned unless they are."""
    if not isinstance(result, SearchResult):
        raise InputError(f"Give the SearchResult, and not a {type(result).__name__}. A task's run has it as `.result`.")
    if not result.candidates:
        raise InputError("This result has no candidates to plot. Run the search without a dry run.")
    check_range(candidate, 1, len(result.candidates), "candidate")
    if result.pictures and candidate == 1:
        return result.pictures.maps
    bands = aligned_bands(band)
    searched = [one["detector"] for one in result.inputs]
    if [one.detector for one in bands] != searched:
        raise InputError(f"The search was of {' and '.join(searched)}. Give the same bands to plot it.")
    check_coverage(bands, result.grid.region)
    lines = LineOptions(tuple(result.known_lines), result.masked)
    return pictures.candidate_maps(bands, result.grid, result.candidates[candidate - 1], lines)


def step_maps(own: CandidateMaps, centre_hz: float) -> list[hv.Overlay]:
    """The map after each of the three steps, on one colour scale, which the last one shows."""
    statistic = map_colours(own.maps[-1].values)
    # Far from the centre the ticks would be long, so the axis is then counted from the candidate.
    is_near = abs(own.candidate.freq - centre_hz) < _WIDE_HZ
    offset = Axis.frequency_offset(centre_hz if is_near else round(own.candidate.freq, 4), "µHz")
    plots = []
    for title, picture in zip(_ORBIT_MAP_TITLES if own.candidate.model.orbit else MAP_TITLES, own.maps, strict=True):
        is_last = picture is own.maps[-1]
        on_line = spans(TIME, own.line_days, "FoundLines", "track on a line")
        plots.append(overlay(title, [image(TIME, offset, statistic, picture, colour_bar=is_last), *on_line]))
    return plots


def map_colours(values: np.ndarray) -> hv.Dimension:
    """The quantity of a time-frequency map, with the range of its colours."""
    has_noise = np.nanmin(values) > 0
    bright = float(np.nanquantile(values, _BRIGHTEST_SHARE)) if has_noise else 0.0
    highest = min(max(_NOISE_CEILING, bright), float(np.nanmax(values)))
    return hv.Dimension("statistic", label="Statistic / noise mean", range=(0, highest))


def step_spectra(
    own: CandidateMaps,
    centre_hz: float,
    templates: int,
    steps: Sequence[int] = (0, 1, 2),
    listed: Sequence[Candidate] = (),
    pinned: Mapping[str, CandidateMaps] | None = None,
) -> hv.Overlay:
    """CR against frequency after some of the steps, with the candidate's comb and the threshold of the search.

    listed: candidates to mark, of which `own` is one. pinned: other searches to compare with, by their labels.
    """
    freqs_hz = own.freqs_hz
    final = own.spectra[-1]
    offset = _offset_axis(centre_hz, freqs_hz[0], freqs_hz[-1])
    elements = [curve(offset, CR, freqs_hz, own.spectra[step], *_SPECTRUM_STYLES[step]) for step in steps]
    if tuple(steps) in ((2,), (0, 2)):
        elements[-1] = elements[-1].relabel("now" if pinned else "refined")
    for style, (label, other) in zip(SERIES[1:], (pinned or {}).items(), strict=False):
        elements.append(curve(offset, CR, other.freqs_hz, other.spectra[-1], style, label))
    threshold = own.noise.cr_threshold(SEARCH_FALSE_ALARM / templates)
    elements.append(level_lines(CR, [threshold], "Threshold", "threshold"))
    if own.candidate.cr > threshold and not own.candidate.line_hz:
        comb_hz = own.candidate.freq + COMB * SIDEREAL_HZ
        comb_hz = comb_hz[(comb_hz >= freqs_hz[0]) & (comb_hz <= freqs_hz[-1])]
        above_peaks = np.interp(comb_hz, freqs_hz, final) + 0.05 * np.ptp(final)
        numbers = [listed.index(own.candidate) + 1] * len(comb_hz) if listed else []
        elements.append(points(offset, CR, comb_hz, above_peaks, "Comb", "comb", numbers))
    if in_view := {number: one for number, one in enumerate(listed, 1) if freqs_hz[0] <= one.freq <= freqs_hz[-1]}:
        freqs = [one.freq for one in in_view.values()]
        crs = [one.cr for one in in_view.values()]
        elements.append(points(offset, CR, freqs, crs, "Candidates", "candidates", list(in_view)))
        if on_lines := [one for one in in_view.values() if one.line_hz]:
            freqs = [one.freq for one in on_lines]
            elements.append(points(offset, CR, freqs, [one.cr for one in on_lines], "OnLine", "owed to a line"))
    shown = [(max(low, freqs_hz[0]), min(high, freqs_hz[-1])) for low, high in own.line_freqs_hz]
    elements += spans(offset, [(low, high) for low, high in shown if low < high], "FoundLines", "tracks on a line")
    return overlay("CR spectrum", elements)


def cr_plane(result: SearchResult) -> hv.Overlay:
    """CR over frequency and spin-down, with the coarse spin-downs and the candidates."""
    if result.pictures is None:
        raise InputError("This search did not keep its plane of CR. Run it with `tasks.search(..., pictures=True)`.")
    plane = result.pictures.plane
    offset, f1dot = _plane_axes(result)
    elements = [image(offset, f1dot, CR.dimension, plane), _candidate_marks(result, offset, f1dot)]
    coarse_f1dots = result.pictures.coarse_f1dots
    # More lines than this would hide the picture.
    if len(coarse_f1dots) <= 12:
        elements.insert(1, level_lines(f1dot, coarse_f1dots, "GuideOnMap"))
    return overlay(titled("CR over frequency and spin-down", is_simulated(result)), elements)


def cr_against_offset(offsets_deg: Floats, crs: Floats, offset_deg: float, cr: float) -> hv.Overlay:
    """What `tasks.cr_against_offset` gives, with one search marked."""
    offset = Axis.plain("sky_offset", "Offset from the star", "°")
    elements = [
        curve(offset, CR, offsets_deg, crs, "Intermediate", "best near the star's spins"),
        points(offset, CR, [offset_deg], [cr], "Measured", "this search"),
    ]
    return overlay("CR against the offset on the sky", elements)


def candidates(result: SearchResult) -> hv.Layout:
    """The candidates' CR and spin-down against frequency. This needs no data."""
    offset, f1dot = _plane_axes(result)
    freqs = [one.freq for one in result.candidates]
    crs = [one.cr for one in result.candidates]
    f1dots = [one.f1dot for one in result.candidates]
    numbers = range(1, len(freqs) + 1)
    plots = [
        overlay("Critical ratio", [points(offset, CR, freqs, crs, numbers=numbers)]),
        overlay("Spin-down", [points(offset, f1dot, freqs, f1dots, numbers=numbers)]),
    ]
    return layout(titled(f"Candidates among {result.grid.templates:,} templates", is_simulated(result)), plots)


def _offset_axis(centre_hz: float, low_hz: float, high_hz: float) -> Axis:
    if not low_hz <= centre_hz <= high_hz:
        centre_hz = round((low_hz + high_hz) / 2, 4)
    return Axis.frequency_offset(centre_hz, "mHz" if high_hz - low_hz > 2 * _WIDE_HZ else "µHz")


def _plane_axes(result: SearchResult) -> tuple[Axis, Axis]:
    grid = result.grid
    offset = _offset_axis(round(sum(grid.region.freq) / 2, 7), *grid.region.freq)
    middle = sum(grid.region.f1dot) / 2
    half_range = max(grid.region.f1dot[1] - middle, grid.f1dot.step)
    # A range that is narrow beside its centre is counted from there, or its ticks would be long.
    if abs(middle) > 30 * half_range:
        origin = float(f"{middle:.4g}")
        return offset, Axis.scaled("f1dot", f"Spin-down {-origin:+.4g}", half_range, "Hz/s", origin)
    return offset, Axis.scaled("f1dot", "Spin-down", half_range, "Hz/s")


def _candidate_marks(result: SearchResult, offset: Axis, f1dot: Axis) -> hv.Scatter:
    freqs = [one.freq for one in result.candidates]
    f1dots = [one.f1dot for one in result.candidates]
    return points(offset, f1dot, freqs, f1dots, "Candidates", "candidates", range(1, len(freqs) + 1))
