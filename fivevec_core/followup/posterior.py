"""The posterior of a signal's parameters, and the Bayes factor against noise.

At one phase model the likelihood ratio of a wave a·w exp(iφ₀) is exp(2a Re(exp(−iφ₀) wᴴz) − a² wᴴGw), with the filters'
outputs z and their covariance G. φ₀ integrates to a Bessel function, which leaves a grid in h₀, cos ι and ψ. A free
phase model is sampled around each surviving peak.
"""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.special import i0e, logsumexp, softmax

from fivevec_core import defaults
from fivevec_core.arrays import Floats
from fivevec_core.errors import named, note
from fivevec_core.followup.atoms import Atoms, best_wave, whitening
from fivevec_core.followup.ladder import FreeParameters, Peak
from fivevec_core.physics import neutron_stars
from fivevec_core.physics.sky import TO_ECLIPTIC
from fivevec_core.spreadsheet import csv_text

COLUMNS = ("h0", "cos_iota", "psi", "freq", "f1dot", "ra", "dec")
# They fix the 95% limit to 1%.
_SAMPLES = 8000
# Grid points in cos ι and in ψ, and in h₀ over this many of its standard deviations to either side.
_ANGLES = 40
_AMPLITUDES = 32
_AMPLITUDE_SIGMAS = 6
# The grid shrinks to the cells whose logarithmic weight is within this much of the highest, at most so many times.
_NEGLIGIBLE_LOG_WEIGHT = 14
_MOST_ZOOMS = 6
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
    """

    samples: dict[str, Floats]
    h0_max: float
    log_bayes_factor: float
    distance_kpc: float | None = None

    def interval(self, name: str) -> CredibleInterval:
        """The 90% interval of one of the `COLUMNS`."""
        return CredibleInterval.of(self.samples[name])

    @property
    def h0_upper_95(self) -> float:
        """The 95% upper limit on h₀."""
        return self.interval("h0").high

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
        freq_hz = self.interval("freq").median
        f1dot = self.interval("f1dot").median
        ellipticity = CredibleInterval.of(neutron_stars.ellipticity(self.samples["h0"], freq_hz, distance_kpc))
        limit = float(neutron_stars.spin_down_limit(freq_hz, f1dot, distance_kpc)) if f1dot < 0 else None
        return {
            "distance_kpc": distance_kpc,
            "ellipticity": asdict(ellipticity),
            "ellipticity_upper_95": ellipticity.high,
            "spin_down_limit": limit,
            "spin_down_ratio": limit and self.h0_upper_95 / limit,
        }


def posterior(
    peaks: list[Peak], free: FreeParameters, ref_time: float, h0_max: float | None, distance_kpc: float | None
) -> Posterior:
    """From the coherent stage's peaks, best first, with the spins carried to `ref_time`. It is the same each time."""
    rng = np.random.default_rng(0)
    needed = _loudest_h0(peaks[0].stack.atoms)
    if h0_max is None:
        h0_max = max(defaults.H0_MAX, 10.0 ** math.ceil(math.log10(_PRIOR_ROOM * needed)))
    draws = [_PhaseDraws.around(peak, free, rng) for peak in peaks]
    log_evidences = np.array([_AmplitudeGrid.of(one.atoms, h0_max).log_evidence + one.log_share for one in draws])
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
    """The Fisher matrix of the four steps of `Atoms.moved`, with the two complex amplitudes projected out."""
    gram = atoms.gram.sum(axis=0)
    wave = best_wave(atoms)
    signal = gram @ wave
    power = (signal @ wave.conj()).real
    phases = 2 * np.pi * atoms.basis[:4]
    phases = phases - (phases @ power / max(power.sum(), 1e-300))[:, None]
    absorbed = phases @ signal @ whitening(gram.sum(axis=0)).T
    return 2 * ((phases * power) @ phases.T - (absorbed @ absorbed.conj().T).real)


def _loudest_h0(atoms: Atoms) -> float:
    """About the highest h₀ that the data allow."""
    noise = 1 / math.sqrt(np.trace(atoms.gram.sum(axis=(0, 1))))
    return 4 * atoms.data.unit * (float(np.linalg.norm(best_wave(atoms))) + noise)


