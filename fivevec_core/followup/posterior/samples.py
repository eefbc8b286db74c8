"""The posterior of a signal's parameters, and the Bayes factor against noise.

At one phase model it is a grid in h₀, cos ι and ψ (`amplitudes`). A free phase model is sampled around each surviving
peak.
"""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy.special import logsumexp, softmax

from fivevec_core import defaults
from fivevec_core.arrays import Floats
from fivevec_core.errors import named, note
from fivevec_core.followup.posterior.amplitudes import AmplitudeGrid
from fivevec_core.followup.statistic.atoms import Atoms, best_wave, segment_waves, whitening
from fivevec_core.followup.statistic.peaks import FreeParameters, Peak
from fivevec_core.followup.statistic.stack import Stack
from fivevec_core.physics import neutron_stars
from fivevec_core.physics.sky import TO_ECLIPTIC, Sky
from fivevec_core.store.spreadsheet import csv_text

COLUMNS = ("h0", "cos_iota", "psi", "freq", "f1dot", "ra", "dec")
# They fix the 95% limit to 1%.
_SAMPLES = 8000
# Phase models drawn around each peak, from a Gaussian this much wider than the Fisher matrix says.
_PHASE_DRAWS = 600
_PHASE_WIDENING = 1.3
# The amplitude's grid is made anew at this many of them.
_PHASE_POINTS = 8
# The default prior reaches at least this many times as far as the best fit with its error.
_PRIOR_ROOM = 10


@dataclass(frozen=True)
class CredibleInterval:
    """The median, and the 5% and 95% quantiles."""

    median: float
    low: float
    high: float

    @classmethod
    def of(cls, samples: Floats) -> "CredibleInterval":
        """From samples of equal weight."""
        return cls(*np.quantile(samples, (0.5, 0.05, 0.95)).tolist())


@dataclass(frozen=True, eq=False)
class Posterior:
    """For h₀ uniform up to `h0_max`, a random orientation, and a phase model uniform over the first region.

    samples: of equal weight, by the names of `COLUMNS`, in Hz, s and degrees. ψ has a period of 90°, and is given
        around its own centre, which lies within ±45°.
    log_bayes_factor: natural, of a signal against noise. With a free phase model only the surviving peaks count.
    missed_h0: stars up to this loud may lie elsewhere in the region, at none of those peaks.
    spins: the f and ḟ that give the spin-down limit, in place of the samples'.
    """

    samples: dict[str, Floats]
    h0_max: float
    log_bayes_factor: float
    distance_kpc: float | None = None
    missed_h0: float = 0.0
    spins: tuple[float, float] | None = None

    def interval(self, name: str) -> CredibleInterval:
        """The 90% interval of one of the `COLUMNS`."""
        return CredibleInterval.of(self.samples[name])

    @property
    def h0_upper_95(self) -> float:
        """The 95% upper limit on h₀, for the whole region."""
        return max(self.interval("h0").high, self.missed_h0)

    def record(self) -> dict[str, Any]:
        """The summary as a JSON object."""
        return {
            **{name: asdict(self.interval(name)) for name in COLUMNS[:3]},
            "h0_upper_95": self.h0_upper_95,
            "h0_max": self.h0_max,
            "log_bayes_factor": self.log_bayes_factor,
            **(self._star_record(self.distance_kpc) if self.distance_kpc else {}),
        }

    def csv(self) -> str:
        """The samples for a spreadsheet."""
        rows = np.transpose([self.samples[name] for name in COLUMNS]).tolist()
        return csv_text((dict(zip(COLUMNS, row, strict=True)) for row in rows), COLUMNS)

    def _star_record(self, distance_kpc: float) -> dict[str, Any]:
        freq_hz, f1dot = self.spins or (self.interval("freq").median, self.interval("f1dot").median)
        ellipticity = CredibleInterval.of(neutron_stars.ellipticity(self.samples["h0"], freq_hz, distance_kpc))
        limit = float(neutron_stars.spin_down_limit(freq_hz, f1dot, distance_kpc)) if f1dot < 0 else None
        return {
            "distance_kpc": distance_kpc,
            "ellipticity": asdict(ellipticity),
            "ellipticity_upper_95": float(neutron_stars.ellipticity(self.h0_upper_95, freq_hz, distance_kpc)),
            "spin_down_limit": limit,
            "spin_down_ratio": limit and self.h0_upper_95 / limit,
        }


def posterior(
    peaks: list[Peak], free: FreeParameters, ref_time: float, h0_max: float | None, distance_kpc: float | None
) -> Posterior:
    """From the coherent stage's peaks, best first, with the spins carried to `ref_time`. It is the same each time."""
    rng = np.random.default_rng(0)
    needed = _loudest_h0(peaks[0].stack)
    if h0_max is None:
        h0_max = max(defaults.H0_MAX, 10.0 ** math.ceil(math.log10(_PRIOR_ROOM * needed)))
    draws = [_PhaseDraws.around(peak, free, rng) for peak in peaks]
    log_evidences = np.array([AmplitudeGrid.of(one.stack, h0_max).log_evidence + one.log_share for one in draws])
    log_bayes_factor = float(logsumexp(log_evidences))
    counts = rng.multinomial(_SAMPLES, softmax(log_evidences))
    drawn = [(one, count) for one, count in zip(draws, counts, strict=True) if count]
    rows = np.vstack([one.samples(count, h0_max, ref_time, rng) for one, count in drawn])
    samples = dict(zip(COLUMNS, rng.permutation(rows).T, strict=True))
    centre = math.degrees(np.angle(np.exp(4j * np.radians(samples["psi"])).mean())) / 4
    samples["psi"] = (samples["psi"] - centre + 45) % 90 - 45 + centre
    found = Posterior(samples, h0_max, log_bayes_factor, distance_kpc)
    if found.h0_upper_95 > 0.8 * h0_max:
        note(f"The posterior of h0 reaches the end of its prior, {h0_max:g}, and is cut off. Raise {named('h0_max')}.")
    return found


