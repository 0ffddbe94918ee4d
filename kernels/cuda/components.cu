// The shape of a graph: its components, and the distances in it.
#include "common.cuh"

// The last row that starts at or before the entry.
__device__ inline int row_of(const i64* indptr, i64 n, i64 entry) {
    i64 row = 0;
    for (i64 end = n; end - row > 1;) {
        const i64 middle = row + (end - row) / 2;
        (indptr[middle] <= entry ? row : end) = middle;
    }
    return (int)row;
}

// Launch with a thread to an entry.
extern "C" __global__ void entry_rows(const i64* indptr, i64 n, int* rows) {
    if (thread_number() < indptr[n]) rows[thread_number()] = row_of(indptr, n, thread_number());
}

// Joins the ends of each entry; with `labels`, only ends that have the same label.
// Launch with a thread to an entry, and parent[i] = i.
extern "C" __global__ void join_entries(const i64* indptr, const int* indices, i64 n, const int* labels,
                                        int* parent) {
    const i64 entry = indptr[0] + thread_number();
    if (entry >= indptr[n]) return;
    const int row = row_of(indptr, n, entry), column = indices[entry];
    if (column < row && (!labels || labels[row] == labels[column])) join_trees(parent, row, column);
}

// roots[node] = the first node of its component. Launch with n threads.
extern "C" __global__ void read_roots(i64 n, int* parent, int* roots) {
    const i64 node = thread_number();
    if (node < n) roots[node] = find_root(parent, (int)node);
}

// One level of a breadth-first search: the unseen neighbours of the nodes at `level` - 1 get that level.
// `depth` is -1 at unseen nodes, and *deepest becomes the level if it has a node. If the rows are strips,
// `nodes` has their nodes. Launch with n * lanes threads.
// Invariant: threads that race for a node all write the same value.
extern "C" __global__ void spread_hops(const i64* indptr, const int* indices, i64 n, int lanes,
                                       const int* nodes, int level, int* depth, int* deepest) {
    const i64 strip = thread_number() / lanes;
    if (strip >= n) return;
    if (depth[nodes ? nodes[strip] : strip] != level - 1) return;
    for (i64 e = indptr[strip] + threadIdx.x % lanes; e < indptr[strip + 1]; e += lanes)
        if (depth[indices[e]] < 0) depth[indices[e]] = *deepest = level;
}
