"""The best start and end of a signal, from running sums (after Prix et al., arXiv:1104.1704)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from fivevec_core.arrays import Floats, Interval
from fivevec_core.data.band import Band
from fivevec_core.followup.statistic.atoms import Atoms, Neighbourhood, segment_powers

# Starts and ends are tried at about this many times.
_EDGES = 400
# Less than a sidereal day does not hold the five lines.
SHORTEST_DAYS = 2.0


@dataclass(frozen=True)
class Window:
    """In sidereal days since the start. `best` gives the highest coherent F, and `medians` are the posterior's."""

    best: Interval
    medians: Interval
    statistic: float

    @classmethod
    def of(cls, atoms: Atoms) -> "Window":
        """At the atoms' phase model."""
        data = atoms.data
        first, end = (round(day * data.atoms_per_day) for day in data.span_days)
        edges = np.append(np.arange(first, end, math.ceil((end - first) / _EDGES)), end)
        outputs, gram = (running_sums(values.sum(axis=0))[edges] for values in (atoms.outputs, atoms.gram))
        days = edges / data.atoms_per_day
        # A gap holds what leaks in from its sides, so a window is as long as the data in it.
        filled = np.trace(gram, axis1=1, axis2=2) / np.trace(gram[-1]) * (days[-1] - days[0])
        starts, ends = np.nonzero(filled - filled[:, None] >= min(SHORTEST_DAYS, filled[-1]))
        plus, cross = (outputs[ends] - outputs[starts]).T
        # The small addition keeps a window that sees one polarisation finite.
        a, c, _, b = (gram[ends] - gram[starts] + 1e-7 * np.trace(gram[-1]) * np.eye(2)).reshape(-1, 4).T
        f = (b * abs(plus) ** 2 + a * abs(cross) ** 2 - 2 * c * (plus * cross.conj()).real) / (a * b - c**2)
        best = f.argmax()
        start, stop = (weighted_median(days, np.bincount(one, softmax(f), len(days))) for one in (starts, ends))
        return cls((float(days[starts[best]]), float(days[ends[best]])), (start, stop), float(f[best]))


def running_sums(values: np.ndarray) -> np.ndarray:
    """The sums along the first axis up to each place, from none to all."""
    return np.concatenate([np.zeros_like(values[:1]), np.cumsum(values, axis=0)])


def weighted_median(values: Floats, weights: np.ndarray) -> float:
    """Of values with these weights."""
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def loudest_run(atoms: Atoms, t_fft_days: int) -> Interval:
    """The run of segments whose summed power stands out the most. It needs no coherence between them."""
    powers, variances = map(running_sums, segment_powers(atoms, t_fft_days))
    scores = (powers - powers[:, None]) / np.sqrt(np.maximum(variances - variances[:, None], 1))
    first, end = np.unravel_index(np.triu(scores).argmax(), scores.shape)
    return (float(first * t_fft_days), float(end * t_fft_days)) if end > first else atoms.data.span_days


def bands_within(bands: Sequence[Band], window_days: Interval, outside: bool = False) -> list[Band]:
    """The bands with gaps outside a window, or inside it. A detector that is left no data is dropped."""
    kept = []
    for band in bands:
        days = (np.arange(band.weights.size).reshape(band.weights.shape) + 0.5) / band.per_day
        wanted = ((days >= window_days[0]) & (days < window_days[1])) != outside
        if (band.weights * wanted).any():
            kept.append(replace(band, samples=band.samples * wanted, weights=band.weights * wanted))
    return kept


def data_within(data: Neighbourhood, window_days: Interval) -> Neighbourhood | None:
    """None if the window holds no data."""
    bands = bands_within(data.bands, window_days)
    return Neighbourhood.of(bands, data.further) if bands else None
