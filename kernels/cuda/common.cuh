// Shared by every kernel. Each .cu file is a module of its own, which is compiled when it is first needed.
//
// Blocks have BLOCK threads unless a kernel says otherwise. Entry offsets are 64-bit and node numbers 32-bit.
// An absent array is a null pointer. Doubles are added in an order that the data alone fixes: the only
// atomics are integer.

#pragma once

#define PORTABLE __device__ inline
// The small-graph pipeline is long. With every loop unrolled and every call inlined, it compiles for a
// minute.
#define OUT_OF_LINE __device__ __noinline__
#define ROLLED _Pragma("unroll 1")
#define UNROLLED _Pragma("unroll")
#ifndef DYNAMIC_SHARED
#define DYNAMIC_SHARED(name) extern __shared__ double name[]
#endif

typedef long long i64;
typedef unsigned long long u64;

constexpr int WARP = 32;
constexpr int BLOCK = 256;
constexpr unsigned WHOLE_WARP = 0xffffffffu;
constexpr int HUB = 16;  // a row is a hub when each of its lanes would have more entries than this

__device__ inline double infinity() { return __longlong_as_double(0x7ff0000000000000LL); }
__device__ inline i64 thread_number() { return (i64)blockIdx.x * BLOCK + threadIdx.x; }

// An integer that sorts as the double does, so that an integer atomic finds the minimum.
__device__ inline u64 sortable(double value) {
    const u64 bits = (u64)__double_as_longlong(value);
    return bits >> 63 ? ~bits : bits | 1ULL << 63;
}

__device__ inline double from_sortable(u64 key) {
    return __longlong_as_double((i64)(key >> 63 ? key & ~(1ULL << 63) : ~key));
}

struct Sum {
    double value = 0;
    __device__ static double of(double a, double b) { return a + b; }
    __device__ void absorb_lane(int step) { value += __shfl_down_sync(WHOLE_WARP, value, step); }
};

struct Largest {
    double value = -infinity();
    __device__ static double of(double a, double b) { return fmax(a, b); }
    __device__ void absorb_lane(int step) { value = fmax(value, __shfl_down_sync(WHOLE_WARP, value, step)); }
};

// Folds each row of a CSR matrix: add(total, row, entry) for its entries, then store(total, row) once.
//
// `lanes` neighbouring threads, a power of two, share an ordinary row. Hub rows are left for the whole
// warp to take in turn, so that one thread never walks a long row while 31 wait.
// Invariant: every thread of a warp reaches every shuffle, including threads past the last row.
template <class Total, class Add, class Store>
__device__ void fold_rows(const i64* indptr, i64 n, int lanes, Add add, Store store) {
    const int lane = threadIdx.x % WARP, member = lane % lanes;
    const i64 row = thread_number() / lanes;
    const bool live = row < n;
    const i64 begin = live ? indptr[row] : 0, end = live ? indptr[row + 1] : 0;
    const bool hub = end - begin > HUB * lanes;

    Total total;
    if (!hub)
        for (i64 e = begin + member; e < end; e += lanes) add(total, row, e);
    for (int step = lanes / 2; step > 0; step /= 2) total.absorb_lane(step);
    if (live && !hub && member == 0) store(total, row);

    for (unsigned hubs = __ballot_sync(WHOLE_WARP, hub && member == 0); hubs; hubs &= hubs - 1) {
        const i64 hub_row = (thread_number() - lane + __ffs(hubs) - 1) / lanes;
        Total shared_total;
        for (i64 e = indptr[hub_row] + lane; e < indptr[hub_row + 1]; e += WARP)
            add(shared_total, hub_row, e);
        for (int step = WARP / 2; step > 0; step /= 2) shared_total.absorb_lane(step);
        if (lane == 0) store(shared_total, hub_row);
    }
}

// Whether an entry of an n x n matrix is off the diagonal, in column order, finite, positive and mirrored.
__device__ inline bool is_clean(const i64* indptr, const int* indices, const double* data, i64 n, i64 row,
                                i64 e) {
    const int column = indices[e];
    if (column < 0 || column >= n || column == row) return false;
    if (e > indptr[row] && indices[e - 1] >= column) return false;
    i64 low = indptr[column], high = indptr[column + 1];
    while (low < high) {
        const i64 middle = low + (high - low) / 2;
        if (indices[middle] < row)
            low = middle + 1;
        else
            high = middle;
    }
    if (low == indptr[column + 1] || indices[low] != row) return false;
    return !data || (data[e] > 0 && data[e] < infinity() && data[e] == data[low]);
}

// Union-find for many threads at once. A parent always has a lower number than its child, and only a root is
// ever hooked, so whatever the order of the threads, each tree ends with its component's first node as root.
__device__ inline int find_root(volatile int* parent, int i) {
    for (int above; (above = parent[i]) != i; i = above) {
        const int next = parent[above];
        if (next != above) parent[i] = next;  // a race here can only leave another ancestor
    }
    return i;
}

__device__ inline void join_trees(int* parent, int i, int j) {
    while ((i = find_root(parent, i)) != (j = find_root(parent, j))) {
        const int high = i > j ? i : j, low = i > j ? j : i;
        if (atomicCAS(&parent[high], high, low) == high) return;
    }
}
