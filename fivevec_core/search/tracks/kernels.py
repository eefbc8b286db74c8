"""Numba kernels that sum a time-frequency map along tracks."""

import numpy as np

from fivevec_core.arrays import Floats, Ints, Singles
from fivevec_core.jit import kernel
from fivevec_core.search.tracks.vectors import add, keep_higher, load, store

# Rows of a map are summed in groups of this many, so maps are padded to a multiple of it.
GROUP = 4
# Columns summed at once, 256 bytes of 16-bit integers. A map's rows end in this many spare ones.
STRIDE = 128
# Partial sums start on a cache line, since stores that straddle two cost double.
_CACHE_LINE = 32
# Sums of 16-bit integers stop here.
HIGHEST_LEVEL = 2**16 - 1
_TRACKS_AT_ONCE = 192
_TILE = 128
# A power of two.
_SLOTS = 256


@kernel
def round_shifts(
    of_blocks: Floats, blocks: Ints, of_positions: Floats, positions: Ints, slopes: Floats, steps: Ints
) -> Ints:
    """(track, segment): the nearest whole number to of_blocks[blocks] + of_positions[positions] + steps × slopes."""
    shifts = np.empty((len(steps), len(slopes)), np.int64)
    for track in range(len(steps)):
        doppler = of_blocks[blocks[track]]
        sky = of_positions[positions[track]]
        for segment in range(len(slopes)):
            exact = doppler[segment] + sky[segment] + steps[track] * slopes[segment]
            shifts[track, segment] = np.int32(np.floor(exact + 0.5))
    return shifts


@kernel
def sum_combs(power: Singles, places: Ints, spacing: int) -> Floats:
    """(template, 9): Σ power[segment, places[template, segment] + k `spacing`], for k from −4 to 4."""
    sums = np.zeros((len(places), 9))
    for template in range(len(places)):
        for segment in range(places.shape[1]):
            row = power[segment, places[template, segment] - 4 * spacing :]
            for k in range(9):
                sums[template, k] += row[k * spacing]
    return sums


