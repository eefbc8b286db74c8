"""Each map's loudest templates, as the rows of a table. Only those that reach the list become `Candidate`s."""

import math
from collections.abc import Sequence

import numpy as np

from fivevec_core.arrays import Bools, Ints
from fivevec_core.physics.terms.orbit import orbit_among
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.candidates.candidate import Candidate
from fivevec_core.search.grid.templates import Grid
from fivevec_core.search.maps.device import Peaks
from fivevec_core.search.maps.time_frequency import TimeFrequencyMap
from fivevec_core.search.noise.line_outliers import LineZones
from fivevec_core.search.polarisation.look import OnePolarisation
from fivevec_core.search.tracks.refine import COMB, Tracks

# These are chosen margins. Another peak of the comb is a rival if it has this share of the centre's CR, or is within
# this much of it.
_RIVAL_CR_SHARE = 0.5
_RIVAL_CR_MARGIN = 3
# A loud signal's peaks spread over several comb widths, so a layer yields twice `top` peaks and this many more.
_SPARE_PEAKS = 30
# Where noise gives so many picks for each place in the list, nothing else reaches it.
_PICKS_PER_LISTED = 2.5
# Noise moves a weak star's peak in f̈ by up to about so many steps of the default grid.
F2DOT_RADIUS_STEPS = 3

_OF_CANDIDATE = ("freq", "f1dot", "f2dot", "ra", "dec", "cr", "statistic", "log10_p_value")
# `line_hz` is 0 off any line, and the orientation NaN if it is not measured. `orbit` holds asini, Ω and t_asc, and
# `comb` the CR at the nine sidereal offsets.
OUTLIER = np.dtype(
    [
        *((name, float) for name in (*_OF_CANDIDATE, "line_hz", "cos_iota", "psi")),
        ("orbit", float, 3),
        ("comb", float, 9),
        ("higher_spins", object),
        ("terms", object),
    ]
)
Outliers = np.ndarray


def outliers(
    tf_map: TimeFrequencyMap,
    peaks: Peaks,
    top: int,
    floor: float,
    lines: LineZones,
    look: OnePolarisation | None = None,
) -> Outliers:
    """Those of a map's peaks that may reach the list of `top`. Those with log₁₀ p above `floor` are known not to.

    With a `look` for one polarisation, the peaks that it picks get its p-values, unless they are owed to a
    found line. A listed range may hold no line at all.
    """
    least_sum = tf_map.filters.noise.statistic_at(floor)
    passing = np.flatnonzero(peaks.sums >= (min(least_sum, look.least_sum) if look else least_sum))
    sums, columns, tracks = peaks.at(passing[np.argsort(-peaks.sums.ravel()[passing], kind="stable")])
    layers = tf_map.tracks.layers(tracks)
    if tf_map.tracks.grid.recipe.selection == "clustered":
        owed = lines.owed_to(tf_map, columns, tracks)
        # Of one found line's peaks in a layer only the highest goes on, so that they cannot crowd out the rest.
        goes_on = ~np.isin(owed, lines.found_hz)
        goes_on[np.unique(owed + 1j * layers, return_index=True)[1]] = True
        places = np.cumsum((layers[:, None] == np.arange(len(tf_map.tracks.numbers))) & goes_on[:, None], axis=0)
        is_loud = sums >= (look.least_sum if look else np.inf)
        goes_on &= is_loud | (places[np.arange(len(layers)), layers] <= 2 * top + _SPARE_PEAKS)
        # The rest are only moved if the list has room for them.
        has_room = look is not None and look.picking.share * look.grid.templates < _PICKS_PER_LISTED * top
        seen, unseen = goes_on & (is_loud | has_room), goes_on & ~(is_loud | has_room)
        rows = _described(tf_map, columns[unseen], tracks[unseen], lines)
        if look and seen.any():
            is_picked = (is_loud & ~np.isin(owed, lines.found_hz))[seen]
            looked_at = _looked_at(tf_map, columns[seen], tracks[seen], is_picked, floor, lines, look)
            return np.concatenate([looked_at, rows])
        return rows
    # The `top` highest templates all lie in the `top` highest columns.
    columns, numbers = columns[:top], tf_map.tracks.numbers[layers[:top]]
    of_tracks = [
        tf_map.along(np.full(len(own), one), own).sum(axis=1, dtype=float)
        for one, own in zip(columns, numbers, strict=True)
    ]
    highest = np.argsort(-np.ravel(of_tracks), kind="stable")[:top]
    return _described(tf_map, columns[highest // numbers.shape[1]], numbers.ravel()[highest], lines)


def _looked_at(
    tf_map: TimeFrequencyMap,
    columns: Ints,
    tracks: Ints,
    is_picked: Bools,
    floor: float,
    lines: LineZones,
    look: OnePolarisation,
) -> Outliers:
    looked = look(tf_map, columns, tracks)
    log10_p = look.tail.log10_p(looked.deviate) if is_picked.any() else np.zeros(len(columns))
    kept = ~is_picked | (log10_p <= floor)
    rows = _described(tf_map, columns[kept], tracks[kept], lines)
    rows["log10_p_value"] = np.where(is_picked[kept], log10_p[kept], rows["log10_p_value"])
    rows["freq"] += looked.freq_move[kept]
    rows["f1dot"] += looked.f1dot_move[kept]
    rows["cos_iota"], rows["psi"] = looked.cos_iota[kept], looked.psi_deg[kept]
    return rows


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
    rows["cos_iota"] = rows["psi"] = np.nan
    if orbit := orbit_among(cell.terms):
        rows["orbit"] = orbit.asini, orbit.rate, orbit.t_asc
    return rows


def as_candidates(rows: Outliers, grid: Grid, detector: str) -> list[Candidate]:
    """Those of a search of this grid."""
    crs = rows["cr"][:, None]
    by_height = np.argsort(-rows["comb"], axis=1)
    is_rival = (rows["comb"] >= np.minimum(_RIVAL_CR_SHARE * crs, crs - _RIVAL_CR_MARGIN)) & (COMB != 0)
    comb_freqs = rows["freq"][:, None] + COMB * SIDEREAL_HZ
    rival_freqs = np.take_along_axis(comb_freqs * is_rival, by_height, axis=1).tolist()
    plain = rows[[*_OF_CANDIDATE, "line_hz", "cos_iota", "psi", "higher_spins", "terms"]].tolist()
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
            cos_iota=None if math.isnan(cos_iota) else cos_iota,
            psi=None if math.isnan(psi) else psi,
        )
        for (*values, line_hz, cos_iota, psi, higher_spins, terms), rivals in zip(plain, rival_freqs, strict=True)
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
