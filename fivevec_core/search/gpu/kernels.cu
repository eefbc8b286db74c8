// The card's kernels. Each takes a number of items first, which its threads share out however many they are.
// Neighbouring items touch neighbouring memory, and no thread waits for another. `card.py` defines the capitals.

using Int = long long;

// The tests' simulator checks each array's type and each place in it.
#ifndef CHECK
#define CHECK(condition)
#endif

#define KERNEL extern "C" __global__ void
#define FOR_EACH(item, items) \
    for (Int item = Int(blockIdx.x) * blockDim.x + threadIdx.x; item < items; item += Int(gridDim.x) * blockDim.x)

// A C-ordered array, as `card.by_value` describes it.
template <typename Value> struct Array {
    Value* data;
    Int itemsize, ndim, shape[4];

    template <typename... Index> __device__ Value& operator()(Index... index) const {
        const Int indices[] = {Int(index)...};
        CHECK(itemsize == sizeof(Value) && ndim == sizeof...(index));
        Int place = 0;
        for (int axis = 0; axis < int(sizeof...(index)); axis++) {
            CHECK(0 <= indices[axis] && indices[axis] < shape[axis]);
            place = place * shape[axis] + indices[axis];
        }
        return data[place];
    }
};

struct alignas(8) Complex {
    float real, imag;

    __device__ Complex operator+(Complex other) const { return {real + other.real, imag + other.imag}; }
    __device__ Complex operator*(Complex other) const {
        return {real * other.real - imag * other.imag, real * other.imag + imag * other.real};
    }
};

// exp(-2 pi i turns). The phase is in float64 until the whole cycles are gone.
__device__ inline Complex turned_back(double turns) {
    Complex factor;
    sincospif(float(-2 * (turns - floor(turns))), &factor.imag, &factor.real);
    return factor;
}

// The fields of `shifts.Shifts`.
struct Shifts {
    Array<double> of_blocks, of_variants, slopes;
    Array<Int> variants, steps;

    __device__ int rounded(Int block, Int track, Int segment) const {
        double exact = of_blocks(block, segment) + of_variants(variants(track), segment) + steps(track) * slopes(segment);
        return int(floor(exact + 0.5));
    }
};

// A sum's bits above its tag's complement. So the highest key is that of the highest sum with the lowest tag.
__device__ inline Int key_of(float sum, Int tag) { return Int(__float_as_int(sum)) << 32 | (LAST_TAG - tag); }

// out(day, i) = source(day, firsts(day) + i) ramp(i), or zero beyond the source's ends. An item is one of `out`.
KERNEL take_bins(Int items, Array<Complex> source, Array<Int> firsts, Array<Complex> ramp, Array<Complex> out) {
    FOR_EACH(item, items) {
        Int day = item / out.shape[1], i = item % out.shape[1], place = firsts(day) + i;
        out(day, i) = 0 <= place && place < source.shape[1] ? source(day, place) * ramp(i) : Complex{};
    }
}

// The CPU's `rotate`, with an item for each sample.
KERNEL rotate(Int items, Array<Complex> samples, Array<double> cycles, Array<Int> shifts) {
    Int per_day = samples.shape[1], knots = (cycles.shape[0] - 3) / samples.shape[0];
    FOR_EACH(item, items) {
        Int day = item / per_day, j = item % per_day;
        double time = (j + 0.5) / per_day;
        Int knot = Int(time * knots), k = day * knots + knot;
        double x = time * knots - knot;
        double before = cycles(k), here = cycles(k + 1), after = cycles(k + 2), beyond = cycles(k + 3);
        double c2 = ((before - here) + (after - here)) / 2;
        double c3 = ((beyond - before) - 3 * (after - here)) / 6;
        double c1 = (after - here) - c2 - c3;
        double turns = here - floor(here) + x * (c1 + x * (c2 + x * c3)) - shifts(day) * time;
        samples(day, j) = samples(day, j) * turned_back(turns);
    }
}

