// A thread block of whole warps as a team, as kernels/portable/team.hpp describes it.
#pragma once

#include "common.cuh"

struct Block {
    double* of_warp;  // BLOCK / WARP doubles of shared memory

    __device__ int size() const { return blockDim.x; }

    template <class F>
    __device__ void each(int n, F f) const {
        ROLLED for (int i = threadIdx.x; i < n; i += blockDim.x)
            f(i);
        __syncthreads();
    }

    // Every thread gets the same bits, so a branch on the result is taken by the whole block.
    template <class Total>
    static OUT_OF_LINE double fold(Total total, double* of_warp) {
        for (int step = WARP / 2; step > 0; step /= 2) total.absorb_lane(step);
        if (threadIdx.x % WARP == 0) of_warp[threadIdx.x / WARP] = total.value;
        __syncthreads();
        double value = of_warp[0];
        ROLLED for (int warp = 1; warp < (int)blockDim.x / WARP; ++warp)
            value = Total::of(value, of_warp[warp]);
        __syncthreads();
        return value;
    }

    template <class Update, class Term>
    __device__ double sum_after(int n, Update update, Term term) const {
        Sum total;
        ROLLED for (int i = threadIdx.x; i < n; i += blockDim.x) {
            update(i);
            total.value += term(i);
        }
        return fold(total, of_warp);
    }

    template <class Term>
    __device__ double sum(int n, Term term) const {
        return sum_after(n, [](int) {}, term);
    }

    template <class Term>
    __device__ double largest(int n, Term term) const {
        Largest top;
        ROLLED for (int i = threadIdx.x; i < n; i += blockDim.x)
            top.value = fmax(top.value, (double)term(i));
        return fold(top, of_warp);
    }

    template <class F>
    __device__ bool both(bool, F f) const {
        ROLLED for (int k = 0; k < 2; ++k)
            if (!f(k)) return false;
        return true;
    }

    // A bitonic network whose comparisons all rise, so that places past the end need not exist.
    __device__ void sort(i64* keys, int n, int) const {
        ROLLED for (int width = 2; width < 2 * n; width *= 2) {
            ROLLED for (int step = width / 2; step > 0; step /= 2) {
                const int flip = 2 * step == width ? width - 1 : step;
                each(n, [=](int i) {
                    const int other = i ^ flip;
                    if (other < i || other >= n || keys[i] < keys[other]) return;
                    const i64 key = keys[i];
                    keys[i] = keys[other];
                    keys[other] = key;
                });
            }
        }
    }
};
