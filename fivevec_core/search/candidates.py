"""From each cell's loudest templates to a short, ranked list."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from fivevec_core import defaults
from fivevec_core.arrays import Complexes, Floats
from fivevec_core.physics.earth import KNOTS_PER_DAY, Frame
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.source import Source
from fivevec_core.physics.terms import Term
from fivevec_core.physics.terms.orbit import Orbit, orbit_among
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.filters import Segmentation
from fivevec_core.search.grid import Grid
from fivevec_core.search.noise.line_outliers import NOISE_CR, LineZones
from fivevec_core.search.refine import COMB, TimeFrequencyMap

# These are chosen margins. A louder candidate explains another only if it leaks at least this share of its CR.
_LEAST_EXPLAINED_SHARE = 0.25
# Another peak of the comb is a rival if it has this share of the centre's CR, or is within this much of it.
_RIVAL_CR_SHARE = 0.5
_RIVAL_CR_MARGIN = 3
# A loud signal's peaks spread over several comb widths, so a cell yields twice `top` peaks and this many more.
_SPARE_PEAKS = 30


@dataclass(frozen=True)
class Candidate:
    """A template and its significance, in Hz, s, degrees and GPS seconds.

    p_value: the chance that Gaussian noise gives one template more. It underflows to 0 for loud
        signals, where `log10_p_value` goes on.
    rival_freqs: other peaks of the same comb that may be the true frequency, highest first.
    line_hz: the line that it owes most of its power to, if any. It stands for all of that line's outliers.
    search_templates: how many templates its search tried, which a follow-up allows for.
    """

    freq: float
    f1dot: float
    f2dot: float
    ra: float
    dec: float
    ref_time: float
    detector: str
    cr: float
    statistic: float
    p_value: float
    log10_p_value: float
    rival_freqs: tuple[float, ...] = ()
    higher_spins: tuple[float, ...] = ()
    terms: tuple[Term, ...] = ()
    line_hz: float | None = None
    search_templates: int | None = None

    @property
    def sky(self) -> Sky:
        """The position."""
        return Sky(self.ra, self.dec)

    @property
    def model(self) -> PhaseModel:
        """The template's whole phase model."""
        spins = (self.freq, self.f1dot, self.f2dot, *self.higher_spins)
        return PhaseModel(self.ref_time, spins, self.sky, terms=self.terms)

    def source(self) -> Source:
        """A source with this phase model, to follow up."""
        return Source.of(self.model)

    def record(self) -> dict[str, Any]:
        """The candidate as a JSON object."""
        return {**asdict(self), "rival_freqs": list(self.rival_freqs), **self.model.record()}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Candidate":
        """The candidate that `record` gave. Version 1 of each format lacks the `LATER_COLUMNS`."""
        model = PhaseModel.from_record(record)
        values = {column: record[column] for column in COLUMNS if column in record or column not in LATER_COLUMNS}
        values["rival_freqs"] = tuple(values["rival_freqs"])
        return cls(**values, higher_spins=model.spins[3:], terms=model.terms)


# Those of a table of candidates. The rest of the phase model gets columns only where there is any.
COLUMNS = tuple(name for name in Candidate.__dataclass_fields__ if name not in ("higher_spins", "terms"))
LATER_COLUMNS = ("line_hz", "search_templates")


def rank(candidate: Candidate) -> tuple[float, ...]:
    """Sorts the most significant first, the same way whatever order candidates came in."""
    return candidate.log10_p_value, -candidate.cr, candidate.freq, candidate.f1dot


