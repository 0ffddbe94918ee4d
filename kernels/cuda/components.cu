// Connected components by the union-find of common.cuh, in two launches whatever the graph's diameter.
#include "common.cuh"

// Joins the ends of each entry. Launch with a thread to an entry, and parent[i] = i.
extern "C" __global__ void join_entries(const i64* indptr, const int* indices, i64 n, int* parent) {
    const i64 entry = indptr[0] + thread_number();
    if (entry >= indptr[n]) return;
    i64 row = 0;  // the last that starts at or before the entry
    for (i64 end = n; end - row > 1;) {
        const i64 middle = row + (end - row) / 2;
        (indptr[middle] <= entry ? row : end) = middle;
    }
    if (indices[entry] < row) join_trees(parent, (int)row, indices[entry]);
}

// roots[node] = the first node of its component. Launch with n threads.
extern "C" __global__ void read_roots(i64 n, int* parent, i64* roots) {
    const i64 node = thread_number();
    if (node < n) roots[node] = find_root(parent, (int)node);
}
