"""Each map's loudest templates, as the rows of a table. Only those that reach the list become `Candidate`s."""

from collections.abc import Sequence

import numpy as np

from fivevec_core.arrays import Ints
from fivevec_core.physics.terms.orbit import orbit_among
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.candidates.candidate import Candidate
from fivevec_core.search.grid.templates import Grid
from fivevec_core.search.maps.device import Peaks
from fivevec_core.search.maps.time_frequency import TimeFrequencyMap
from fivevec_core.search.noise.line_outliers import LineZones
from fivevec_core.search.tracks.refine import COMB, Tracks

# These are chosen margins. Another peak of the comb is a rival if it has this share of the centre's CR, or is within
# this much of it.
_RIVAL_CR_SHARE = 0.5
_RIVAL_CR_MARGIN = 3
# A loud signal's peaks spread over several comb widths, so a layer yields twice `top` peaks and this many more.
_SPARE_PEAKS = 30
# Noise moves a weak star's peak in f̈ by up to about so many steps of the default grid.
F2DOT_RADIUS_STEPS = 3

_OF_CANDIDATE = ("freq", "f1dot", "f2dot", "ra", "dec", "cr", "statistic", "log10_p_value")
# `line_hz` is 0 off any line. `orbit` holds asini, Ω and t_asc, and `comb` the CR at the nine sidereal offsets.
OUTLIER = np.dtype(
    [
        *((name, float) for name in (*_OF_CANDIDATE, "line_hz")),
        ("orbit", float, 3),
        ("comb", float, 9),
        ("higher_spins", object),
        ("terms", object),
    ]
)
Outliers = np.ndarray


def outliers(tf_map: TimeFrequencyMap, peaks: Peaks, top: int, floor: float, lines: LineZones) -> Outliers:
    """Those of a map's peaks that may reach the list of `top`. Those with log₁₀ p above `floor` are known not to."""
    passing = np.flatnonzero(peaks.sums >= tf_map.filters.noise.statistic_at(floor))
    _, columns, tracks = peaks.at(passing[np.argsort(-peaks.sums.ravel()[passing], kind="stable")])
    layers = tf_map.tracks.layers(tracks)
    if tf_map.tracks.grid.recipe.selection == "clustered":
        owed = lines.owed_to(tf_map, columns, tracks)
        # Of one found line's peaks in a layer only the highest goes on, so that they cannot crowd out the rest.
        goes_on = ~np.isin(owed, lines.found_hz)
        goes_on[np.unique(owed + 1j * layers, return_index=True)[1]] = True
        places = np.cumsum((layers[:, None] == np.arange(len(tf_map.tracks.numbers))) & goes_on[:, None], axis=0)
        goes_on &= places[np.arange(len(layers)), layers] <= 2 * top + _SPARE_PEAKS
        return _described(tf_map, columns[goes_on], tracks[goes_on], lines)
    # The `top` highest templates all lie in the `top` highest columns.
    columns, numbers = columns[:top], tf_map.tracks.numbers[layers[:top]]
    sums = [
        tf_map.along(np.full(len(own), one), own).sum(axis=1, dtype=float)
        for one, own in zip(columns, numbers, strict=True)
    ]
    highest = np.argsort(-np.ravel(sums), kind="stable")[:top]
    return _described(tf_map, columns[highest // numbers.shape[1]], numbers.ravel()[highest], lines)


def _described(tf_map: TimeFrequencyMap, columns: Ints, tracks: Ints, lines: LineZones) -> Outliers:
    noise = tf_map.filters.noise
    rows = rows_of(tf_map.tracks, columns, tracks)
    if not len(rows):
        return rows
    combs = tf_map.combs(columns, tracks)
    rows["statistic"] = combs[:, len(COMB) // 2]
    rows["cr"] = noise.critical_ratio(rows["statistic"])
    rows["log10_p_value"] = noise.log10_p(rows["statistic"])
    rows["line_hz"] = lines.owed_to(tf_map, columns, tracks)
    rows["comb"] = noise.critical_ratio(combs)
    return rows


def rows_of(of_cell: Tracks, columns: Ints, tracks: Ints) -> Outliers:
    """Rows that say only where some of a cell's templates are."""
    cell = of_cell.cell
    rows = np.zeros(len(columns), OUTLIER)
    rows["freq"] = of_cell.grid.freq.values(columns)
    rows["f1dot"] = of_cell.f1dots(tracks)
    further = of_cell.further_spins(tracks)
    rows["f2dot"] = [spins[0] for spins in further]
    rows["ra"], rows["dec"] = of_cell.positions_deg(tracks)
    rows["higher_spins"] = np.fromiter((spins[1:] for spins in further), object, len(rows))
    rows["terms"].fill(cell.terms)
    if orbit := orbit_among(cell.terms):
        rows["orbit"] = orbit.asini, orbit.rate, orbit.t_asc
    return rows


def as_candidates(rows: Outliers, grid: Grid, detector: str) -> list[Candidate]:
    """Those of a search of this grid."""
    crs = rows["cr"][:, None]
    by_height = np.argsort(-rows["comb"], axis=1)
    is_rival = (rows["comb"] >= np.minimum(_RIVAL_CR_SHARE * crs, crs - _RIVAL_CR_MARGIN)) & (COMB != 0)
    rival_freqs = np.take_along_axis((rows["freq"][:, None] + COMB * SIDEREAL_HZ) * is_rival, by_height, axis=1)
    plain = rows[[*_OF_CANDIDATE, "line_hz", "higher_spins", "terms"]].tolist()
    templates = grid.templates
    # A wedge that is no wider than a step is all that a follow-up covers anyway.
    is_searched = grid.spin_plane.most_f2dots > 1 or grid.region.f2dot
    f2dot_radius = F2DOT_RADIUS_STEPS * grid.f2dot_spacing if is_searched and grid.f2dot_spacing else None
    return [
        Candidate(
            **dict(zip(_OF_CANDIDATE, values, strict=True)),
            ref_time=grid.region.epoch,
            detector=detector,
            p_value=10.0 ** values[-1],
            rival_freqs=tuple(filter(None, rivals)),
            higher_spins=higher_spins,
            terms=terms,
            line_hz=line_hz or None,
            search_templates=templates,
            f2dot_radius=f2dot_radius,
            t_coh=grid.t_fft_s,
        )
        for (*values, line_hz, higher_spins, terms), rivals in zip(plain, rival_freqs.tolist(), strict=True)
    ]


def as_rows(candidates: Sequence[Candidate]) -> Outliers:
    """The reverse, as far as clustering needs it."""
    rows = np.zeros(len(candidates), OUTLIER)
    for name in _OF_CANDIDATE:
        rows[name] = [getattr(one, name) for one in candidates]
    rows["line_hz"] = [one.line_hz or 0 for one in candidates]
    rows["higher_spins"] = np.fromiter((one.higher_spins for one in candidates), object, len(rows))
    for row, one in zip(rows["orbit"], candidates, strict=True):
        if orbit := orbit_among(one.terms):
            row[:] = orbit.asini, orbit.rate, orbit.t_asc
    return rows