@kernel
def _share_patterns(shifts: Ints, width: int) -> tuple[Ints, Ints, int]:
    """Find which tracks cross a group of segments with the same shifts, but for a common offset.

    Returns one row per distinct pattern (where its four map rows start, where its sum goes in a scratch
    array, and how many extra columns it needs), where each (track, group) finds its sum, and the scratch size.
    """
    tracks, segments = shifts.shape
    groups = -(-segments // GROUP)
    patterns = np.empty((tracks * groups, GROUP + 2), np.int64)
    reads = np.empty((tracks, groups), np.int64)
    which = np.empty(tracks, np.int64)
    highest = np.empty(tracks, np.int64)
    # A small hash table of the patterns. One that is pushed out of it is only summed twice.
    latest = np.full(_SLOTS, -1)
    count = 0
    size = 0
    for group in range(groups):
        s0 = group * GROUP
        first = count
        s1, s2, s3 = min(s0 + 1, segments - 1), min(s0 + 2, segments - 1), min(s0 + 3, segments - 1)
        for track in range(tracks):
            base = shifts[track, s0]
            d1, d2, d3 = shifts[track, s1] - base, shifts[track, s2] - base, shifts[track, s3] - base
            slot = (49 * d1 + 7 * d2 + d3) & (_SLOTS - 1)
            found = latest[slot]
            if found < first or patterns[found, 1] != d1 or patterns[found, 2] != d2 or patterns[found, 3] != d3:
                found = count
                latest[slot] = found
                count += 1
                patterns[found, 0], patterns[found, 1], patterns[found, 2], patterns[found, 3] = (base, d1, d2, d3)
                highest[found - first] = base
            patterns[found, 0] = min(patterns[found, 0], base)
            highest[found - first] = max(highest[found - first], base)
            which[track] = found
        for found in range(first, count):
            patterns[found, 4] = size
            patterns[found, 5] = highest[found - first] - patterns[found, 0]
            size += -(-(_TILE + patterns[found, 5]) // _CACHE_LINE) * _CACHE_LINE
        for track in range(tracks):
            reads[track, group] = patterns[which[track], 4] + shifts[track, s0] - patterns[which[track], 0]
        for found in range(first, count):
            for member in range(1, GROUP):
                patterns[found, member] += patterns[found, 0] + (s0 + member) * width
            patterns[found, 0] += s0 * width
    return patterns[:count], reads, size


@kernel
def sum_tracks(
    power: np.ndarray, shifts: Ints, first: int, best: np.ndarray, best_track: np.ndarray, plane: np.ndarray
) -> None:
    """Eq. 19: total[track, k] = Σ power[segment, first + k + shifts[track, segment]], for k < len(best).

    Keeps each column's highest total and its track, and all totals if `plane` has rows. `power` is
    float32 or uint16, and ends in a spare `STRIDE` of values. Neighbouring tracks mostly cross four
    segments alike, so those partial sums are made once and shared. Unlike in a dedispersion tree, no
    shift is rounded twice.
    """
    flat = power.ravel()
    total = np.empty(STRIDE, power.dtype)
    whole = len(best) + STRIDE
    highest = _aligned(np.zeros(whole + _CACHE_LINE, power.dtype))
    which = _aligned(np.zeros(whole + _CACHE_LINE, np.uint16))
    batches = -(-len(shifts) // _TRACKS_AT_ONCE)
    for batch in range(batches):
        first_track, last_track = len(shifts) * batch // batches, len(shifts) * (batch + 1) // batches
        patterns, reads, size = _share_patterns(shifts[first_track:last_track], power.shape[1])
        partial = _aligned(np.empty(size + 2 * STRIDE, power.dtype))
        for start in range(0, len(best), _TILE):
            n = min(_TILE, len(best) - start)
            _sum_groups(flat, patterns, first + start, n, partial)
            for k in range(0, n, STRIDE):
                for track in range(len(reads)):
                    run = load(partial, reads[track, 0] + k, STRIDE)
                    for group in range(1, reads.shape[1]):
                        run = add(run, load(partial, reads[track, group] + k, STRIDE))
                    keep_higher(highest, which, start + k, run, first_track + track)
                    if len(plane):
                        store(total, 0, run)
                        for j in range(np.uint64(min(STRIDE, n - k))):
                            plane[first_track + track, np.uint64(start + k) + j] = total[j]
    for k in range(len(best)):
        best[k] = highest[k]
        best_track[k] = which[k]


@kernel
def _sum_groups(flat: np.ndarray, patterns: Ints, first: int, columns: int, partial: np.ndarray) -> None:
    """Each pattern's sum of four rows, for some columns."""
    for row in range(len(patterns)):
        a, b, c, d = patterns[row, 0], patterns[row, 1], patterns[row, 2], patterns[row, 3]
        at = patterns[row, 4] - first
        for k in range(first, first + columns + patterns[row, 5], _CACHE_LINE):
            pair = add(load(flat, a + k, _CACHE_LINE), load(flat, b + k, _CACHE_LINE))
            store(partial, at + k, add(pair, add(load(flat, c + k, _CACHE_LINE), load(flat, d + k, _CACHE_LINE))))


@kernel
def _aligned(values: np.ndarray) -> np.ndarray:
    """An array from its first cache line on."""
    return values[np.int64(-values.ctypes.data % 64) // values.itemsize :]


@kernel
def quantise(power: Singles, unit: float) -> np.ndarray:
    """The map in 16-bit units, up to `HIGHEST_LEVEL`."""
    levels = np.empty(power.size, np.uint16)
    flat = power.ravel()
    factor = np.float32(1 / unit)
    for k in range(len(flat)):
        levels[k] = np.int32(min(flat[k] * factor + np.float32(0.5), np.float32(HIGHEST_LEVEL)))
    return levels.reshape(power.shape)
