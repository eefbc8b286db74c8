"""Numba kernels that sum a time-frequency map along tracks."""

import numpy as np

from fivevec_core.arrays import Floats, Ints, Singles
from fivevec_core.jit import kernel

# Unsigned indices need no test for wrapping, which would stop loops from vectorising.
index = np.uint64

# Rows of a map are summed in groups of this many, so maps are padded to a multiple of it.
GROUP = 4
# Loops run in whole multiples of this, since a scalar tail would cost as much as all the rest.
STRIDE = 128
_TRACKS_AT_ONCE = 64
_TILE = 1024


@kernel
def round_shifts(offsets: Floats, slopes: Floats, steps: Ints) -> Ints:
    """(track, segment): the nearest whole number to offsets[segment] + steps[track] × slopes[segment]."""
    shifts = np.empty((len(steps), len(offsets)), np.int64)
    for track in range(len(steps)):
        for segment in range(len(offsets)):
            shifts[track, segment] = np.floor(offsets[segment] + steps[track] * slopes[segment] + 0.5)
    return shifts


@kernel
def _share_patterns(shifts: Ints, width: int) -> tuple[Ints, Ints, int]:
    """Find which tracks cross a group of segments with the same shifts, but for a common offset.

    Returns one row per distinct pattern (where its four map rows start, where its sum goes in a scratch
    array, and how many extra columns it needs), where each (track, group) finds its sum, and the scratch size.
    """
    tracks, segments = shifts.shape
    groups = -(-segments // GROUP)
    patterns = np.empty((tracks * groups, GROUP + 2), np.int64)
    # Tracks read their groups eight at a time; the spare ones point at zeros.
    reads = np.zeros((tracks, -(-groups // 8) * 8), np.int64)
    which, highest = np.empty(tracks, np.int64), np.empty(tracks, np.int64)
    count, size = 0, _TILE
    for group in range(groups):
        s0, first = group * GROUP, count
        s1, s2, s3 = min(s0 + 1, segments - 1), min(s0 + 2, segments - 1), min(s0 + 3, segments - 1)
        for track in range(tracks):
            base = shifts[track, s0]
            d1, d2, d3 = shifts[track, s1] - base, shifts[track, s2] - base, shifts[track, s3] - base
            found = count - 1
            while found >= first and (patterns[found, 1] != d1 or patterns[found, 2] != d2 or patterns[found, 3] != d3):
                found -= 1
            if found < first:
                found, count = count, count + 1
                patterns[found, 0], patterns[found, 1], patterns[found, 2], patterns[found, 3] = base, d1, d2, d3
                highest[found - first] = base
            patterns[found, 0] = min(patterns[found, 0], base)
            highest[found - first] = max(highest[found - first], base)
            which[track] = found
        for found in range(first, count):
            patterns[found, 4], patterns[found, 5] = size, highest[found - first] - patterns[found, 0]
            size += -(-(_TILE + patterns[found, 5]) // STRIDE) * STRIDE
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
    float32 or uint16, and ends in a spare `STRIDE` of values. Neighbouring tracks mostly cross four segments alike, so those partial sums
    are made once and shared. Unlike in a dedispersion tree, no shift is rounded twice.
    """
    flat, total = power.ravel(), np.empty(_TILE, power.dtype)
    best[:] = 0
    for first_track in range(0, len(shifts), _TRACKS_AT_ONCE):
        patterns, reads, size = _share_patterns(shifts[first_track : first_track + _TRACKS_AT_ONCE], power.shape[1])
        partial = np.empty(size + STRIDE, power.dtype)
        partial[:_TILE] = 0
        for start in range(0, len(best), _TILE):
            n, at = min(_TILE, len(best) - start), first + start
            whole = -(-n // STRIDE) * STRIDE
            for row in range(len(patterns)):
                a, b = index(patterns[row, 0] + at), index(patterns[row, 1] + at)
                c, d = index(patterns[row, 2] + at), index(patterns[row, 3] + at)
                to = index(patterns[row, 4])
                for k in range(index(-(-(n + patterns[row, 5]) // STRIDE) * STRIDE)):
                    partial[to + k] = (flat[a + k] + flat[b + k]) + (flat[c + k] + flat[d + k])
            for track in range(len(reads)):
                total[:whole] = 0
                for g in range(0, reads.shape[1], 8):
                    a, b, c = index(reads[track, g]), index(reads[track, g + 1]), index(reads[track, g + 2])
                    d, e, f = index(reads[track, g + 3]), index(reads[track, g + 4]), index(reads[track, g + 5])
                    h, i = index(reads[track, g + 6]), index(reads[track, g + 7])
                    for k in range(index(whole)):
                        near = (partial[a + k] + partial[b + k]) + (partial[c + k] + partial[d + k])
                        total[k] += near + (partial[e + k] + partial[f + k]) + (partial[h + k] + partial[i + k])
                column, number = index(start), first_track + track
                for k in range(index(n)):
                    higher = total[k] > best[column + k]
                    best_track[column + k] = number if higher else best_track[column + k]
                    best[column + k] = total[k] if higher else best[column + k]
                if len(plane):
                    for k in range(index(n)):
                        plane[number, column + k] = total[k]


@kernel
def quantise(power: Singles, segments: int) -> tuple[np.ndarray, float]:
    """The map in 16-bit units, and the unit: the finest in which no sum over its segments can overflow."""
    bits, ceiling = power.view(np.int32), 0.0
    highest = np.zeros(1, np.int32)
    for segment in range(segments):
        # Non-negative floats sort like their bits, and an integer maximum vectorises.
        row, top = bits[segment], np.int32(0)
        for k in range(len(row)):
            top = max(top, row[k])
        highest[0] = top
        ceiling += highest.view(np.float32)[0]
    unit = max(ceiling, 1e-30) / (65535 - segments)
    levels, flat, factor = np.empty(power.size, np.uint16), power.ravel(), np.float32(1 / unit)
    for k in range(len(flat)):
        levels[k] = np.int32(flat[k] * factor + np.float32(0.5))
    return levels.reshape(power.shape), unit
