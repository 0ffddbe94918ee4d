// The search for neighbours. scan_visits in gpuspec/points/nearest.py says the same in Python.
//
// A query's best candidates are a rising list of keys: a score in the high half, and a point in the low one.
#include "common.cuh"

constexpr int STAGED = 32;  // candidates, and coordinates of each, that a block holds at a time
constexpr u64 UNFILLED = ~0ULL;

__device__ inline u64 candidate_key(float score, i64 point) {
    const unsigned bits = (unsigned)__float_as_int(score);
    return (u64)(bits >> 31 ? ~bits : bits | 1u << 31) << 32 | (u64)point;
}

// Each place keeps the lower of its key and the one offered, and passes the other on. Whatever the order of
// the threads, the list ends with the lowest keys. Keys only fall, so a stale read is safe.
OUT_OF_LINE void insert_key(u64 key, int count, u64* list) {
    for (int place = 0; place < count && key != UNFILLED; ++place) {
        if (list[place] < key) continue;
        const u64 held = atomicMin(&list[place], key);
        key = held > key ? held : key;
    }
}

// A block takes one tile: up to BLOCK queries, and a run of candidates. `tiles` has the first and the end of
// each. The warps copy rows to shared memory, and each thread then multiplies its own query by STAGED
// candidates. Candidate j scores halves[j] less that product. Invariant: every thread reaches both barriers.
extern "C" __global__ void offer_tiles(const i64* tiles, int width, const float* rows, const int* queries,
                                       const float* candidates, const float* halves, int count, u64* lists) {
    __shared__ float of_queries[BLOCK][STAGED + 1];  // padded, so that the lanes meet different banks
    __shared__ float of_candidates[STAGED][STAGED + 4];
    const i64* tile = tiles + 4LL * blockIdx.x;
    const i64 first = tile[0], end = tile[3];
    const int size = (int)(tile[1] - first), own = threadIdx.x, lane = own % WARP, warp = own / WARP;
    for (i64 start = tile[2]; start < end; start += STAGED) {
        float products[STAGED] = {};
        for (int offset = 0; offset < width; offset += STAGED) {
            const int columns = width - offset < STAGED ? width - offset : STAGED, column = offset + lane;
            for (int q = warp; q < size && lane < columns; q += BLOCK / WARP)
                of_queries[q][lane] = rows[(i64)queries[first + q] * width + column];
            for (int j = warp; j < STAGED && lane < columns; j += BLOCK / WARP)
                of_candidates[lane][j] = start + j < end ? candidates[(start + j) * width + column] : 0.0f;
            __syncthreads();
            for (int c = 0; c < columns && own < size; ++c) {
                const float coordinate = of_queries[own][c];
                UNROLLED for (int j = 0; j < STAGED; ++j)
                    products[j] += coordinate * of_candidates[c][j];
            }
            __syncthreads();
        }
        if (own >= size) continue;
        u64* list = lists + (i64)queries[first + own] * count;
        u64 worst = list[count - 1];
        UNROLLED for (int j = 0; j < STAGED; ++j) {
            const u64 key =
                start + j < end ? candidate_key(halves[start + j] - products[j], start + j) : UNFILLED;
            if (key < worst) insert_key(key, count, list), worst = list[count - 1];
        }
    }
}

// An unfilled place gets the point 0 and an infinite score. Launch with a thread to a key.
extern "C" __global__ void read_candidates(i64 size, const u64* keys, int* points, float* scores) {
    const i64 place = thread_number();
    if (place >= size) return;
    const unsigned bits = (unsigned)(keys[place] >> 32);
    const bool is_filled = keys[place] != UNFILLED;
    points[place] = is_filled ? (int)(unsigned)keys[place] : 0;
    scores[place] =
        is_filled ? __int_as_float((int)(bits >> 31 ? bits ^ 1u << 31 : ~bits)) : (float)infinity();
}
