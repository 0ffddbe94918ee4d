// Arithmetic on points, which are the rows of an n x width array of floats.
#include "common.cuh"
// The portable headers need the definitions above.
#include "../portable/team.hpp"

// Row i is row_factors[i] times random signs. Launch with n * width threads.
extern "C" __global__ void fill_signs(i64 n, int width, u64 stream, const double* row_factors,
                                      float* points) {
    const i64 cell = thread_number(), point = cell / width, column = cell % width;
    if (cell >= n * width) return;
    const i64 words = (width + SIGNS_PER_WORD - 1) / SIGNS_PER_WORD;
    const unsigned bits = sign_bits(stream, point * words + column / SIGNS_PER_WORD);
    const float size = (float)row_factors[point];
    points[cell] = bits >> column % SIGNS_PER_WORD & 1 ? size : -size;
}

// The total of a warp, for each of its lanes.
template <class Total>
__device__ double over_warp(Total total) {
    for (int step = WARP / 2; step > 0; step /= 2) total.absorb_lane(step);
    return __shfl_sync(WHOLE_WARP, total.value, 0);
}

// Launch with n * WARP threads. The squares are doubles, so none leaves its range.
// Invariant: a warp has one row, so it leaves or reaches the shuffles as a whole.
extern "C" __global__ void normalize_rows(i64 n, int width, float* points) {
    if (thread_number() / WARP >= n) return;
    float* row = points + thread_number() / WARP * width;
    Sum squares;
    for (int c = threadIdx.x % WARP; c < width; c += WARP) squares.value += (double)row[c] * row[c];
    const double squared = over_warp(squares), factor = squared > 0 ? 1 / sqrt(squared) : 0.0;
    for (int c = threadIdx.x % WARP; c < width; c += WARP) row[c] = (float)(row[c] * factor);
}
