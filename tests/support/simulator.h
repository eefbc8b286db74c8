// As much of CUDA as kernels.cu needs to run on the CPU, one thread at a time, with its arrays' bounds checked.
#include <cassert>
#include <cmath>
#include <cstring>

#define __global__
#define __device__
#define CHECK(condition) assert(condition)

static thread_local struct {
    unsigned x;
} blockIdx, gridDim, threadIdx, blockDim;

extern "C" void become(unsigned block, unsigned blocks, unsigned thread, unsigned threads) {
    blockIdx.x = block, gridDim.x = blocks, threadIdx.x = thread, blockDim.x = threads;
}

inline void atomicMax(long long* place, long long value) { *place = value > *place ? value : *place; }

inline void sincospif(float x, float* sine, float* cosine) { *sine = sinf(M_PI * x), *cosine = cosf(M_PI * x); }

inline int __float_as_int(float value) {
    int bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}
