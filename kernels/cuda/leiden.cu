// One sub-round of the Leiden method, as gpuspec/moves/steps.py states it.
// The weights are whole numbers, so integer atomics add them up exactly in any order.
#include "common.cuh"
#define UNFUSED_PRODUCT(a, b) __dmul_rn(a, b)
// The portable headers need the definitions above.
#include "../portable/leiden.hpp"

constexpr int THREAD_ROW = 32;  // entries, as in gpuspec/backends/cuda/leiden.py
constexpr int FREE = -1;

__device__ inline i64 whole_weight(const Csr& a, i64 e) { return a.data ? (i64)a.data[e] : 1; }

// One thread lists the labels of a short row.
struct ListTally {
    int keys[THREAD_ROW], size = 0;
    i64 sums[THREAD_ROW];

    __device__ i64 add_row(const Csr& a, int node, const int* labels, int own) {
        i64 inside = 0;
        for (i64 e = a.indptr[node]; e < a.indptr[node + 1]; ++e) {
            const int label = labels[a.indices[e]];
            if (label == own) {
                inside += whole_weight(a, e);
                continue;
            }
            int place = 0;
            while (place < size && keys[place] != label) ++place;
            if (place == size) keys[size] = label, sums[size++] = 0;
            sums[place] += whole_weight(a, e);
        }
        return inside;
    }

    template <class F>
    __device__ Candidates fold(Candidates found, const i64*, F f) {
        for (int place = 0; place < size; ++place) f(found, keys[place], sums[place]);
        return found;
    }
};

// A block hashes the labels of a long row into twice as many slots. Only thread 0 gets the whole answer.
struct HashTally {
    u64* sums;
    int* keys;
    i64 slots;
    u64* inside;          // shared
    Candidates* of_warp;  // shared

    __device__ i64 add_row(const Csr& a, int node, const int* labels, int own) {
        for (i64 slot = threadIdx.x; slot < slots; slot += blockDim.x) keys[slot] = FREE, sums[slot] = 0;
        if (threadIdx.x == 0) *inside = 0;
        __syncthreads();
        i64 to_own = 0;
        for (i64 e = a.indptr[node] + threadIdx.x; e < a.indptr[node + 1]; e += blockDim.x) {
            const int label = labels[a.indices[e]];
            if (label == own) {
                to_own += whole_weight(a, e);
                continue;
            }
            i64 slot = (i64)((u64)(label * 0x9E3779B1u) * (u64)slots >> 32);
            for (int found; (found = atomicCAS(&keys[slot], FREE, label)) != FREE && found != label;)
                slot = slot + 1 < slots ? slot + 1 : 0;
            atomicAdd(&sums[slot], (u64)whole_weight(a, e));
        }
        if (to_own) atomicAdd(inside, (u64)to_own);
        __syncthreads();
        return (i64)*inside;
    }

    template <class F>
    __device__ Candidates fold(Candidates found, const i64*, F f) {
        for (i64 slot = threadIdx.x; slot < slots; slot += blockDim.x)
            if (keys[slot] != FREE) f(found, keys[slot], (i64)sums[slot]);
        for (int step = WARP / 2; step > 0; step /= 2) {
            const i64 worth = __shfl_down_sync(WHOLE_WARP, found.worth, step);
            const i64 second = __shfl_down_sync(WHOLE_WARP, found.second, step);
            found.merge({worth, second, __shfl_down_sync(WHOLE_WARP, found.group, step)});
        }
        if (threadIdx.x % WARP == 0) of_warp[threadIdx.x / WARP] = found;
        __syncthreads();
        for (unsigned warp = 1; threadIdx.x == 0 && warp < blockDim.x / WARP; ++warp)
            found.merge(of_warp[warp]);
        return found;
    }
};

// Decides for the nodes with short rows, and lists the others in `queue`, after their number, which starts at
// 0. Launch with `count` threads.
extern "C" __global__ void choose_in_short_rows(const i64* indptr, const int* indices, const double* data,
                                                const int* nodes, const double* costs, const i64* masses,
                                                const i64* sizes, const int* labels, const i64* volumes,
                                                const i64* room, const int* bounds, int first_new,
                                                double least_gain, int* targets, double* gains, i64* margins,
                                                int* queue, i64 count) {
    const i64 k = thread_number();
    if (k >= count) return;
    if (indptr[nodes[k] + 1] - indptr[nodes[k]] > THREAD_ROW) {
        queue[1 + atomicAdd(queue, 1)] = (int)k;
        return;
    }
    ListTally tally;
    const Groups groups = {labels, volumes, room, bounds, first_new, least_gain};
    const Decision found = best_group(tally, Csr{indptr, indices, data, 0}, groups,
                                      {nodes[k], costs[k], masses[k], sizes ? sizes[k] : 0});
    targets[k] = found.target, gains[k] = found.gain, margins[k] = found.margin;
}

// Decides for the queued rows with over `fewest` entries and up to `most`. Any number of blocks take them in
// turn. A block's table has 3 * `most` doubles: in `tables`, or in shared memory if that is null.
extern "C" __global__ void choose_in_long_rows(const i64* indptr, const int* indices, const double* data,
                                               const int* nodes, const double* costs, const i64* masses,
                                               const i64* sizes, const int* labels, const i64* volumes,
                                               const i64* room, const int* bounds, int first_new,
                                               double least_gain, int* targets, double* gains, i64* margins,
                                               const int* queue, i64 fewest, i64 most, double* tables) {
    DYNAMIC_SHARED(shared_table);
    __shared__ u64 inside;
    __shared__ Candidates of_warp[BLOCK / WARP];
    u64* table = (u64*)(tables ? tables + 3 * most * blockIdx.x : shared_table);
    const Groups groups = {labels, volumes, room, bounds, first_new, least_gain};
    for (i64 place = blockIdx.x; place < queue[0]; place += gridDim.x) {
        const int k = queue[1 + place];
        const i64 length = indptr[nodes[k] + 1] - indptr[nodes[k]];
        if (length <= fewest || length > most) continue;
        HashTally tally = {table, (int*)(table + 2 * most), 2 * length, &inside, of_warp};
        const Decision found = best_group(tally, Csr{indptr, indices, data, 0}, groups,
                                          {nodes[k], costs[k], masses[k], sizes ? sizes[k] : 0});
        if (threadIdx.x == 0) targets[k] = found.target, gains[k] = found.gain, margins[k] = found.margin;
    }
}

// Launch with count * lanes threads.
extern "C" __global__ void charge_neighbours(const i64* indptr, const int* indices, const double* data,
                                             i64 count, int lanes, const int* nodes, const int* before,
                                             const int* targets, i64* margins) {
    const i64 k = thread_number() / lanes;
    if (k >= count) return;
    const int node = nodes[k], from = before[k], to = targets[node];
    if (from == to) return;
    for (i64 e = indptr[node] + threadIdx.x % lanes; e < indptr[node + 1]; e += lanes)
        if (const i64 loss = lost_margin(targets[indices[e]], from, to, data ? (i64)data[e] : 1))
            atomicAdd((u64*)&margins[indices[e]], (u64)-loss);
}

// Launch with `count` threads.
extern "C" __global__ void shift_totals(i64 count, const int* before, const int* after, const i64* amounts,
                                        i64* totals) {
    const i64 k = thread_number();
    if (k >= count || before[k] == after[k]) return;
    atomicAdd((u64*)&totals[before[k]], (u64)-amounts[k]);
    atomicAdd((u64*)&totals[after[k]], (u64)amounts[k]);
}