// out(layer, segment, j): a segment's sample j without its layer's `Chirp`, or zero beyond it. An item is one of them.
KERNEL cut_segments(
    Int items, Array<Complex> series, Array<Int> slots, Int length, Array<double> shifts, Array<double> sweeps,
    Array<Complex> out
) {
    FOR_EACH(item, items) {
        Int row = item / out.shape[2], j = item % out.shape[2];
        Int layer = row / out.shape[1], segment = row % out.shape[1], place = slots(segment) * length + j;
        Complex sample{};
        if (j < length && place < series.shape[0]) {
            double x = (j + 0.5) / length - 0.5;
            sample = series(place) * turned_back(x * (shifts(layer, segment) + x * sweeps(layer) / 2));
        }
        out(layer, segment, j) = sample;
    }
}

// Both filters' outputs, a number of steps from the heterodyne's frequency. They are added to `outputs`.
// spectra: (detector, layer, segment, point), from zero frequency round to it. lines: as `sidereal_lines` gives them.
__device__ inline void filter(
    const Array<Complex>& spectra, const Array<float>& lines, Int spacing, Int layer, Int segment, Int step,
    Complex (&outputs)[2]
) {
    for (Int detector = 0; detector < spectra.shape[0]; detector++) {
        for (int n = -2; n <= 2; n++) {
            Int point = step - n * spacing;
            Complex bin = spectra(detector, layer, segment, point < 0 ? point + spectra.shape[3] : point);
            int order = n < 0 ? -n : n;
            for (int polarisation = 0; polarisation < 2; polarisation++) {
                float real = lines(segment, detector, polarisation, n ? 2 * order - 1 : 0);
                float imag = n ? n / order * lines(segment, detector, polarisation, 2 * order) : 0;
                outputs[polarisation] = outputs[polarisation] + Complex{real, imag} * bin;
            }
        }
    }
}

// Eq. 13 at the steps from -reach to reach, and then zeros. An item is one of out(layer, segment, column).
KERNEL five_vector_power(Int items, Array<Complex> spectra, Array<float> lines, Int spacing, Int reach, Array<float> out) {
    FOR_EACH(item, items) {
        Int row = item / out.shape[2], column = item % out.shape[2];
        Int layer = row / out.shape[1], segment = row % out.shape[1];
        Complex outputs[2] = {};
        if (column <= 2 * reach) filter(spectra, lines, spacing, layer, segment, column - reach, outputs);
        float power = 0;
        for (Complex output : outputs) power += output.real * output.real + output.imag * output.imag;
        out(layer, segment, column) = power;
    }
}

// `Layers.outputs`, from steps(template, segment) on. An item is a template, a segment and a column.
KERNEL near_outputs(
    Int items, Array<Complex> spectra, Array<float> lines, Int spacing, Int points_per_bin, Array<Int> layers,
    Array<Int> steps, Array<float> out
) {
    FOR_EACH(item, items) {
        Int row = item / out.shape[3], column = item % out.shape[3];
        Int n = row / out.shape[2], segment = row % out.shape[2];
        Complex outputs[2] = {};
        filter(spectra, lines, spacing, layers(n), segment, steps(n, segment) + column, outputs);
        for (int polarisation = 0; polarisation < 2; polarisation++) {
            // The FFT is timed from the segment's start.
            Complex centred = outputs[polarisation] * turned_back(-0.5 * column / points_per_bin);
            out(n, 2 * polarisation, segment, column) = centred.real;
            out(n, 2 * polarisation + 1, segment, column) = centred.imag;
        }
    }
}

// `Power.thinned`, with an item for each of out(layer, segment, column). Both maps' rows end in a spare tile.
KERNEL thin(Int items, Array<float> power, Int stride, Int margin, Array<float> out) {
    FOR_EACH(item, items) {
        Int row = item / out.shape[2], column = item % out.shape[2];
        Int layer = row / out.shape[1], segment = row % out.shape[1], first = (column - margin) * stride;
        float total = 0;
        if (0 <= first && first < power.shape[2] - TILE)
            for (Int k = first; k < first + stride; k++) total += power(layer, segment, k);
        out(layer, segment, column) = total;
    }
}

// out(block, track, segment): the shifts of the tracks from `track_0` on. An item is one of them.
KERNEL round_shifts(Int items, Shifts shifts, Int track_0, Array<int> out) {
    FOR_EACH(item, items) {
        Int row = item / out.shape[2], segment = item % out.shape[2];
        Int block = row / out.shape[1], track = row % out.shape[1];
        out(block, track, segment) = shifts.rounded(block, track_0 + track, segment);
    }
}

