"""Numba kernels of the search: the 5-vector statistic, and its sums along tracks."""

import numpy as np

from fivevec_core.arrays import Floats, Ints, Samples, Singles
from fivevec_core.jit import kernel

f32, index = np.float32, np.uint64

# Rows of a map are summed in groups of this many, so maps are padded to a multiple of it.
GROUP = 4
_TRACKS_AT_ONCE = 48
_TILE = 512


@kernel
def five_vector_power(spectra: Samples, lines: Singles, spacing: int, first: int, out: Singles) -> None:
    """Eq. 13 for one segment, at the points of its spectra from `first` on.

    spectra: (detector, points), with `spacing` points between sidereal lines; detectors add coherently.
    lines: (detector, 2, 5); each filter's A₀, Re A₁, Im A₁, Re A₂, Im A₂. A real filter has A₋ₖ = Aₖ*.
    """
    sums = np.empty((4, _TILE), np.float32)
    for start in range(0, len(out), _TILE):
        n = min(_TILE, len(out) - start)
        sums[:] = 0
        plus_re, plus_im, cross_re, cross_im = sums[0], sums[1], sums[2], sums[3]
        for detector in range(spectra.shape[0]):
            x = spectra[detector].view(np.float32)
            at = 2 * (first + start)
            down2, down1, mid = x[at - 4 * spacing :], x[at - 2 * spacing :], x[at:]
            up1, up2 = x[at + 2 * spacing :], x[at + 4 * spacing :]
            p0, p1, p2, p3, p4 = lines[detector, 0]
            c0, c1, c2, c3, c4 = lines[detector, 1]
            for k in range(n):
                re, im = 2 * k, 2 * k + 1
                even1_re, even1_im = down1[re] + up1[re], down1[im] + up1[im]
                even2_re, even2_im = down2[re] + up2[re], down2[im] + up2[im]
                odd1_re, odd1_im = up1[im] - down1[im], down1[re] - up1[re]
                odd2_re, odd2_im = up2[im] - down2[im], down2[re] - up2[re]
                plus_re[k] += p0 * mid[re] + p1 * even1_re + p2 * odd1_re + p3 * even2_re + p4 * odd2_re
                plus_im[k] += p0 * mid[im] + p1 * even1_im + p2 * odd1_im + p3 * even2_im + p4 * odd2_im
                cross_re[k] += c0 * mid[re] + c1 * even1_re + c2 * odd1_re + c3 * even2_re + c4 * odd2_re
                cross_im[k] += c0 * mid[im] + c1 * even1_im + c2 * odd1_im + c3 * even2_im + c4 * odd2_im
        part = out[start:]
        for k in range(n):
            part[k] = plus_re[k] ** 2 + plus_im[k] ** 2 + cross_re[k] ** 2 + cross_im[k] ** 2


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
            size += -(-(_TILE + patterns[found, 5]) // 16) * 16
        for track in range(tracks):
            reads[track, group] = patterns[which[track], 4] + shifts[track, s0] - patterns[which[track], 0]
        for found in range(first, count):
            for member in range(1, GROUP):
                patterns[found, member] += patterns[found, 0] + (s0 + member) * width
            patterns[found, 0] += s0 * width
    return patterns[:count], reads, size


@kernel
def sum_tracks(power: Singles, shifts: Ints, first: int, best: Singles, best_track: Ints, plane: Singles) -> None:
    """Eq. 19: total[track, k] = Σ power[segment, first + k + shifts[track, segment]], for k < len(best).

    Keeps each column's highest total and its track, and all totals if `plane` has rows. Every index
    must lie inside `power`. Neighbouring tracks mostly cross four segments alike, so those partial sums
    are made once and shared. Unlike in a dedispersion tree, no shift is rounded twice.
    """
    flat, total = power.ravel(), np.empty(_TILE, np.float32)
    best[:] = -1
    for first_track in range(0, len(shifts), _TRACKS_AT_ONCE):
        patterns, reads, size = _share_patterns(shifts[first_track : first_track + _TRACKS_AT_ONCE], power.shape[1])
        partial = np.empty(size, np.float32)
        partial[:_TILE] = 0
        for start in range(0, len(best), _TILE):
            n, at = min(_TILE, len(best) - start), first + start
            for row in range(len(patterns)):
                a, b = index(patterns[row, 0] + at), index(patterns[row, 1] + at)
                c, d = index(patterns[row, 2] + at), index(patterns[row, 3] + at)
                to = index(patterns[row, 4])
                for k in range(index(n + patterns[row, 5])):
                    partial[to + k] = (flat[a + k] + flat[b + k]) + (flat[c + k] + flat[d + k])
            for track in range(len(reads)):
                total[:] = 0
                for g in range(0, reads.shape[1], 8):
                    a, b, c = index(reads[track, g]), index(reads[track, g + 1]), index(reads[track, g + 2])
                    d, e, f = index(reads[track, g + 3]), index(reads[track, g + 4]), index(reads[track, g + 5])
                    h, i = index(reads[track, g + 6]), index(reads[track, g + 7])
                    for k in range(index(n)):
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
