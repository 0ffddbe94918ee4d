// Kernels that fold the rows of a CSR matrix. A null `data` means unit weights.
// Unless one says otherwise, launch it with n * lanes threads; fold_rows gives the invariant.
#include "block.cuh"

// y = scale * (A x) + diagonal * own + factor * times[0] * other. Only x and y must be given.
// With `dots`, each block also writes its part of y.own, y.known and own.known to a column of those three
// rows.
extern "C" __global__ void product(const i64* indptr, const int* indices, const double* data, i64 n,
                                   int lanes, const double* x, const double* scale, const double* diagonal,
                                   const double* own, const double* other, double factor, const double* times,
                                   double* y, const double* known, double* dots) {
    __shared__ double of_warp[BLOCK / WARP];
    Sum along, along_known, overlap;
    fold_rows<Sum>(
        indptr, n, lanes,
        [=](Sum& sum, i64, i64 e) { sum.value += data ? data[e] * x[indices[e]] : x[indices[e]]; },
        [&](const Sum& sum, i64 row) {
            double value = scale ? scale[row] * sum.value : sum.value;
            if (diagonal) value += diagonal[row] * own[row];
            if (other) value += (times ? factor * times[0] : factor) * other[row];
            y[row] = value;
            if (dots) along.value += value * own[row];
            if (known) along_known.value += value * known[row], overlap.value += own[row] * known[row];
        });
    const auto write_part = [&](int row, Sum part) {
        const double total = Block::fold(part, of_warp);
        if (threadIdx.x == 0) dots[(i64)row * gridDim.x + blockIdx.x] = total;
    };
    if (dots) write_part(0, along);
    if (known) write_part(1, along_known), write_part(2, overlap);
}

// The same for a block of `width` vectors, side by side in each row:
// y = scale * (A x) + diagonal * own + factor * other. y may be `own` or `other`.
// With `differences`, the entry of the row's node is first taken from each neighbour's. If the rows are
// strips, `nodes` has their nodes. Launch with n * width threads. Neighbouring threads read neighbouring
// values.
template <class T>
__device__ void multiply_block(const i64* indptr, const int* indices, const double* data, i64 n,
                               const int* nodes, int width, const T* x, const double* scale,
                               const double* diagonal, const T* own, const T* other, double factor,
                               int differences, T* y) {
    const i64 cell = thread_number(), row = cell / width, column = cell % width;
    if (row >= n) return;
    const T base = differences ? x[(nodes ? nodes[row] : row) * width + column] : T(0);
    T sum = 0;
    for (i64 e = indptr[row]; e < indptr[row + 1]; ++e)
        sum += (data ? (T)data[e] : T(1)) * (x[(i64)indices[e] * width + column] - base);
    if (scale) sum *= (T)scale[row];
    if (diagonal) sum += (T)diagonal[row] * own[cell];
    y[cell] = other ? sum + (T)factor * other[cell] : sum;
}

extern "C" __global__ void block_product(const i64* indptr, const int* indices, const double* data, i64 n,
                                         const int* nodes, int width, const double* x, const double* scale,
                                         const double* diagonal, const double* own, const double* other,
                                         double factor, int differences, double* y) {
    multiply_block(indptr, indices, data, n, nodes, width, x, scale, diagonal, own, other, factor,
                   differences, y);
}

extern "C" __global__ void float_block_product(const i64* indptr, const int* indices, const double* data,
                                               i64 n, const int* nodes, int width, const float* x,
                                               const double* scale, const double* diagonal, const float* own,
                                               const float* other, double factor, int differences, float* y) {
    multiply_block(indptr, indices, data, n, nodes, width, x, scale, diagonal, own, other, factor,
                   differences, y);
}

// y = factors * x, with a factor for each row of `width` values. A product with y then gathers once for each
// entry, and not twice. Launch with a thread to a value.
template <class T>
__device__ void scale_values(i64 size, int width, const double* factors, const T* x, T* y) {
    const i64 value = thread_number();
    if (value < size) y[value] = (T)factors[value / width] * x[value];
}

extern "C" __global__ void scale_rows(i64 size, int width, const double* factors, const double* x,
                                      double* y) {
    scale_values(size, width, factors, x, y);
}

extern "C" __global__ void scale_float_rows(i64 size, int width, const double* factors, const float* x,
                                            float* y) {
    scale_values(size, width, factors, x, y);
}

// y = the largest x among a row's columns, or -infinity for an empty row.
extern "C" __global__ void neighbor_max(const i64* indptr, const int* indices, i64 n, int lanes,
                                        const double* x, double* y) {
    fold_rows<Largest>(
        indptr, n, lanes, [=](Largest& top, i64, i64 e) { top.value = fmax(top.value, x[indices[e]]); },
        [=](const Largest& top, i64 row) { y[row] = top.value; });
}

struct Faults {
    int bits = 0;
    __device__ void absorb_lane(int step) { bits |= __shfl_down_sync(WHOLE_WARP, bits, step); }
};

// Sets bit 0 of *found if the matrix needs cleaning, and bit 1 if a weight is not 1.
// Only `indptr` is trusted: a column is checked before it is followed. The threads walk `count` strips,
// which are the rows themselves unless `nodes` has each strip's node.
extern "C" __global__ void inspect(const i64* strips, const int* indices, const double* data, i64 count,
                                   int lanes, const int* nodes, const i64* indptr, i64 n, int* found) {
    fold_rows<Faults>(
        strips, count, lanes,
        [=](Faults& faults, i64 strip, i64 e) {
            const bool clean = is_clean(indptr, indices, data, n, nodes ? nodes[strip] : strip, e);
            faults.bits |= (clean ? 0 : 1) | (data && data[e] != 1 ? 2 : 0);
        },
        [=](const Faults& faults, i64) {
            if (faults.bits) atomicOr(found, faults.bits);
        });
}