def outliers(tf_map: TimeFrequencyMap, top: int, floor: float, lines: LineZones) -> list[Candidate]:
    """A cell's templates that may reach the list of `top`.

    Those with log₁₀ p above `floor` are known not to.
    """
    grid = tf_map.tracks.grid
    cell = tf_map.tracks.cell
    noise = tf_map.filters.noise
    best, tracks = tf_map.best()
    if grid.recipe.selection == "clustered":
        count = 2 * top + _SPARE_PEAKS
        peaks = highest_peaks(best, len(COMB) * grid.columns_per_line, len(best) if len(lines.freqs_hz) else count)
        peaks = peaks[noise.log10_p(best[peaks]) <= floor]
        owed = lines.owed_to(tf_map, cell.columns.start + peaks, tracks[peaks])
        # Of one line's peaks only the highest goes on, so that they cannot crowd out the rest.
        peaks = peaks[[line is None or owed.index(line) == place for place, line in enumerate(owed)]]
        found = [(cell.columns[peak], int(tracks[peak])) for peak in peaks[:count]]
    else:
        # The `top` highest templates all lie in the `top` highest columns.
        peaks = np.argsort(-best, kind="stable")[:top]
        peaks = peaks[noise.log10_p(best[peaks]) <= floor]
        sums = np.array([tf_map.column(cell.columns[peak]) for peak in peaks]).ravel()
        highest = (divmod(int(at), len(cell.tracks)) for at in np.argsort(-sums, kind="stable")[:top])
        found = [(cell.columns[peaks[peak]], cell.tracks[track]) for peak, track in highest]
    return describe(tf_map, found, lines)


def highest_peaks(sums: np.ndarray, width: int, count: int) -> np.ndarray:
    """The indices of the `count` highest sums, of which each run of `width` gives at most one."""
    runs = np.pad(sums, (0, -len(sums) % width), constant_values=-1).reshape(-1, width)
    peaks = runs.argmax(axis=1) + width * np.arange(len(runs))
    return peaks[np.argsort(-sums[peaks], kind="stable")[:count]]


def describe(tf_map: TimeFrequencyMap, templates: list[tuple[int, int]], lines: LineZones) -> list[Candidate]:
    """The candidates at some (column, track) pairs of a map's cell."""
    grid = tf_map.tracks.grid
    cell = tf_map.tracks.cell
    noise = tf_map.filters.noise
    detector = "".join(frame.detector for frame in tf_map.tracks.segmentation.frames)
    columns, tracks = np.array(templates, np.int64).reshape(-1, 2).T
    combs = tf_map.combs(columns, tracks)
    owed = lines.owed_to(tf_map, columns, tracks)
    centre = len(COMB) // 2
    candidates = []
    log10_ps = noise.log10_p(combs[:, centre]).tolist()
    for (column, track), comb, log10_p, line_hz in zip(templates, combs, log10_ps, owed, strict=True):
        freq = grid.freq.value(column)
        crs = noise.critical_ratio(comb)
        lowest_rival_cr = min(_RIVAL_CR_SHARE * crs[centre], crs[centre] - _RIVAL_CR_MARGIN)
        rivals = [k for k in np.argsort(-crs) if k != centre and crs[k] >= lowest_rival_cr]
        candidates.append(
            Candidate(
                freq,
                grid.f1dot.value(track),
                cell.f2dot,
                cell.sky.ra_deg,
                cell.sky.dec_deg,
                grid.region.epoch,
                detector,
                float(crs[centre]),
                float(comb[centre]),
                10.0**log10_p,
                log10_p,
                tuple(freq + int(COMB[k]) * SIDEREAL_HZ for k in rivals),
                grid.region.higher_spins,
                cell.terms,
                line_hz,
                grid.templates,
            )
        )
    return candidates