// Eq. 19, for the tracks from `track_0` on. A warp sums one track over a tile of columns, and an item is one thread's
// share of that. It raises keys(layer, set, column), tagged by track. Or, if `plane` has rows, it fills that.
KERNEL sum_tracks(
    Int items, Array<float> power, Array<int> shifts, Array<Int> sets, Int first, Int count, Int track_0,
    Array<Int> keys, Array<float> plane
) {
    Int tracks = shifts.shape[1], tiles = (count + TILE - 1) / TILE;
    int segments = shifts.shape[2];
    FOR_EACH(item, items) {
        // Neighbouring warps take neighbouring tracks over one tile, which so stays in the nearest cache.
        Int rest = item / WARP / tracks, track = item / WARP % tracks;
        Int layer = rest / tiles, start = rest % tiles * TILE + item % WARP;
        float sums[TILE / WARP] = {};
        for (int segment = 0; segment < segments; segment++) {
            Int at = first + start + shifts(start / BLOCK, track, segment);
            for (int k = 0; k < TILE / WARP; k++) sums[k] += power(layer, segment, at + k * WARP);
        }
        for (int k = 0; k < TILE / WARP; k++) {
            Int column = start + k * WARP;
            if (column < count && plane.shape[0]) {
                plane(track_0 + track, column) = sums[k];
            } else if (column < count) {
                Int key = key_of(sums[k], track_0 + track), &highest = keys(layer, sets(track_0 + track), column);
                if (key > highest) atomicMax(&highest, key);
            }
        }
    }
}

// found(field, i): the highest of keys(i, column) as its sum's bits, its column and its track. An item is a row.
KERNEL keep_peaks(Int items, Array<Int> keys, Array<int> found) {
    FOR_EACH(row, items) {
        Int top = 0;
        for (Int column = 1; column < keys.shape[1]; column++) top = keys(row, column) > keys(row, top) ? column : top;
        found(0, row) = keys(row, top) >> 32;
        found(1, row) = top;
        found(2, row) = LAST_TAG - (keys(row, top) & LAST_TAG);
    }
}

// The fields of `device.Looks`.
struct Looks {
    Array<Int> members;
    Array<double> means;
    Array<Int> layers, starts, ends;
    Array<double> centres;

    // The first column of a look's window on one of its tracks.
    __device__ Int start(Int look, Int track, Int count) const {
        Int start = Int(floor(centres(look) - means(track))) + 1 - WINDOW / 2;
        return start < 0 ? 0 : start > count - WINDOW ? count - WINDOW : start;
    }
};

// The CPU's `sum_near`. An item is a look, a column of its window, and one of `shares` of its tracks.
// It raises keys(look), tagged by member and column.
KERNEL sum_near(Int items, Array<float> power, Int first, Int count, Shifts shifts, Looks looks, Int shares, Array<Int> keys) {
    FOR_EACH(item, items) {
        Int lane = item % WINDOW, share = item / WINDOW % shares, look = item / WINDOW / shares, key = 0;
        for (Int member = looks.starts(look) + share; member < looks.ends(look); member += shares) {
            Int track = looks.members(member), start = looks.start(look, track, count), layer = looks.layers(look);
            float sum = 0;
            for (Int segment = 0; segment < power.shape[1]; segment++) {
                int shift = shifts.rounded((start + WINDOW / 2) / BLOCK, track, segment);
                sum += power(layer, segment, first + start + lane + shift);
            }
            Int own = key_of(sum, (member - looks.starts(look)) * WINDOW + lane);
            key = own > key ? own : key;
        }
        atomicMax(&keys(look), key);
    }
}

// found(field, look): each of `sum_near`'s keys as its sum's bits, its column and its track. An item is a look.
KERNEL keep_near(Int items, Int count, Looks looks, Array<Int> keys, Array<int> found) {
    FOR_EACH(look, items) {
        Int tag = LAST_TAG - (keys(look) & LAST_TAG), track = looks.members(looks.starts(look) + tag / WINDOW);
        found(0, look) = keys(look) >> 32;
        found(1, look) = looks.start(look, track, count) + tag % WINDOW;
        found(2, look) = track;
    }
}