def phase_information(atoms: Atoms) -> Floats:
    """The Fisher matrix of the steps of `Atoms.moved`, with the two complex amplitudes projected out."""
    gram = atoms.gram.sum(axis=0)
    wave = best_wave(atoms)
    signal = gram @ wave
    power = (signal @ wave.conj()).real
    phases = 2 * np.pi * atoms.basis[:-1]
    phases = phases - (phases @ power / max(power.sum(), 1e-300))[:, None]
    absorbed = phases @ signal @ whitening(gram.sum(axis=0)).T
    return 2 * ((phases * power) @ phases.T - (absorbed @ absorbed.conj().T).real)


def _loudest_h0(stack: Stack) -> float:
    """About the highest h₀ that the data allow."""
    atoms = stack.atoms
    noise = 1 / math.sqrt(np.trace(atoms.gram.sum(axis=(0, 1))))
    sizes = np.linalg.norm(segment_waves(atoms, stack.t_fft_days), axis=1)
    return 4 * atoms.data.unit * (float(np.median(sizes[sizes > 0])) + noise)


@dataclass(frozen=True, eq=False)
class _PhaseDraws:
    """Weighted steps around a peak. `log_share` is the mean of exp(F) over the first region, over that at the peak."""

    stack: Stack
    steps: Floats
    weights: Floats
    log_share: float

    @classmethod
    def around(cls, peak: Peak, free: FreeParameters, rng: np.random.Generator) -> "_PhaseDraws":
        atoms = peak.stack.atoms
        is_free = free.radii > 0
        # A wandering track takes up any change of the phase model.
        if not is_free.any() or peak.stack.t_fft_days < atoms.data.bands[0].days:
            return cls(peak.stack, np.zeros((1, len(is_free))), np.ones(1), 0.0)
        root = _PHASE_WIDENING * free.axes(phase_information(atoms))
        deviates = rng.standard_normal((_PHASE_DRAWS, root.shape[1]))
        deviates[0] = 0
        steps = deviates @ root.T
        # Both densities are per unit of the radii, in which the region spans 2 along each parameter.
        log_volume = np.linalg.slogdet(root[is_free] / free.radii[is_free, None])[1]
        log_proposal = -(deviates**2).sum(axis=1) / 2 - root.shape[1] / 2 * math.log(2 * math.pi) - log_volume
        log_prior = -np.delete(is_free, [2, 3]).sum() * math.log(2)
        if is_free[2]:
            # A disc of sky projects onto the ecliptic plane as an ellipse.
            log_prior -= math.log(math.pi * max(abs(TO_ECLIPTIC[2] @ atoms.sky.vector()), free.radii[2]))
        statistics = peak.stack.statistic(steps)
        log_weights = statistics - statistics[0] + log_prior - log_proposal
        log_weights[(np.abs(steps) > free.radii).any(axis=1)] = -np.inf
        weights = np.exp(log_weights - log_weights.max())
        log_share = min(float(logsumexp(log_weights)) - math.log(_PHASE_DRAWS), 0.0)
        return cls(peak.stack, steps, weights / weights.sum(), log_share)

    def samples(self, count: int, h0_max: float, ref_time: float, rng: np.random.Generator) -> Floats:
        """Rows of `COLUMNS`."""
        points = min(len(self.steps), math.ceil(_PHASE_POINTS * count / _SAMPLES))
        chosen = rng.choice(len(self.steps), points, p=self.weights)
        atoms = self.stack.atoms
        grids = [AmplitudeGrid.of(replace(self.stack, atoms=atoms.shifted(self.steps[one])), h0_max) for one in chosen]
        amplitudes = np.vstack([grid.draw(-(-count // points), rng) for grid in grids])[:count]
        places = atoms.places(rng.choice(self.steps, count, p=self.weights), ref_time)
        amplitudes[:, 2] += _turns_of_north_deg(atoms.sky, places[:, 2], places[:, 3])
        return np.hstack([amplitudes, places])


def _turns_of_north_deg(sky: Sky, ras_deg: Floats, decs_deg: Floats) -> Floats:
    """What one wave's ψ gains from a position to others nearby. Near a pole, north turns quickly with the position."""
    turns = np.radians(ras_deg - sky.ra_deg)
    decs, dec = np.radians(decs_deg), math.radians(sky.dec_deg)
    along = np.cos(decs) * math.cos(dec) + np.cos(turns) * (1 + np.sin(decs) * math.sin(dec))
    return np.degrees(np.arctan2(np.sin(turns) * (np.sin(decs) + math.sin(dec)), along))
