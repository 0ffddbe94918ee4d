// The size and the largest value of each group. CuPy's maximum.at would round doubles to float32.
#include "common.cuh"

// keys[group] = the largest sortable(value) in it. Launch with n threads and keys filled with zeros.
extern "C" __global__ void raise_keys(i64 n, const i64* groups, const double* values, u64* keys) {
    const i64 i = thread_number();
    if (i >= n) return;
    const u64 key = sortable(values[i]);
    if (key > keys[groups[i]]) atomicMax(&keys[groups[i]], key);  // keys only rise, so a stale read is safe
}

// Launch with `count` threads. A group that had no value gets -infinity.
extern "C" __global__ void read_keys(i64 count, const u64* keys, double* largest) {
    const i64 group = thread_number();
    if (group < count) largest[group] = keys[group] ? from_sortable(keys[group]) : -infinity();
}

// Each group's number of members. CuPy's bincount would keep a table for each block, which takes gigabytes
// when every node may be a group. Launch with n threads and counts filled with zeros.
extern "C" __global__ void count_members(i64 n, const i64* groups, u64* counts) {
    if (thread_number() < n) atomicAdd(&counts[groups[thread_number()]], 1ULL);
}
