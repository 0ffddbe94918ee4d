// Runs the small-graph pipeline of kernels/portable on the device, a thread block to a graph.
#include "block.cuh"
// The portable headers need the definitions above.
#include "../portable/pipeline.hpp"

OUT_OF_LINE void multiply_in_block(const i64* indptr, const int* indices, const double* data, int n,
                                   const double* x, double* y) {
    Block().each(n, [=](int i) {
        double sum = 0;
        for (i64 e = indptr[i]; e < indptr[i + 1]; ++e) sum += data ? data[e] * x[indices[e]] : x[indices[e]];
        y[i] = sum;
    });
}

struct BlockRows {
    static constexpr bool ON_HOST = false;
    Csr csr;

    __device__ bool try_reduction(const double*, const Stage&) const { return false; }
    __device__ void multiply(Block&, const double* x, double* y) const {
        multiply_in_block(csr.indptr, csr.indices, csr.data, csr.n, x, y);
    }
};

// Whether untrusted arrays hold a clean connected graph with this many entries. `parent` is scratch.
__device__ inline bool admit(Block& team, const Csr a, i64 entries, int* parent) {
    const auto is_crooked = [=](int i) {
        return a.indptr[0] != 0 || a.indptr[i] > a.indptr[i + 1] || a.indptr[a.n] != entries ? 1.0 : 0.0;
    };
    if (team.sum_after(a.n, [=](int i) { parent[i] = i; }, is_crooked) > 0) return false;
    const double faults = team.sum(a.n, [=](int i) {
        for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e) {
            if (!is_clean(a.indptr, a.indices, a.data, a.n, i, e)) return 1.0;
            if (a.indices[e] < i) join_trees(parent, i, a.indices[e]);
        }
        return 0.0;
    });
    return faults == 0 && team.sum(a.n, [=](int i) { return parent[i] == i ? 1.0 : 0.0; }) == 1;
}

// The graphs' own arrays lie one after another, so graph g's indptr starts at offsets[g] + g, and its
// entries at entry_offsets[g]. This launch takes the `count` graphs in `chosen`, of at most `stride` nodes.
// `facts` starts as zeros.
// Launch with any number of blocks of whole warps. Each has `per_block` doubles of scratch, and
// NEAR_VECTORS * stride doubles of shared memory unless `near` is the place of those in its scratch.
// Invariant: every branch is on a result of the team, so the whole block takes it.
extern "C" __global__ void __launch_bounds__(BLOCK, 1)
    solve_small_graphs(i64 count, const i64* chosen, const i64* offsets, const i64* entry_offsets,
                       const i64* margins, const i64* indptr, const int* indices, const double* data,
                       int kind, u64 stream, int patience, double crowded, i64 heavy_step, int stride,
                       int room, i64 near, i64 per_block, double* scratch, double* facts, i64* order,
                       double* values, int* labels, double* log_theta) {
    __shared__ double of_warp[BLOCK / WARP];
    DYNAMIC_SHARED(vectors);
    Block team = {of_warp};
    double* own = scratch + blockIdx.x * per_block;
    const Workspace space = {near ? own + near : vectors, own, stride, room};

    for (i64 place = blockIdx.x; place < count; place += gridDim.x) {
        const i64 graph = chosen[place], first = offsets[graph], start = entry_offsets[graph];
        const int n = (int)(offsets[graph + 1] - first), entries = (int)(entry_offsets[graph + 1] - start);
        const double* weights = data ? data + start : nullptr;
        if (weights && team.sum(entries, [=](int e) { return weights[e] == 1 ? 0.0 : 1.0; }) == 0)
            weights = nullptr;
        BlockRows rows = {{indptr + first + graph, indices + start, weights, n}};
        if (!admit(team, rows.csr, entries, labels + first)) continue;
        bisect_small(team, rows, {kind, (int)margins[graph], stream, {patience, crowded, heavy_step, false}},
                     space,
                     {order + first, values + first, labels + first, log_theta ? log_theta + first : nullptr},
                     facts + graph * FACT_COUNT);
    }
}
