"""A star that glitches: two steady pieces, joined into one star (after Ashton et al., arXiv:1805.03314)."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from fivevec_core.followup.hypotheses.fit import Fit
from fivevec_core.followup.hypotheses.signal_models import GLITCH, STEADY
from fivevec_core.followup.hypotheses.site import Site
from fivevec_core.followup.ladder.pieces import Piece, climbed
from fivevec_core.followup.start.radii import Radii
from fivevec_core.followup.statistic.atoms import Neighbourhood, whitening
from fivevec_core.followup.statistic.further import OF_GLITCH
from fivevec_core.followup.statistic.peaks import FreeParameters, Peak, exact_peak, polish
from fivevec_core.followup.statistic.stack import Stack
from fivevec_core.followup.statistic.track_map import TrackMap
from fivevec_core.followup.statistic.windows import SHORTEST_DAYS, running_sums, weighted_median
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.source import Source
from fivevec_core.physics.terms.glitch import Glitch
from fivevec_core.physics.time import SIDEREAL_DAY_S

# ln of how many small glitches can be told apart, by their time and their three steps. Set on trials.
_COST = 14.0
# A half of the data is searched this far from the first stage's track, which a glitch may have tilted.
_HALF_REACH_HZ = 3e-5
# The wave's frequency is sought this far from its track. The largest known glitches move it by 0.4 mHz.
LARGEST_STEP_HZ = 1e-3
# Bounds on how far the glitch's three steps are refined, in cycles, Hz and Hz/s.
_RADII = dict(zip(OF_GLITCH, (1.0, 1e-4, 2e-11), strict=True))
# The time and the steps are fitted in turn, so many times.
_ROUNDS = 4
# Most glitches keep the phase. One that does not has to fit this much better in F.
_PHASE_JUMP_COST = 3.5


def fit(site: Site, fits: Mapping[str, Fit]) -> Fit:
    """From the transient's piece and, while that leaves an excess, from each half of the data: one holds no glitch."""
    if site.is_explained:
        return fits[STEADY].with_freedom(GLITCH, _COST)
    peaks = [peak] if (peak := _joined_to_rest(site, site.stretch)) else []
    if site.leaves_excess(max([site.stretch.peak, *peaks], key=lambda one: one.statistic)):
        track_map = TrackMap.of(site.data, site.loudest, site.first.t_fft_days, _HALF_REACH_HZ)
        start, end = site.data.span_days
        for half in ((start, (start + end) / 2), ((start + end) / 2, end)):
            seed = track_map.best_straight_track(half, slopes=True) if site.free.radii[:2].all() else track_map.model
            peaks += [peak] if (peak := _joined_to_rest(site, site.piece(seed, half))) else []
    if not peaks:
        return fits[STEADY].with_freedom(GLITCH, _COST)
    best = max(peaks, key=lambda one: one.statistic)
    data = best.stack.atoms.data
    best = exact_peak(best.model, data, site.lengths[-1], FreeParameters.of(site.region, data))
    glitch = best.model.terms[-1]
    assert isinstance(glitch, Glitch)
    # A larger step is one of more that could have been found.
    half_s = best.stack.coherent_days * SIDEREAL_DAY_S / 2
    sizes = abs(glitch.freq_step) * half_s, abs(glitch.f1dot_step) * half_s**2 / 2
    return site.coherent_fit(GLITCH, best, glitch, _COST + float(np.log1p(sizes).sum()))


def _joined_to_rest(site: Site, piece: Piece) -> Peak | None:
    """The best star that is steady in one piece, and in the longer rest of the data. Its last term is the glitch."""
    data, first = site.data, site.first
    start, end = data.span_days
    is_before = end - piece.window_days[1] > piece.window_days[0] - start
    split_day = piece.window_days[1] if is_before else piece.window_days[0]
    rest = (split_day, end) if is_before else (start, split_day)
    if rest[1] - rest[0] < SHORTEST_DAYS:
        return None
    model = piece.peak.model
    seed = TrackMap.of(data, model, first.t_fft_days, LARGEST_STEP_HZ).best_straight_track(rest, slopes=True)
    # The spins on the other side are free even where the start's are held.
    usual = Radii(sky_deg=0).region(Source.of(model), (data.gps_s(start), data.gps_s(end)), first.t_fft_days)
    region = replace(first.region, freq=usual.freq, f1dot=usual.f1dot)
    other = climbed(data, region, seed, rest, site.lengths)
    if other is None:
        return None
    with_glitch = replace(data, further={**data.further, **_RADII})
    free = FreeParameters.of(first.region, with_glitch)
    before, after = (piece, other) if is_before else (other, piece)
    pre_glitch = replace(model, spins=before.peak.model.spins) if free.radii[:2].all() else model
    model = _joined(with_glitch, pre_glitch, before, after, split_day, free)
    for _ in range(_ROUNDS):
        peak = polish(Stack(with_glitch.atoms(_with_best_time(data, model)), data.bands[0].days), free)
        model = peak.model
    return peak