@dataclass(frozen=True, eq=False)
class Geometry:
    """What decides how much of one template's power shows in another.

    elapsed_s: each segment's time since `ref_time`. velocity: (segment, 3), over c. shares: of the weight.
    """

    t_fft_days: int
    elapsed_s: Floats
    velocity: Floats
    shares: Floats
    ref_time: float

    @classmethod
    def of(cls, segmentation: Segmentation, ref_time: float) -> "Geometry":
        """The geometry of these segments."""
        axes = Sky(0, 0), Sky(90, 0), Sky(0, 90)
        weight = segmentation.applied[..., 0, 0].sum(axis=0)
        return cls(
            segmentation.t_fft_days,
            segmentation.centres_s + (segmentation.frames[0].start_gps_s - ref_time),
            np.stack([segmentation.motion(axis)[1] for axis in axes], axis=1),
            weight**2 / (weight @ weight),
            ref_time,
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

    def leak(self, offsets: Floats, freq_hz: float) -> Floats:
        """A generous bound on the share of a signal's CR at offsets (rows of Δf, Δḟ, Δf̈ and Δn) from it.

        In each segment it is 1 inside the comb, and falls off outside as the side lobes of gaps do.
        """
        u = self.elapsed_s
        segment_s = self.t_fft_days / SIDEREAL_HZ
        gap_hz = offsets[:, :3] @ np.array([np.ones_like(u), u, u**2 / 2]) + freq_hz * offsets[:, 3:] @ self.velocity.T
        sweep = np.abs(offsets[:, 1:2]) * segment_s / SIDEREAL_HZ
        outside = np.maximum(np.abs(gap_hz) / SIDEREAL_HZ - COMB[-1] - sweep / 2, 1e-9)
        return (np.minimum(1, 1 / (self.t_fft_days * outside**2)) / np.maximum(1, sweep / len(COMB))) @ self.shares

    def orbit_distances_s(self, orbit: Orbit, others: Sequence[Orbit]) -> Floats:
        """The largest difference between the delays of an orbit and of each of some others, at the data's ends."""
        ends = self.ref_time + self.elapsed_s[[0, -1]]

        def circling(one: Orbit) -> Complexes:
            return one.asini * np.exp(1j * one.rate * (ends - one.t_asc))

        return np.abs(np.reshape([circling(one) for one in others], (-1, 2)) - circling(orbit)).max(axis=1)


def sideband_leak(offsets_hz: Floats, depths_rad: Floats, period_s: float) -> Floats:
    """A bound on the share of a signal's CR at offsets from it, where a wrong orbit leaves so deep a modulation.

    It is that of the largest Bessel function Jₙ², out to the last order that matters.
    """
    reach_hz = (depths_rad + 2 * np.cbrt(depths_rad) + 1) / period_s + COMB[-1] * SIDEREAL_HZ
    return np.minimum(depths_rad, np.maximum(depths_rad, 1) ** (-2 / 3)) * (np.abs(offsets_hz) < reach_hz)


def cluster(candidates: Iterable[Candidate], geometry: Geometry, top: int) -> list[Candidate]:
    """The `top` most significant candidates that no louder one explains. A line explains only its own outliers."""
    ranked = sorted(candidates, key=rank)
    vectors = {sky: Sky(*sky).vector() for sky in {(one.ra, one.dec) for one in ranked}}
    points = np.array([(one.freq, one.f1dot, one.f2dot, *vectors[one.ra, one.dec]) for one in ranked])
    crs = np.array([one.cr for one in ranked])
    needed = np.maximum(crs - NOISE_CR, _LEAST_EXPLAINED_SHARE * crs)
    explaining_crs = np.where([one.line_hz is None for one in ranked], crs, -np.inf)
    kept_numbers: list[int] = []
    kept_lines = set()
    for number, candidate in enumerate(ranked):
        if candidate.line_hz is not None and candidate.line_hz in kept_lines:
            continue
        offsets = points[kept_numbers] - points[number]
        leaks = geometry.leak(offsets, candidate.freq)
        if orbit := orbit_among(candidate.terms):
            others = [orbit_among(ranked[kept].terms) or orbit for kept in kept_numbers]
            depths_rad = 2 * np.pi * candidate.freq * geometry.orbit_distances_s(orbit, others)
            leaks = np.maximum(leaks, sideband_leak(offsets[:, 0], depths_rad, orbit.period))
        if not (leaks * explaining_crs[kept_numbers] >= needed[number]).any():
            kept_numbers.append(number)
            kept_lines.add(candidate.line_hz)
            if len(kept_numbers) == top:
                break
    return [ranked[number] for number in kept_numbers]


def select(candidates: Iterable[Candidate], grid: Grid, geometry: Geometry, top: int) -> list[Candidate]:
    """The list that the grid's recipe keeps, best first."""
    if grid.recipe.selection == "clustered":
        return cluster(candidates, geometry, top)
    allowed = math.ceil(defaults.OUTLIERS * grid.freq.count * grid.freq.step)
    taken: Counter[tuple[float, ...]] = Counter()
    kept = []
    for candidate in sorted(candidates, key=rank):
        row = candidate.f1dot, candidate.f2dot, candidate.ra, candidate.dec
        taken[row] += 1
        if taken[row] <= allowed:
            kept.append(candidate)
    return kept[:top]
