"""The steady star that comes closest to an unsteady track. A wrong start can pass for wandering or for a glitch."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fivevec_core.followup.atoms import Atoms, Neighbourhood, segment_powers
from fivevec_core.followup.first_stage import FirstStage, Outlier
from fivevec_core.followup.ladder import climb
from fivevec_core.followup.peaks import Peak
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.source import Source
from fivevec_core.physics.time import SIDEREAL_DAY_S
from fivevec_core.search.region import Region
from fivevec_core.workers import Workers

# How far the star may lie from the start, where the data do not bound that. All three are chosen.
_FREQ_RADIUS_HZ = 1e-3
_F1DOT_RADIUS = 2e-10
_SKY_RADIUS_DEG = 5.0
_MOST_LADDERS = 4
_LEAST_GAIN = 1.1
# A track keeps to half bins, so even a day with this ρ² or more gives its frequency no better than this.
_SURE_POWER = 40.0
_DAILY_ERROR_CYCLES = 0.2


def steady_peak(data: Neighbourhood, unsteady: PhaseModel, first: FirstStage, lengths: Sequence[int]) -> Peak:
    """The coherent peak without the last term of a model, with f, ḟ and the position all free."""
    peak = _climbed(data, _closest_model(data.atoms(unsteady)), first, lengths)
    # Over part of a year, position and spins trade off along a ridge, of which one ladder may cover only a part.
    for _ in range(_MOST_LADDERS - 1):
        before, peak = peak, _climbed(data, peak.model, first, lengths)
        if peak.statistic < _LEAST_GAIN * before.statistic:
            break
    return peak


def _climbed(data: Neighbourhood, start: PhaseModel, first: FirstStage, lengths: Sequence[int]) -> Peak:
    radii = _FREQ_RADIUS_HZ, _F1DOT_RADIUS, _SKY_RADIUS_DEG
    around = Region.around(Source.of(start), start.ref_time, *radii)
    *_, last = climb(data, replace(first, region=around, outliers=[Outlier(start, 0.0)]), lengths, Workers(1))
    return last.best


def _closest_model(unsteady: Atoms) -> PhaseModel:
    """By least squares in each day's frequency, weighted by the power along the track."""
    data = unsteady.data
    *terms, last_term = unsteady.model.terms
    steady = data.atoms(replace(unsteady.model, terms=tuple(terms)))
    times_gps_s = data.gps_s(0) + data.atom_days * SIDEREAL_DAY_S
    cycles = np.vstack([steady.basis[:4], last_term.cycles(times_gps_s)])
    *per_unit, wanted = np.gradient(cycles[:, :: data.atoms_per_day], axis=1)
    weights = np.clip(segment_powers(unsteady, 1)[0] / _SURE_POWER, 0, 1) / _DAILY_ERROR_CYCLES
    radii = np.array([_FREQ_RADIUS_HZ, _F1DOT_RADIUS, *[math.radians(_SKY_RADIUS_DEG)] * 2])
    design = np.transpose(per_unit) * radii
    misses = np.zeros_like(wanted)
    # Where the track has lost the star, it must not pull the fit.
    for _ in range(3):
        weighted = design.T * weights**2 / (1 + misses**2) ** 2
        shares = np.linalg.solve(weighted @ design + np.eye(4), weighted @ wanted)
        misses = (wanted - design @ shares) / _DAILY_ERROR_CYCLES / 2
    return steady.moved(np.append(shares * radii, np.zeros(len(data.further))))
