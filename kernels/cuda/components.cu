// The shape of a graph, in a number of launches that does not depend on its diameter.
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

// Joins the ends of each entry. Launch with a thread to an entry, and parent[i] = i.
extern "C" __global__ void join_entries(const i64* indptr, const int* indices, i64 n, int* parent) {
    const i64 entry = indptr[0] + thread_number();
    if (entry >= indptr[n]) return;
    const int row = row_of(indptr, n, entry);
    if (indices[entry] < row) join_trees(parent, row, indices[entry]);
}

// roots[node] = the first node of its component. Launch with n threads.
extern "C" __global__ void read_roots(i64 n, int* parent, i64* roots) {
    const i64 node = thread_number();
    if (node < n) roots[node] = find_root(parent, (int)node);
}

// Breadth-first search. `depth` is 0 at the sources and -1 elsewhere; `queue` has room for every node.
// Launch with one block, since only a block can wait for all its threads. `lanes` of them share a row.
// Invariant: a node joins the queue once, and its depth does not depend on who reached it first.
extern "C" __global__ void find_hops(const i64* indptr, const int* indices, i64 n, int lanes, int* depth,
                                     int* queue) {
    __shared__ int queued;
    if (threadIdx.x == 0) queued = 0;
    __syncthreads();
    for (i64 node = threadIdx.x; node < n; node += BLOCK)
        if (depth[node] == 0) queue[atomicAdd(&queued, 1)] = (int)node;
    for (int first = 0, level = 1;; ++level) {
        __syncthreads();
        const int end = queued;
        __syncthreads();
        if (first == end) return;
        for (i64 place = (i64)first + threadIdx.x / lanes; place < end; place += BLOCK / lanes) {
            const int node = queue[place];
            for (i64 e = indptr[node] + threadIdx.x % lanes; e < indptr[node + 1]; e += lanes)
                if (depth[indices[e]] < 0 && atomicCAS(&depth[indices[e]], -1, level) < 0)
                    queue[atomicAdd(&queued, 1)] = indices[e];
        }
        first = end;
    }
}
