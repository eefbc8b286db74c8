"""Numba kernels that sum a time-frequency map along tracks."""

import math

import numpy as np

from fivevec_core.arrays import Floats, Ints, Singles
from fivevec_core.jit import kernel
from fivevec_core.search.tracks.vectors import add, keep_higher, load, store

# The refined Doppler shift is held fixed over this many columns, where it changes by ±0.1 of one.
BLOCK = 2048
# A look near a template covers so many columns.
WINDOW = 16
# Rows of a map are summed in groups of this many, so maps are padded to a multiple of it.
GROUP = 4
# Columns summed at once, 256 bytes of 16-bit integers. A map's rows end in this many spare ones.
STRIDE = 128
# Partial sums start on a cache line, since stores that straddle two cost double.
_CACHE_LINE = 32
# Sums of 16-bit integers stop here.
HIGHEST_LEVEL = 2**16 - 1
_TRACKS_AT_ONCE = 768
_TILE = 128
# A power of two.
_SLOTS = 256


@kernel
def round_shifts(
    of_blocks: Floats, blocks: Ints, of_variants: Floats, variants: Ints, slopes: Floats, steps: Ints
) -> Ints:
    """(track, segment): the nearest whole number to of_blocks[blocks] + of_variants[variants] + steps × slopes."""
    shifts = np.empty((len(steps), len(slopes)), np.int64)
    for track in range(len(steps)):
        doppler = of_blocks[blocks[track]]
        variant = of_variants[variants[track]]
        for segment in range(len(slopes)):
            exact = doppler[segment] + variant[segment] + steps[track] * slopes[segment]
            shifts[track, segment] = np.int32(np.floor(exact + 0.5))
    return shifts


@kernel
def sum_combs(power: Singles, layers: Ints, places: Ints, spacing: int) -> Floats:
    """(template, 9): Σ power[its layer, segment, places[template, segment] + k `spacing`], for k from −4 to 4."""
    sums = np.zeros((len(places), 9))
    for template in range(len(places)):
        for segment in range(places.shape[1]):
            row = power[layers[template], segment, places[template, segment] - 4 * spacing :]
            for k in range(9):
                sums[template, k] += row[k * spacing]
    return sums


