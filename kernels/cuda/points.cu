// Arithmetic on points, which are the rows of an n x width array of floats.
#include "common.cuh"
// The portable headers need the definitions above.
#include "../portable/nearest.hpp"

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

// Launch with n threads. A row is first scaled by its largest entry, so that no square leaves float's range.
extern "C" __global__ void normalize_rows(i64 n, int width, float* points) {
    if (thread_number() >= n) return;
    float* row = points + thread_number() * width;
    float largest = 0, squared = 0;
    for (int c = 0; c < width; ++c) largest = fmaxf(largest, fabsf(row[c]));
    if (largest == 0) return;
    for (int c = 0; c < width; ++c) squared += (row[c] / largest) * (row[c] / largest);
    const float factor = 1 / sqrtf(squared);
    for (int c = 0; c < width; ++c) row[c] = row[c] / largest * factor;
}

// Gives each point the centre of its own cell with which it has the largest inner product. Cell c has the
// `branches` centres from c * branches on. Launch with n threads.
extern "C" __global__ void nearest_centres(i64 n, int width, const float* points, const int* cells,
                                           const float* centres, int branches, int* labels,
                                           double* similarity) {
    const i64 point = thread_number();
    if (point >= n) return;
    const i64 first = (i64)cells[point] * branches;
    int best = 0;
    float highest = 0;
    for (int branch = 0; branch < branches; ++branch) {
        float score = 0;
        for (int c = 0; c < width; ++c)
            score += points[point * width + c] * centres[(first + branch) * width + c];
        if (branch == 0 || score > highest) {
            best = branch;
            highest = score;
        }
    }
    labels[point] = (int)(first + best);
    similarity[point] = highest;
}

// Merges a tile of n x width products into the best candidates of its queries. Candidate j is the point
// first + j, and its score is halves[j] less its product. Launch with n threads.
extern "C" __global__ void keep_nearest(i64 n, int width, const float* products, const float* halves,
                                        int first, const int* queries, int count, int* points,
                                        float* scores) {
    const i64 query = thread_number();
    if (query >= n) return;
    const i64 own = (i64)queries[query] * count;
    for (int j = 0; j < width; ++j)
        offer_candidate(first + j, halves[j] - products[query * width + j], count, points + own,
                        scores + own);
}
