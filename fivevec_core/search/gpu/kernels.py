"""The card's kernels. Each takes a number of items first, which its threads share out however many they are.

Neighbouring items touch neighbouring memory, and no thread waits for another.
"""

import math
from typing import Any

import numba.cuda
import numpy as np

from fivevec_core.search.tracks.kernels import BLOCK, WINDOW

# Its functions' annotations are those of their compilers.
cuda: Any = numba.cuda
# An array on the card.
Array = Any
# A warp sums one track over a tile of columns, four for each of its threads. A map's rows end in a spare tile.
WARP = 32
TILE = 4 * WARP
# A key holds a sum's bits above this less its track's number, so the highest key has the highest sum's first track.
LAST_TRACK = 2**32 - 1
_kernel = cuda.jit(cache=True)


@_kernel
def take_bins(items: int, source: Array, firsts: Array, ramp: Array, out: Array) -> None:
    """out[day, i] = source[day, firsts[day] + i] × ramp[i], or zero beyond the source's ends. An item is one."""
    for item in range(cuda.grid(1), items, cuda.gridsize(1)):
        day, i = divmod(item, out.shape[1])
        place = firsts[day] + i
        out[day, i] = source[day, place] * ramp[i] if 0 <= place < source.shape[1] else np.complex64(0)


@_kernel
def rotate(items: int, samples: Array, cycles: Array, shifts: Array) -> None:
    """The CPU's `rotate`, with an item for each sample. The phase is in float64 until the whole cycles are gone."""
    days, per_day = samples.shape
    knots = (len(cycles) - 3) // days
    for item in range(cuda.grid(1), items, cuda.gridsize(1)):
        day, j = divmod(item, per_day)
        time = (j + 0.5) / per_day
        knot = int(time * knots)
        x, k = time * knots - knot, day * knots + knot
        before, here, after, beyond = cycles[k], cycles[k + 1], cycles[k + 2], cycles[k + 3]
        c2 = ((before - here) + (after - here)) / 2
        c3 = ((beyond - before) - 3 * (after - here)) / 6
        c1 = (after - here) - c2 - c3
        turns = here - math.floor(here) + x * (c1 + x * (c2 + x * c3)) - shifts[day] * time
        angle = np.float32(-2 * math.pi * (turns - math.floor(turns)))
        samples[day, j] *= complex(math.cos(angle), math.sin(angle))


@_kernel
def cut_segments(
    items: int, series: Array, slots: Array, length: int, shifts: Array, sweeps: Array, out: Array
) -> None:
    """out[layer, segment, j]: a segment's sample j without its layer's `Chirp`, or zero beyond it. An item is one."""
    _, segments, size = out.shape
    for item in range(cuda.grid(1), items, cuda.gridsize(1)):
        row, j = divmod(item, size)
        layer, segment = divmod(row, segments)
        place = slots[segment] * length + j
        if j < length and place < len(series):
            x = (j + 0.5) / length - 0.5
            turns = x * (shifts[layer, segment] + x * sweeps[layer] / 2)
            angle = np.float32(-2 * math.pi * (turns - math.floor(turns)))
            out[layer, segment, j] = series[place] * complex(math.cos(angle), math.sin(angle))
        else:
            out[layer, segment, j] = np.complex64(0)


@_kernel
def five_vector_power(items: int, spectra: Array, lines: Array, spacing: int, reach: int, out: Array) -> None:
    """Eq. 13 at the steps −`reach` … `reach`, and then zeros. An item is one of out[layer, segment, column].

    spectra: (detector, layer, segment, point), from zero frequency round to it. lines: as `sidereal_lines` gives them.
    """
    detectors, _, segments, points = spectra.shape
    for item in range(cuda.grid(1), items, cuda.gridsize(1)):
        row, column = divmod(item, out.shape[2])
        layer, segment = divmod(row, segments)
        power = np.float32(0)
        for polarisation in range(2 if column <= 2 * reach else 0):
            output = np.complex64(0)
            for detector in range(detectors):
                spectrum, line = spectra[detector, layer, segment], lines[segment, detector, polarisation]
                for n in range(-2, 3):
                    real = line[max(2 * abs(n) - 1, 0)]
                    imag = line[2 * n] if n > 0 else -line[-2 * n] if n < 0 else np.float32(0)
                    point = column - reach - n * spacing
                    output += complex(real, imag) * spectrum[point + points if point < 0 else point]
            power += output.real * output.real + output.imag * output.imag
        out[layer, segment, column] = power


