// One round of node moves among groups. gpuspec/partition/groups/moves.py says the same in Python.
#include "common.cuh"

constexpr int SHORT_ROW = 256;  // as in gpuspec/backends/cuda/kernels.py

// A warp copies a row's groups and weights to shared memory. Each lane then adds up the weights of its own
// entries' groups, in the row's order, so no sort and no atomic is needed. A longer row keeps its label.
// Launch with n * WARP threads. Invariant: every thread reaches the barrier and every shuffle.
extern "C" __global__ void move_short_rows(const i64* indptr, const int* indices, const double* data, i64 n,
                                           const int* labels, const double* degrees, const double* volumes,
                                           double penalty, const double* noise, double least_noise,
                                           int* moved) {
    __shared__ int all_groups[BLOCK / WARP][SHORT_ROW];
    __shared__ double all_weights[BLOCK / WARP][SHORT_ROW];
    int* groups = all_groups[threadIdx.x / WARP];
    double* weights = all_weights[threadIdx.x / WARP];
    const int lane = threadIdx.x % WARP;
    const i64 row = thread_number() / WARP;
    const bool live = row < n;
    const i64 begin = live ? indptr[row] : 0, entries = live ? indptr[row + 1] - begin : 0;
    const int length = live && entries <= SHORT_ROW && noise[row] >= least_noise ? (int)entries : 0;
    for (int place = lane; place < length; place += WARP) {
        groups[place] = labels[indices[begin + place]];
        weights[place] = data ? data[begin + place] : 1.0;
    }
    __syncthreads();

    const int own = live ? labels[row] : 0;
    const double cost = live ? penalty * degrees[row] : 0.0;
    BestGroup best;
    Largest inside;
    for (int place = lane; place < length; place += WARP) {
        const int group = groups[place];
        double weight = 0;
        bool is_first = true;  // of its group's entries, and so the one that fetches the group's volume
        for (int other = 0; other < length; ++other) {
            weight += groups[other] == group ? weights[other] : 0.0;
            is_first &= other >= place || groups[other] != group;
        }
        if (!is_first) continue;
        if (group == own)
            inside.value = weight;
        else
            best.consider(weight - __dmul_rn(cost, volumes[group]), group);
    }
    for (int step = WARP / 2; step > 0; step /= 2) best.absorb_lane(step), inside.absorb_lane(step);
    if (!live || lane > 0) return;
    const double staying = fmax(inside.value, 0.0) - __dmul_rn(cost, volumes[own] - degrees[row]);
    moved[row] = best.gain > staying ? best.group : own;
}
