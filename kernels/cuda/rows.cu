// Kernels that fold the rows of a CSR matrix. A null `data` means unit weights.
// Launch each with n * lanes threads; fold_rows gives the invariant.
#include "common.cuh"

// y = scale * (A (x_scale * x)) + diagonal * own + factor * times[0] * other. Only x and y must be given.
extern "C" __global__ void product(const i64* indptr, const int* indices, const double* data, i64 n,
                                   int lanes, const double* x, const double* x_scale, const double* scale,
                                   const double* diagonal, const double* own, const double* other,
                                   double factor, const double* times, double* y) {
    fold_rows<Sum>(
        indptr, n, lanes,
        [=](Sum& sum, i64, i64 e) {
            const int j = indices[e];
            const double entry = x_scale ? x_scale[j] * x[j] : x[j];
            sum.value += data ? data[e] * entry : entry;
        },
        [=](const Sum& sum, i64 row) {
            double value = scale ? scale[row] * sum.value : sum.value;
            if (diagonal) value += diagonal[row] * own[row];
            if (other) value += (times ? factor * times[0] : factor) * other[row];
            y[row] = value;
        });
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
// Only `indptr` is trusted: a column is checked before it is followed.
extern "C" __global__ void inspect(const i64* indptr, const int* indices, const double* data, i64 n,
                                   int lanes, int* found) {
    fold_rows<Faults>(
        indptr, n, lanes,
        [=](Faults& faults, i64 row, i64 e) {
            faults.bits |=
                (is_clean(indptr, indices, data, n, row, e) ? 0 : 1) | (data && data[e] != 1 ? 2 : 0);
        },
        [=](const Faults& faults, i64) {
            if (faults.bits) atomicOr(found, faults.bits);
        });
}