@kernel
def sum_near(
    power: Singles,
    first: int,
    count: int,
    of_blocks: Floats,
    of_variants: Floats,
    slopes: Floats,
    variants: Ints,
    steps: Ints,
    members: Ints,
    means: Floats,
    layers: Ints,
    starts: Ints,
    ends: Ints,
    centres: Floats,
) -> tuple[Singles, Ints, Ints]:
    """`Power.peaks_near`, with the fields of its `Shifts` and its `Looks`."""
    flat = power.ravel()
    sums = np.full(len(layers), -1, np.float32)
    columns, tracks = np.zeros(len(layers), np.int64), np.zeros(len(layers), np.int64)
    shifts = np.zeros(power.shape[1], np.int32)
    total = np.empty(WINDOW, np.float32)
    width = power.shape[2]
    for look in range(len(layers)):
        for track in members[starts[look] : ends[look]]:
            start = min(max(math.floor(centres[look] - means[track]) + 1 - WINDOW // 2, 0), count - WINDOW)
            doppler, variant = of_blocks[(start + WINDOW // 2) // BLOCK], of_variants[variants[track]]
            for segment in range(len(slopes)):
                shifts[segment] = np.floor(doppler[segment] + variant[segment] + steps[track] * slopes[segment] + 0.5)
            row = layers[look] * power.shape[1] * width + first + start
            # Two sums, since each addition has to wait for the last. The padding's rows add nothing.
            even, odd = load(flat, row + shifts[0], WINDOW), load(flat, row + width + shifts[1], WINDOW)
            for segment in range(2, len(shifts), 2):
                even = add(even, load(flat, row + segment * width + shifts[segment], WINDOW))
                odd = add(odd, load(flat, row + (segment + 1) * width + shifts[segment + 1], WINDOW))
            store(total, 0, add(even, odd))
            for k in range(WINDOW):
                if total[k] > sums[look]:
                    sums[look], columns[look], tracks[look] = total[k], start + k, track
    return sums, columns, tracks


@kernel
def highest_of_each(sums: Singles, groups: Ints) -> Ints:
    """The place of each group's first highest sum, in the order of the groups' numbers."""
    places = np.full(groups.max() + 1, -1)
    for place, group in enumerate(groups):
        if places[group] < 0 or sums[place] > sums[places[group]]:
            places[group] = place
    return places[places >= 0]


@kernel
def thin(power: Singles, stride: int, margin: int, out: Singles) -> None:
    """`Power.thinned`, from one padded map into another."""
    count = out.shape[2] - STRIDE - 2 * margin
    for layer in range(len(power)):
        for segment in range(power.shape[1]):
            source, target = power[layer, segment], out[layer, segment, margin:]
            out[layer, segment, :margin], target[count:] = 0, 0
            # Only a constant stride vectorises, and two is the usual one.
            if stride == 2:
                for k in range(count):
                    target[k] = source[2 * k] + source[2 * k + 1]
            else:
                for k in range(count):
                    target[k] = source[stride * k : stride * (k + 1)].sum()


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
    power: np.ndarray, shifts: Ints, sets: Ints, first: int, best: np.ndarray, best_track: np.ndarray, plane: np.ndarray
) -> None:
    """Eq. 19: total[track, k] = Σ power[segment, first + k + shifts[track, segment]], for each column k of `best`.

    Keeps each column's highest total and its track, in the row that `sets` gives each track, and all totals if `plane`
    has rows. `power` is float32 or uint16, and ends in a spare `STRIDE` of values. Neighbouring tracks mostly cross
    four segments alike, so those partial sums are made once and shared. Unlike in a dedispersion tree, no shift is
    rounded twice.
    """
    flat = power.ravel()
    total = np.empty(STRIDE, power.dtype)
    count = best.shape[1]
    whole = -(-count // STRIDE) * STRIDE + _CACHE_LINE
    highest = _aligned(np.zeros(len(best) * whole + _CACHE_LINE, power.dtype))
    which = _aligned(np.zeros(len(best) * whole + _CACHE_LINE, np.uint16))
    batches = -(-len(shifts) // _TRACKS_AT_ONCE)
    for batch in range(batches):
        first_track, last_track = len(shifts) * batch // batches, len(shifts) * (batch + 1) // batches
        patterns, reads, size = _share_patterns(shifts[first_track:last_track], power.shape[1])
        partial = _aligned(np.empty(size + 2 * STRIDE, power.dtype))
        for start in range(0, count, _TILE):
            n = min(_TILE, count - start)
            _sum_groups(flat, patterns, first + start, n, partial)
            for k in range(0, n, STRIDE):
                for track in range(len(reads)):
                    run = load(partial, reads[track, 0] + k, STRIDE)
                    for group in range(1, reads.shape[1]):
                        run = add(run, load(partial, reads[track, group] + k, STRIDE))
                    keep_higher(highest, which, sets[first_track + track] * whole + start + k, run, first_track + track)
                    if len(plane):
                        store(total, 0, run)
                        for j in range(np.uint64(min(STRIDE, n - k))):
                            plane[first_track + track, np.uint64(start + k) + j] = total[j]
    for row in range(len(best)):
        for k in range(count):
            best[row, k] = highest[row * whole + k]
            best_track[row, k] = which[row * whole + k]


@kernel
def keep_peaks(
    best: np.ndarray,
    which: np.ndarray,
    unit: float,
    column: int,
    track: int,
    width: int,
    sums: Singles,
    columns: Ints,
    tracks: Ints,
) -> None:
    """Raise the peak of each set and run of `width` columns to `best` × `unit`. That starts at `column` and `track`."""
    for row in range(len(best)):
        for run in range(column // width, (column + best.shape[1] - 1) // width + 1):
            top = max(run * width - column, 0)
            for k in range(top + 1, min((run + 1) * width - column, best.shape[1])):
                top = k if best[row, k] > best[row, top] else top
            if np.float32(best[row, top] * unit) > sums[row, run]:
                sums[row, run] = best[row, top] * unit
                columns[row, run], tracks[row, run] = column + top, track + which[row, top]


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