def _joined(
    data: Neighbourhood, model: PhaseModel, before: Piece, after: Piece, split_day: float, free: FreeParameters
) -> PhaseModel:
    """The model with a glitch whose phase is closest to that of each piece, by weighted least squares."""
    time = data.gps_s(split_day)
    steps = (after.peak.model.at(time).spin(order) - model.at(time).spin(order) for order in range(2))
    atoms = data.atoms(replace(model, terms=(*model.terms, Glitch(time, *steps))))
    sensitivity = np.trace(atoms.gram, axis1=2, axis2=3).sum(axis=0)
    basis = atoms.basis[:-1] * free.radii[:, None]
    # The unit matrix keeps what the data do not fix within the radii.
    normal = np.eye(len(basis))
    projection = np.zeros(len(basis))
    for piece in (before, after):
        weights = sensitivity * (data.atom_days > piece.window_days[0]) * (data.atom_days < piece.window_days[1])
        weights /= weights.sum() or 1
        phase = piece.peak.model.phase(data.bands[0].frame, less=atoms.model)
        varying = basis - (basis @ weights)[:, None]
        information = 8 * math.pi**2 * piece.statistic * weights
        normal += varying * information @ varying.T
        cycles = data.at_atoms(phase.frame, phase.cycles)
        projection += varying * information @ (cycles - cycles @ weights)
    return atoms.moved(free.radii * np.linalg.solve(normal, projection))


def _with_best_time(data: Neighbourhood, model: PhaseModel) -> PhaseModel:
    """The same two tracks, with the glitch at the median of its time's posterior, and the best step in phase there."""
    *others, glitch = model.terms
    assert isinstance(glitch, Glitch)
    before = replace(model, terms=tuple(others))
    freq_step = glitch.freq_step + glitch.f1dot_step * (model.ref_time - glitch.time)
    after = before.with_spins(model.spin(0) + freq_step, model.spin(1) + glitch.f1dot_step)
    early, late = data.atoms(before), data.atoms(after)
    white = whitening(early.gram.sum(axis=(0, 1)))
    until, since = (running_sums(atoms.outputs.sum(axis=0))[:-1] @ white.T for atoms in (early, late))
    since = late.outputs.sum(axis=(0, 1)) @ white.T - since
    phase = after.phase(data.bands[0].frame, less=before)
    days = data.atom_days - 0.5 / data.atoms_per_day
    apart = np.interp(days * SIDEREAL_DAY_S, phase.frame.knots_s, phase.cycles)
    overlap = (until.conj() * since).sum(axis=1) * np.exp(2j * np.pi * apart)
    alone = (abs(until) ** 2 + abs(since) ** 2).sum(axis=1)
    log_weights = alone + np.logaddexp(2 * overlap.real, 2 * abs(overlap) - _PHASE_JUMP_COST)
    place = round(weighted_median(np.arange(len(days), dtype=float), softmax(log_weights)))
    assert model.sky is not None
    frame = data.bands[0].frame
    time = data.gps_s(days[place]) + np.interp(days[place] * SIDEREAL_DAY_S, frame.knots_s, frame.delay_s(model.sky))
    if model.orbit:
        time -= model.orbit.lateness_s(np.array([time]))[0]
    steps = freq_step + glitch.f1dot_step * (time - model.ref_time), glitch.f1dot_step
    return replace(model, terms=(*others, Glitch(time, *steps, phase_step=np.angle(overlap[place]) / (2 * np.pi))))
