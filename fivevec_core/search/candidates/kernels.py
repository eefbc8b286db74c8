"""Numba kernels for how much of one template's power shows in another, and for clustering by that.

A point is a row of: the frequency (in sidereal lines, in the middle of the data), its drift in a segment, the change of
that drift in a segment, the direction's three components, and the orbit as x + iy at the data's two ends (in
light-seconds), with its frequency in lines. `segments` has five rows: the time from the middle of the data
in segments, the detector's velocity over c, and the share of the weight.
"""

import numpy as np

from fivevec_core.arrays import Floats, Ints
from fivevec_core.jit import inline, kernel
from fivevec_core.physics.earth import MAX_DOPPLER
from fivevec_core.physics.time import SIDEREAL_HZ

# Half of a comb's width, and its number of peaks.
_HALF_COMB = 4
_PEAKS = 9
# A track that only passes through a comb misses its high peaks for at least this share of the time, even if it turns
# on the highest.
_BETWEEN_PEAKS = 0.4


@inline
def _leak(one: Floats, other: Floats, segments: Floats, t_fft_days: int) -> float:
    """A generous bound on the share of a signal's CR at one point that shows at another.

    In each segment it is 1 inside the comb, and falls off outside as the side lobes of gaps do.
    """
    offset, drift, bend = one[0] - other[0], one[1] - other[1], (one[2] - other[2]) / 2
    x, y, z = other[0] * (one[3] - other[3]), other[0] * (one[4] - other[4]), other[0] * (one[5] - other[5])
    inside = _HALF_COMB + abs(drift) / 2
    total = 0.0
    within = 0.0
    for k in range(segments.shape[1]):
        time = segments[0, k]
        gap = offset + time * (drift + time * bend) + x * segments[1, k] + y * segments[2, k] + z * segments[3, k]
        outside = max(abs(gap) - inside, 0.0)
        total += segments[4, k] / max(1.0, t_fft_days * outside * outside)
        within += segments[4, k] * (outside == 0.0)
    total -= _BETWEEN_PEAKS * within * (1 - within)
    total /= max(1.0, abs(drift) / _PEAKS)
    # A wrong orbit leaves sidebands. None holds more than the largest Bessel function Jₙ² of its depth.
    distance = max(np.hypot(one[6] - other[6], one[7] - other[7]), np.hypot(one[8] - other[8], one[9] - other[9]))
    depth = 2 * np.pi * other[0] * SIDEREAL_HZ * distance
    if depth > 0 and abs(offset) < _sideband_reach(depth, other[10]):
        total = max(total, min(depth, max(depth, 1.0) ** (-2 / 3)))
    return total


@inline
def _sideband_reach(depth: float, spacing: float) -> float:
    return (depth + 2 * depth ** (1 / 3) + 1) * spacing + _HALF_COMB


@kernel
def leaks(source: Floats, points: Floats, segments: Floats, t_fft_days: int) -> Floats:
    """`_leak` from one point to each of some others."""
    shares = np.empty(len(points))
    for number in range(len(points)):
        shares[number] = _leak(source, points[number], segments, t_fft_days)
    return shares


@kernel
def unexplained(
    points: Floats,
    order: Ints,
    crs: Floats,
    needed: Floats,
    lines: Ints,
    spans: Floats,
    segments: Floats,
    t_fft_days: int,
    kept: Ints,
) -> int:
    """Fill `kept` with the first points in `order` into which no earlier kept one leaks the CR that they have `needed`.

    The points come by rising frequency, and `spans` is how far their columns range. `lines` numbers the line that each
    is owed to, from 1: such a point explains the others of its line, and no more. Returns how many were kept.
    """
    done = np.zeros(len(points), np.bool_)
    line_is_kept = np.zeros(len(points) + 1, np.bool_)
    furthest, largest_share, least_needed = 0.0, 0.0, np.inf
    for k in range(segments.shape[1]):
        furthest, largest_share = max(furthest, abs(segments[0, k])), max(largest_share, segments[4, k])
    for number in range(len(points)):
        least_needed = min(least_needed, max(needed[number], 1e-9))
    highest = points[-1, 0]
    by_sky = highest * MAX_DOPPLER * np.sqrt(spans[3] ** 2 + spans[4] ** 2 + spans[5] ** 2)
    # How much the sky and f̈ can change a track's drift in a segment, and move it.
    other_drift = by_sky * 2 * np.pi * t_fft_days / 360 + spans[2] * furthest
    other_offset = by_sky + spans[2] * furthest**2 / 2
    depth = 2 * np.pi * highest * SIDEREAL_HZ * max(np.hypot(spans[6], spans[7]), np.hypot(spans[8], spans[9]))
    count = 0
    for number in order:
        if done[number] or line_is_kept[lines[number]]:
            continue
        done[number] = True
        kept[count] = number
        count += 1
        if count == len(kept):
            break
        if lines[number]:
            line_is_kept[lines[number]] = True
            continue
        if crs[number] < least_needed:
            continue
        # A track that drifts faster than this from the point's is near it in too few segments.
        least_leak = least_needed / crs[number]
        spare = least_leak / largest_share - 3
        steepest = spans[1]
        if spare > 0:
            steepest = min(steepest, (2 * _HALF_COMB + 4 / np.sqrt(t_fft_days) + other_drift) / spare + other_drift)
        width = _HALF_COMB + other_offset + 1 / np.sqrt(t_fft_days * least_leak)
        of_orbit = _sideband_reach(depth, points[number, 10] + spans[10]) if depth > 0 else 0.0
        reach = max(width + steepest * (furthest + 0.5), of_orbit)
        for direction in (-1, 1):
            other = number + direction
            while 0 <= other < len(points) and abs(points[other, 0] - points[number, 0]) <= reach:
                drift = abs(points[other, 1] - points[number, 1])
                offset = abs(points[other, 0] - points[number, 0])
                is_near = offset < of_orbit or (drift <= steepest and offset <= width + drift * (furthest + 0.5))
                if is_near and not done[other]:
                    leak = _leak(points[number], points[other], segments, t_fft_days)
                    done[other] = leak * crs[number] >= needed[other]
                other += direction
    return count
