"""From many outliers to a short, ranked list."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fivevec_core import defaults
from fivevec_core.arrays import Floats, Ints
from fivevec_core.physics.earth import KNOTS_PER_DAY, Frame
from fivevec_core.physics.sky import unit_vectors
from fivevec_core.physics.time import SIDEREAL_DAY_S, SIDEREAL_HZ
from fivevec_core.search.candidates import kernels
from fivevec_core.search.candidates.candidate import Candidate
from fivevec_core.search.candidates.outliers import Outliers, as_rows
from fivevec_core.search.grid.templates import Grid
from fivevec_core.search.maps.filters import Segmentation
from fivevec_core.search.noise.line_outliers import NOISE_CR

# A louder candidate explains another only if it leaks at least this share of its CR. A chosen margin.
_LEAST_EXPLAINED_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Geometry:
    """What decides how much of one template's power shows in another.

    elapsed_s: each segment's time since `ref_time`. velocity: (segment, 3), over c. shares: of the weight.
    found_lines_hz: each of these has one outlier. A listed range may be wide, and hold several stars and no line.
    """

    t_fft_days: int
    elapsed_s: Floats
    velocity: Floats
    shares: Floats
    ref_time: float
    found_lines_hz: Sequence[float] = ()

    @classmethod
    def of(cls, segmentation: Segmentation, ref_time: float, found_lines_hz: Sequence[float] = ()) -> "Geometry":
        """The geometry of these segments."""
        weight = segmentation.applied[..., 0, 0].sum(axis=0)
        return cls(
            segmentation.t_fft_days,
            segmentation.centres_s + (segmentation.frames[0].start_gps_s - ref_time),
            segmentation.place_and_velocity[1],
            weight**2 / (weight @ weight),
            ref_time,
            found_lines_hz,
        )

    @classmethod
    def without_gaps(cls, frame: Frame, t_fft_days: int, ref_time: float) -> "Geometry":
        """The geometry where the data themselves are not at hand."""
        centres_s = np.minimum(np.arange(0, frame.days, t_fft_days) + t_fft_days / 2, frame.days) / SIDEREAL_HZ
        velocity = np.gradient(frame.position_s()[::KNOTS_PER_DAY], 1 / SIDEREAL_HZ, axis=0)
        days = np.minimum(centres_s * SIDEREAL_HZ, len(velocity) - 1).astype(int)
        elapsed_s = centres_s + frame.start_gps_s - ref_time
        equal_shares = np.full(len(days), 1 / len(days))
        return cls(t_fft_days, elapsed_s, velocity[days], equal_shares, ref_time)

    @cached_property
    def segments(self) -> Floats:
        """As `cluster_kernels` takes them."""
        times = (self.elapsed_s - self._middle_s) / (self.t_fft_days * SIDEREAL_DAY_S)
        return np.array([times, *self.velocity.T, self.shares])

    def points(self, rows: Outliers) -> Floats:
        """Likewise."""
        u = self._middle_s
        segment_s = self.t_fft_days * SIDEREAL_DAY_S
        higher = itertools.zip_longest(*rows["higher_spins"], fillvalue=0.0)
        at_epoch = np.array([rows["freq"], rows["f1dot"], rows["f2dot"], *higher])
        terms = np.array([u**order / math.factorial(order) for order in range(len(at_epoch))])
        spins = np.array([terms[: len(terms) - order] @ at_epoch[order:] * segment_s**order for order in range(3)])
        direction = unit_vectors(rows["ra"], rows["dec"]).T
        asini, rate, t_asc = rows["orbit"].T
        first, last = (asini * np.exp(1j * rate * (self.ref_time + end - t_asc)) for end in self.elapsed_s[[0, -1]])
        orbit = first.real, first.imag, last.real, last.imag, rate / (2 * np.pi * SIDEREAL_HZ)
        return np.stack([*(spins / SIDEREAL_HZ), *direction, *orbit], axis=1)

    def leaks(self, source: Candidate, rows: Outliers) -> Floats:
        """A generous bound on the share of a signal's CR that shows in each of some templates."""
        return kernels.leaks(self.points(as_rows([source]))[0], self.points(rows), self.segments, self.t_fft_days)

    @property
    def _middle_s(self) -> float:
        return float(self.elapsed_s[[0, -1]].mean())


def ranking(rows: Outliers) -> Ints:
    """The rows' places, with the most significant first, the same way whatever order they came in."""
    keys = (*rows["orbit"].T, rows["dec"], rows["ra"], rows["f1dot"], rows["freq"], -rows["cr"], rows["log10_p_value"])
    return np.lexsort(keys)


def leak_to_explain(crs: Floats) -> Floats:
    """How much CR a louder candidate has to leak into a template, to explain it."""
    return np.maximum(crs - NOISE_CR, _LEAST_EXPLAINED_SHARE * crs)


def cluster_rows(rows: Outliers, geometry: Geometry, top: int) -> Ints:
    """The places of the `top` most significant rows that no louder one explains. A line explains only its own."""
    if not len(rows):
        return np.empty(0, np.int64)
    points = geometry.points(rows)
    by_freq = np.argsort(points[:, 0])
    order = np.argsort(by_freq)[ranking(rows)]
    crs = rows["cr"][by_freq]
    needed = leak_to_explain(crs)
    lines_hz = rows["line_hz"][by_freq] * np.isin(rows["line_hz"][by_freq], geometry.found_lines_hz)
    lines = np.unique(np.append(lines_hz, 0), return_inverse=True)[1][:-1]
    kept = np.empty(min(top, len(rows)), np.int64)
    spans = np.ptp(points, axis=0)
    count = kernels.unexplained(
        points[by_freq], order, crs, needed, lines, spans, geometry.segments, geometry.t_fft_days, kept
    )
    return by_freq[kept[:count]]


def cluster(candidates: Sequence[Candidate], geometry: Geometry, top: int) -> list[Candidate]:
    """`cluster_rows` for candidates."""
    return [candidates[place] for place in cluster_rows(as_rows(candidates), geometry, top)]


def select(rows: Outliers, grid: Grid, geometry: Geometry, top: int) -> Outliers:
    """The list that the grid's recipe keeps, best first."""
    if grid.recipe.selection == "clustered":
        return rows[cluster_rows(rows, geometry, top)]
    rows = rows[ranking(rows)]
    allowed = math.ceil(defaults.OUTLIERS * grid.freq.count * grid.freq.step)
    taken: Counter[tuple[float, ...]] = Counter()
    kept = []
    for place, rest_of_template in enumerate(rows[["f1dot", "f2dot", "ra", "dec", "terms"]].tolist()):
        taken[rest_of_template] += 1
        if taken[rest_of_template] <= allowed:
            kept.append(place)
    return rows[kept[:top]]
