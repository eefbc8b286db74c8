"""Pictures of a follow-up: CR over the sky (the paper's Figure 10), over (f, ḟ) (Figure 11), and the corrected map."""

import math
from dataclasses import replace

import numpy as np

from fivevec_core.arrays import Floats
from fivevec_core.followup.checks.excess import Excess
from fivevec_core.followup.statistic.atoms import SHORT_DAYS, Atoms
from fivevec_core.followup.statistic.peaks import Peak
from fivevec_core.followup.statistic.track_map import TrackMap
from fivevec_core.physics.detectors import triad
from fivevec_core.physics.sky import TO_ECLIPTIC
from fivevec_core.physics.source import Source
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.grid.plan import plan_grid
from fivevec_core.search.maps.coarse import CoarseBand, span_gps_s
from fivevec_core.search.pictures import CandidateMaps, Picture, PictureRecorder, max_pool
from fivevec_core.search.pipeline import search_cells
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.region import Region
from fivevec_core.workers import Workers

_PIXELS = 41
# Pictures extend to where the metric predicts a mismatch of the square of this.
_EXTENT = 3.0
# Near the ecliptic the metric hardly bounds the latitude.
_LARGEST_OFFSET_RAD = 0.03
_FEWEST_SEGMENTS = 4
_MAP_MARGIN_HZ = 6 * SIDEREAL_HZ
_MAP_ROWS = 220


def sky_picture(peak: Peak) -> Picture:
    """Against offsets in ecliptic longitude and latitude, in degrees. At each, f and ḟ are refitted."""
    metric = peak.stack.metric[:4, :4]
    sky = peak.stack.atoms.sky
    longitude, latitude = sky.ecliptic_deg()
    # The metric's coordinates are f, ḟ and the sky vector projected onto the ecliptic plane.
    # The spins differ by many orders of magnitude, so their block is scaled before it is inverted.
    scale = 1 / np.sqrt(np.diag(metric)[:2])
    spin_inverse = np.outer(scale, scale) * np.linalg.pinv(metric[:2, :2] * np.outer(scale, scale))
    spins_per_sky = -spin_inverse @ metric[:2, 2:]
    sky_metric = metric[2:, 2:] + metric[2:, :2] @ spins_per_sky

    _, east, north = triad(longitude, latitude)
    per_radian = np.array([east[:2] * math.cos(math.radians(latitude)), north[:2]])
    curvatures = np.einsum("ij,jk,ik->i", per_radian, sky_metric, per_radian)
    halves_deg = np.degrees(np.minimum(_EXTENT / np.sqrt(np.maximum(curvatures, 1e-30)), _LARGEST_OFFSET_RAD))

    longitudes = longitude + halves_deg[0] * np.linspace(-1, 1, _PIXELS)
    latitudes = latitude + halves_deg[1] * np.linspace(-1, 1, _PIXELS)
    lon, lat = np.radians(np.meshgrid(longitudes, latitudes)).reshape(2, -1)
    projected = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon)], axis=1)
    sky_offsets = projected - (TO_ECLIPTIC @ sky.vector())[:2]
    return _picture(peak, np.hstack([sky_offsets @ spins_per_sky.T, sky_offsets]), *halves_deg)


def spin_picture(peak: Peak) -> Picture:
    """Against offsets in frequency (Hz) and spin-down (Hz/s), at the peak's position."""
    halves = _EXTENT / np.sqrt(np.diag(peak.stack.metric)[:2])
    freq, f1dot = np.reshape(np.meshgrid(*(half * np.linspace(-1, 1, _PIXELS) for half in halves)), (2, -1))
    return _picture(peak, np.stack([freq, f1dot, 0 * freq, 0 * freq], axis=1), *halves)


def _picture(peak: Peak, steps: np.ndarray, half_x: float, half_y: float) -> Picture:
    edge = _PIXELS / (_PIXELS - 1)
    steps = np.pad(steps, ((0, 0), (0, len(peak.stack.atoms.data.further))))
    values = peak.stack.cr(steps).reshape(_PIXELS, _PIXELS).astype(np.float32)
    return Picture(values, (-edge * half_x, edge * half_x), (-edge * half_y, edge * half_y))


def corrected_maps(atoms: Atoms) -> CandidateMaps:
    """The search's maps for one template, in short segments."""
    bands = atoms.data.bands
    span = span_gps_s(bands)
    t_fft_days = int(np.clip(bands[0].days / _FEWEST_SEGMENTS, 1, SHORT_DAYS))
    region = Region.around(Source.of(atoms.model), sum(span) / 2, 0, 0)
    coarse_band = CoarseBand.of(bands, plan_grid(bands[0].detector, span, region, t_fft_days, Recipe()))
    recorder = PictureRecorder(coarse_band)
    (template,), _ = search_cells(coarse_band, 1, Workers(1), watch=recorder.add)
    return recorder.finish(template).maps


def unsteady_map(excess: Excess) -> tuple[Picture, Floats]:
    """The map without the correction for what the star was found to do, and that track as rows of days and Hz."""
    atoms = excess.atoms
    data = excess.found.site.data
    days_each = min(SHORT_DAYS, excess.stages[0].t_fft_days)
    model = atoms.model
    steady = replace(model, terms=tuple(term for term in model.terms if term != excess.found.best.signal.term))
    days = np.arange(data.bands[0].days) + 0.5
    offsets_hz = model.phase(data.bands[0].frame, less=steady).freqs_hz
    track_hz = np.median(offsets_hz, axis=1)
    half_width_hz = float(np.abs(track_hz).max()) + _MAP_MARGIN_HZ
    track_map = TrackMap.of(data, steady, days_each, half_width_hz)
    size = math.ceil(len(track_map.offsets_hz) / _MAP_ROWS)
    values = max_pool(track_map.f, size, 1).T / np.where(track_map.means > 0, track_map.means, np.nan)
    step_hz = float(track_map.offsets_hz[1] - track_map.offsets_hz[0])
    low_hz = model.spin(0) + float(track_map.offsets_hz[0]) - step_hz / 2
    extent = (0, values.shape[1] * days_each), (low_hz, low_hz + len(values) * size * step_hz)
    return Picture(values.astype(np.float32), *extent), np.stack([days, model.spin(0) + track_hz])
