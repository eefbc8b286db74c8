"""Where an excess comes from, if not from the start's own region: the wide region, or a steady star beyond it.

An excess that is real but not coherent is often the skirt of such a star, which then passes for an unsteady one.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fivevec_core.data import tables
from fivevec_core.data.band import Band
from fivevec_core.errors import InputError
from fivevec_core.followup.hypotheses.fit import Fit, best_star
from fivevec_core.followup.hypotheses.signal_models import GLITCH, WANDERING
from fivevec_core.followup.hypotheses.site import Site
from fivevec_core.followup.ladder.climbing import Effort, climbed_from
from fivevec_core.followup.ladder.first_stage import recentred
from fivevec_core.followup.ladder.pieces import grown
from fivevec_core.followup.ladder.stages import stage_lengths
from fivevec_core.followup.start.radii import WIDE_T_FFT_DAYS, reach_hz
from fivevec_core.followup.statistic.atoms import Atoms, segment_powers
from fivevec_core.followup.statistic.odds import MODEL_ERROR, STRONG, log_odds
from fivevec_core.followup.statistic.peaks import FreeParameters, Peak
from fivevec_core.followup.statistic.track_map import TrackMap
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.source import Source
from fivevec_core.physics.time import SIDEREAL_DAY_S
from fivevec_core.search.coverage import holds, largest_share
from fivevec_core.search.maps.coarse import span_gps_s
from fivevec_core.search.region import Region

# How far beyond a region a steady star is sought, in Hz, Hz/s and degrees. All three are chosen.
_FURTHEST = 1e-3, 2e-10, 5.0
_SIZES = "freq", "f1dot", "sky_radius_deg"
# Short segments find only louder stars, which soon come to the top.
_IN_WIDE_REGION = Effort(climbs=30, lengthens=False)
# Over part of a year, position and spins trade off along a ridge, of which one ladder may cover only a part.
_MOST_LADDERS = 4
_LEAST_GAIN = 1.1
# A track keeps to half bins, so even a day with this ρ² or more gives its frequency no better than this.
_SURE_POWER = 40.0
_DAILY_ERROR_CYCLES = 0.2


def wide_site(near: Site, wide: Region, bands_for: Callable[[Region], Sequence[Band]]) -> Site | None:
    """As much of the wide region as the data hold."""
    bands = bands_for(wide)
    if not holds(bands, wide):
        share = largest_share(lambda share: holds(bands, _between(near.region, wide, share)))
        if not share:
            return None
        wide = _between(near.region, wide, share)
    lengths = stage_lengths(sorted({WIDE_T_FFT_DAYS, *near.lengths}), bands[0].days)
    return Site.search(replace(near.setting, lengths=lengths, effort=_IN_WIDE_REGION), bands_for, wide)


def in_wide_region(near: Site, wide: Region) -> Site:
    """The site around the wide region's best peak if that has much more evidence, or else the near one."""
    site = wide_site(near, wide, lambda _: near.bands)
    to_beat = max(near.steady_evidence, near.first_evidence, 0) + STRONG
    if site is None or max(site.steady_evidence, site.first_evidence) < to_beat:
        return near
    best = site.stages[-1].best.model if site.steady_evidence > site.first_evidence else site.loudest
    is_free = near.free.radii[:4] > 0
    return _around(near, best, float(np.log(site.free.radii[:4][is_free] / near.free.radii[:4][is_free]).sum())) or near


def beyond(site: Site, stars: Mapping[str, Fit]) -> Site | None:
    """The site around a steady star that explains the excess better than any star of this one."""
    if site.is_explained:
        return None
    peak = max((_steady_peak(site, seed) for seed in _seeds(site, stars)), key=lambda one: one.statistic)
    trials = FreeParameters.of(_furthest_from(site.region, peak.model), site.data).log_trials(
        peak.stack.metric, peak.statistic
    )
    evidence = float(log_odds(peak.statistic, 2)) - trials - site.log_paid
    # An unsteady star's allowance for calibration is a share of the best steady star's power, wherever that lies.
    star = best_star(stars)
    allowance = MODEL_ERROR * (peak.statistic - site.stages[-1].best.statistic if star.signal.term else -star.power)
    return _around(site, peak.model, 0.0) if evidence + allowance > max(star.log_evidence, STRONG) else None


