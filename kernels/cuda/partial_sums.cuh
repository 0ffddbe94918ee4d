// A sum over a vector spans two kernels. In the first, each block adds up its own piece. In the second,
// every block adds up those parts, in the same order, and so gets the same bits. Launch the kernels that take
// `parts` with at most BLOCK blocks, the same number for each. `parts` holds rows of BLOCK doubles.
#pragma once

#include "block.cuh"

struct PartialSums {
    Block team;
    i64 n;
    double* parts;

    // update(i) for this block's entries, then row `row` of the parts gets the sum of their term(i).
    template <class Update, class Term>
    __device__ void start_sum(int row, Update update, Term term) const {
        const i64 first = n * blockIdx.x / gridDim.x, end = n * (blockIdx.x + 1) / gridDim.x;
        const double sum = team.sum_after((int)(end - first), [=](int k) { update(first + k); },
                                          [=](int k) { return term(first + k); });
        if (threadIdx.x == 0) parts[row * BLOCK + blockIdx.x] = sum;
    }

    template <class Term>
    __device__ void start_sum(int row, Term term) const {
        start_sum(row, [](i64) {}, term);
    }

    // The sum that an earlier kernel started.
    __device__ double sum(int row) const {
        return team.sum(gridDim.x, [part = parts + row * BLOCK](int block) { return part[block]; });
    }

    template <class Update>
    __device__ void each(Update update) const {
        for (i64 i = thread_number(); i < n; i += (i64)gridDim.x * BLOCK) update(i);
    }
};