@dataclass(frozen=True, eq=False)
class _AmplitudeGrid:
    """Cells in (cos ι, ψ, h₀), at one phase model. `log_weights` hold likelihood ratio × prior probability."""

    cos_edges: Floats
    psi_edges: Floats
    h0_edges: Floats
    log_weights: Floats

    @classmethod
    def of(cls, atoms: Atoms, h0_max: float) -> "_AmplitudeGrid":
        grid = cls._within(atoms, h0_max, (-1.0, 1.0), (-45.0, 45.0))
        for _ in range(_MOST_ZOOMS):
            cos_range, psi_range = grid._ranges_with_weight()
            shares = np.ptp(cos_range) / np.ptp(grid.cos_edges), np.ptp(psi_range) / np.ptp(grid.psi_edges)
            if min(shares) > 0.6:
                break
            grid = cls._within(atoms, h0_max, cos_range, psi_range)
        return grid

    @classmethod
    def _within(
        cls, atoms: Atoms, h0_max: float, cos_range: tuple[float, float], psi_range: tuple[float, float]
    ) -> "_AmplitudeGrid":
        cos_edges = np.linspace(*cos_range, _ANGLES + 1)
        psi_edges = np.linspace(*psi_range, _ANGLES + 1)
        cos = _middles(cos_edges)[:, None]
        turn = np.radians(2 * _middles(psi_edges))
        plus = (1 + cos**2) / 2
        # The polarisations of Eq. 9, for h₀ = 1 and in the atoms' unit.
        waves = np.stack([plus * np.cos(turn) + 1j * cos * np.sin(turn), plus * np.sin(turn) - 1j * cos * np.cos(turn)])
        waves = np.moveaxis(waves, 0, -1) / (2 * atoms.data.unit)
        norms = np.maximum(((waves.conj() @ atoms.gram.sum(axis=(0, 1))) * waves).sum(axis=-1).real, h0_max**-2 / 1e6)
        matches = np.abs(waves.conj() @ atoms.outputs.sum(axis=(0, 1)))
        reach = _AMPLITUDE_SIGMAS / np.sqrt(2 * norms)
        highs = np.minimum(matches / norms + reach, h0_max)
        h0_edges = np.linspace(np.maximum(highs - 2 * reach, 0), highs, _AMPLITUDES + 1, axis=-1)
        h0 = _middles(h0_edges)
        bessel_argument = 2 * h0 * matches[..., None]
        log_ratios = bessel_argument + np.log(i0e(bessel_argument)) - h0**2 * norms[..., None]
        priors = np.diff(h0_edges) / h0_max * np.ptp(cos_range) / 2 * np.ptp(psi_range) / 90 / _ANGLES**2
        return cls(cos_edges, psi_edges, h0_edges, log_ratios + np.log(priors))

    @property
    def log_evidence(self) -> float:
        return float(logsumexp(self.log_weights))

    def _ranges_with_weight(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """Those of cos ι and ψ, with a cell to spare."""
        highest = self.log_weights.max(axis=2)
        rows, columns = np.nonzero(highest > highest.max() - _NEGLIGIBLE_LOG_WEIGHT)
        cos = _middles(self.cos_edges)[rows]
        cos_spare = 2 * np.ptp(self.cos_edges) / _ANGLES
        cos_range = max(cos.min() - cos_spare, -1), min(cos.max() + cos_spare, 1)
        psi = _middles(self.psi_edges)
        best_psi = psi[highest.max(axis=0).argmax()]
        half = min(np.abs((psi[columns] - best_psi + 45) % 90 - 45).max() + 2 * np.ptp(self.psi_edges) / _ANGLES, 45)
        return cos_range, (best_psi - half, best_psi + half)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Rows of h₀, cos ι and ψ."""
        weights = np.exp(self.log_weights - self.log_weights.max()).ravel()
        cells = rng.choice(len(weights), count, p=weights / weights.sum())
        row, column, place = np.unravel_index(cells, self.log_weights.shape)
        lows = [self.h0_edges[row, column, place], self.cos_edges[row], self.psi_edges[column]]
        highs = [self.h0_edges[row, column, place + 1], self.cos_edges[row + 1], self.psi_edges[column + 1]]
        return rng.uniform(lows, highs).T


@dataclass(frozen=True, eq=False)
class _PhaseDraws:
    """Weighted steps around a peak. `log_share` is the mean of exp(F) over the first region, over that at the peak."""

    atoms: Atoms
    steps: Floats
    weights: Floats
    log_share: float

    @classmethod
    def around(cls, peak: Peak, free: FreeParameters, rng: np.random.Generator) -> "_PhaseDraws":
        atoms = peak.stack.atoms
        is_free = free.radii > 0
        if not is_free.any():
            return cls(atoms, np.zeros((1, 4)), np.ones(1), 0.0)
        root = _PHASE_WIDENING * free.axes(phase_information(atoms))
        deviates = rng.standard_normal((_PHASE_DRAWS, root.shape[1]))
        deviates[0] = 0
        steps = deviates @ root.T
        # Both densities are per unit of the radii, in which the region spans 2 along each spin.
        log_volume = np.linalg.slogdet(root[is_free] / free.radii[is_free, None])[1]
        log_proposal = -(deviates**2).sum(axis=1) / 2 - root.shape[1] / 2 * math.log(2 * math.pi) - log_volume
        log_prior = -is_free[:2].sum() * math.log(2)
        if is_free[2]:
            # A disc of sky projects onto the ecliptic plane as an ellipse.
            log_prior -= math.log(math.pi * max(abs(TO_ECLIPTIC[2] @ atoms.sky.vector()), free.radii[2]))
        statistics = peak.stack.statistic(steps)
        log_weights = statistics - statistics[0] + log_prior - log_proposal
        log_weights[(np.abs(steps) > free.radii).any(axis=1)] = -np.inf
        weights = np.exp(log_weights - log_weights.max())
        log_share = min(float(logsumexp(log_weights)) - math.log(_PHASE_DRAWS), 0.0)
        return cls(atoms, steps, weights / weights.sum(), log_share)

    def samples(self, count: int, h0_max: float, ref_time: float, rng: np.random.Generator) -> Floats:
        """Rows of `COLUMNS`."""
        points = min(len(self.steps), math.ceil(_PHASE_POINTS * count / _SAMPLES))
        chosen = rng.choice(len(self.steps), points, p=self.weights)
        grids = [_AmplitudeGrid.of(self.atoms.shifted(self.steps[one]), h0_max) for one in chosen]
        amplitudes = np.vstack([grid.draw(-(-count // points), rng) for grid in grids])[:count]
        models = [self.atoms.moved(step).at(ref_time) for step in self.steps]
        phases = [(model.spin(0), model.spin(1), model.sky.ra_deg, model.sky.dec_deg) for model in models if model.sky]
        return np.hstack([amplitudes, rng.choice(phases, count, p=self.weights)])


def _middles(edges: Floats) -> Floats:
    return (edges[..., 1:] + edges[..., :-1]) / 2