@_kernel
def round_shifts(
    items: int, of_blocks: Array, of_variants: Array, slopes: Array, variants: Array, steps: Array, out: Array
) -> None:
    """`Shifts.rounded` for every block. An item is one of out[block, track, segment]."""
    _, tracks, segments = out.shape
    for item in range(cuda.grid(1), items, cuda.gridsize(1)):
        row, segment = divmod(item, segments)
        block, track = divmod(row, tracks)
        exact = of_blocks[block, segment] + of_variants[variants[track], segment] + steps[track] * slopes[segment]
        out[block, track, segment] = math.floor(exact + 0.5)


@_kernel
def sum_tracks(
    items: int,
    power: Array,
    shifts: Array,
    sets: Array,
    first: int,
    count: int,
    track_0: int,
    keys: Array,
    plane: Array,
) -> None:
    """Eq. 19, for an item of each layer, tile, track and thread of a warp. Tracks are numbered from `track_0`.

    Raises keys[layer, set, column], or if it has rows, fills plane[track, column].
    """
    _, tracks, segments = shifts.shape
    tiles = (count + TILE - 1) // TILE
    for item in range(cuda.grid(1), items, cuda.gridsize(1)):
        # Neighbouring warps take neighbouring tracks over one tile, which so stays in the nearest cache.
        rest, track = divmod(item // WARP, tracks)
        layer, tile = divmod(rest, tiles)
        column = tile * TILE + item % WARP
        own = shifts[column // BLOCK, track]
        a = b = c = d = np.float32(0)
        for segment in range(segments):
            # Unsigned places spare each load the test for an index from the end.
            row, at = power[layer, segment], np.uint64(first + column + own[segment])
            a += row[at]
            b += row[at + np.uint64(WARP)]
            c += row[at + np.uint64(2 * WARP)]
            d += row[at + np.uint64(3 * WARP)]
        for total in (a, b, c, d):
            if column < count and len(plane):
                plane[track_0 + track, column] = total
            elif column < count:
                key = np.int64(np.float32(total).view(np.int32)) * 2**32 + (LAST_TRACK - track_0 - track)
                if key > keys[layer, sets[track], column]:
                    cuda.atomic.max(keys, (layer, sets[track], column), key)
            column += WARP


@_kernel
def sum_near(
    items: int,
    power: Array,
    first: int,
    count: int,
    of_blocks: Array,
    of_variants: Array,
    slopes: Array,
    variants: Array,
    steps: Array,
    members: Array,
    means: Array,
    layers: Array,
    starts: Array,
    ends: Array,
    centres: Array,
    sums: Array,
    columns: Array,
    tracks: Array,
) -> None:
    """The CPU's `sum_near`, but with an item and a result for each look and each column of its window."""
    for item in range(cuda.grid(1), items, cuda.gridsize(1)):
        look, lane = divmod(item, WINDOW)
        sums[look, lane] = -1
        for member in range(starts[look], ends[look]):
            track = members[member]
            below: Any = np.int64(math.floor(centres[look] - means[track]))
            start = min(max(below + 1 - WINDOW // 2, 0), count - WINDOW)
            doppler, variant = of_blocks[(start + WINDOW // 2) // BLOCK], of_variants[variants[track]]
            total = np.float32(0)
            for segment in range(len(slopes)):
                shift = np.int64(math.floor(doppler[segment] + variant[segment] + steps[track] * slopes[segment] + 0.5))
                total += power[layers[look], segment, first + start + lane + shift]
            if total > sums[look, lane]:
                sums[look, lane], columns[look, lane], tracks[look, lane] = total, start + lane, track