def _between(near: Region, wide: Region, share: float) -> Region:
    ends = {
        name: np.array(getattr(near, name)) * (1 - share) + np.array(getattr(wide, name)) * share for name in _SIZES
    }
    return replace(wide, **{name: value.tolist() for name, value in ends.items()})


def _around(site: Site, model: PhaseModel, log_room: float) -> Site | None:
    """None where the data end."""
    try:
        found = Site.search(site.setting, lambda _: site.bands, recentred(site.region, model))
    except InputError:
        return None
    found = replace(found, log_room=site.log_room + log_room)
    found.ladder.take_in_top(model)
    return found


def _seeds(site: Site, stars: Mapping[str, Fit]) -> Iterator[PhaseModel]:
    """Steady models near what the unsteady stars follow, the loudest track of all, and any hardware injection."""
    yield grown(
        site.data, site.stretch.peak.model, FreeParameters.of(_furthest_from(site.region, site.loudest), site.data)
    ).peak.model
    for fit in (stars[GLITCH], stars[WANDERING]):
        if fit.signal.term and fit.log_evidence > 0:
            yield _closest_model(site.data.atoms(fit.peak.model))
    span = span_gps_s(site.data.bands)
    reach = reach_hz(site.region, span)
    yield TrackMap.of(site.data, site.loudest, site.lengths[0], reach).best_straight_track(site.data.span_days, True)
    for source in tables.injections_during(span):
        model = source.model.at(site.region.epoch)
        if (
            abs(model.spin(0) - site.loudest.spin(0)) < reach
            and source.sky.separation_deg(site.region.sky) < _FURTHEST[2]
        ):
            yield model


def _furthest_from(region: Region, model: PhaseModel) -> Region:
    """With f, ḟ and the position all free, whatever the region holds."""
    around = Region.around(Source.of(model), region.epoch, *_FURTHEST)
    return replace(region, freq=around.freq, f1dot=around.f1dot, sky=around.sky, sky_radius_deg=around.sky_radius_deg)


def _steady_peak(site: Site, model: PhaseModel) -> Peak:
    before = 0.0
    for _ in range(_MOST_LADDERS):
        peak = climbed_from(site.data, _furthest_from(site.region, model), model, site.lengths)[-1].best
        if peak.statistic < _LEAST_GAIN * before:
            break
        before, model = peak.statistic, peak.model
    return peak


def _closest_model(unsteady: Atoms) -> PhaseModel:
    """By least squares in each day's frequency, weighted by the power along the track."""
    data = unsteady.data
    *terms, last_term = unsteady.model.terms
    steady = data.atoms(replace(unsteady.model, terms=tuple(terms)))
    times_gps_s = data.gps_s(0) + data.atom_days * SIDEREAL_DAY_S
    cycles = np.vstack([steady.basis[:4], last_term.cycles(times_gps_s)])
    *per_unit, wanted = np.gradient(cycles[:, :: data.atoms_per_day], axis=1)
    weights = np.clip(segment_powers(unsteady, 1)[0] / _SURE_POWER, 0, 1) / _DAILY_ERROR_CYCLES
    radii = np.array([*_FURTHEST[:2], *[math.radians(_FURTHEST[2])] * 2])
    design = np.transpose(per_unit) * radii
    misses = np.zeros_like(wanted)
    # Where the track has lost the star, it must not pull the fit.
    for _ in range(3):
        weighted = design.T * weights**2 / (1 + misses**2) ** 2
        shares = np.linalg.solve(weighted @ design + np.eye(4), weighted @ wanted)
        misses = (wanted - design @ shares) / _DAILY_ERROR_CYCLES / 2
    return steady.moved(np.append(shares * radii, np.zeros(len(data.further))))
