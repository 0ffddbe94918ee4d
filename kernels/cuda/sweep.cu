// The sweep: all N-1 cuts of an order in O(N + E).
//
//   side_sums     per node, the weight to earlier and to later nodes
//   seed_prefixes per position and direction, the node's gain (its change to the cut) and its volume
//   scan_tiles, add_carries   the prefix sums of both, from both ends
//   score_cuts, first_ties    each cut's score, taken from its lighter side, and the best cut
//
// Centrality can span thousands of orders of magnitude, so sums carry their own power of two, `unit`.

#include "common.cuh"
// The portable headers need the definitions above.
#include "../portable/formulas.hpp"
#include "../portable/wide.hpp"

struct RowSides {
    double lower = 0, equal = 0, higher = 0, unit = NO_UNIT;

    __device__ void add(double to_lower, double to_equal, double to_higher, double their_unit) {
        const double top = fmax(unit, their_unit);
        lower = shifted(lower, unit - top) + shifted(to_lower, their_unit - top);
        equal = shifted(equal, unit - top) + shifted(to_equal, their_unit - top);
        higher = shifted(higher, unit - top) + shifted(to_higher, their_unit - top);
        unit = top;
    }
    __device__ void absorb_lane(int step) {
        const double a = __shfl_down_sync(WHOLE_WARP, lower, step);
        const double b = __shfl_down_sync(WHOLE_WARP, equal, step);
        const double c = __shfl_down_sync(WHOLE_WARP, higher, step);
        add(a, b, c, __shfl_down_sync(WHOLE_WARP, unit, step));
    }
};

// sums[0..2][i] * 2^units[i] = the sum of A_ij s_i s_j over neighbours of lower, equal and higher rank,
// for s = mantissa * 2^exponent. Either factor may be null; `units` is null when `exponent` is.
// If the rows are strips, `nodes` has their nodes. Launch with n * lanes threads.
// Invariant: nothing is subtracted.
extern "C" __global__ void side_sums(const i64* indptr, const int* indices, const double* data, i64 n,
                                     int lanes, const int* nodes, const int* rank, const double* mantissa,
                                     const i64* exponent, double* sums, i64* units) {
    fold_rows<RowSides>(
        indptr, n, lanes,
        [=](RowSides& sides, i64 row, i64 e) {
            const int j = indices[e], own = rank[nodes ? nodes[row] : row], other = rank[j];
            double w = data ? data[e] : 1.0, unit = 0;
            if (exponent) {
                const int power = ilogb(w);
                w = ldexp(w, -power);
                unit = (double)(exponent[j] + power);
            }
            if (mantissa) w *= mantissa[j];
            sides.add(other < own ? w : 0.0, other == own ? w : 0.0, other > own ? w : 0.0, unit);
        },
        [=](const RowSides& sides, i64 row) {
            const i64 node = nodes ? nodes[row] : row;
            const double factor = mantissa ? mantissa[node] : 1.0;
            sums[row] = factor * sides.lower;
            sums[n + row] = factor * sides.equal;
            sums[2 * n + row] = factor * sides.higher;
            if (exponent) units[row] = (i64)sides.unit + exponent[node];
        });
}

// Adds up the side sums of `count` strips, by the rows that list them. Launch with n * lanes threads.
extern "C" __global__ void join_sides(const i64* indptr, const int* indices, i64 n, int lanes, i64 count,
                                      const double* parts, const i64* part_units, double* sums, i64* units) {
    fold_rows<RowSides>(
        indptr, n, lanes,
        [=](RowSides& sides, i64, i64 e) {
            const int j = indices[e];
            sides.add(parts[j], parts[count + j], parts[2 * count + j], units ? (double)part_units[j] : 0.0);
        },
        [=](const RowSides& sides, i64 row) {
            sums[row] = sides.lower, sums[n + row] = sides.equal, sums[2 * n + row] = sides.higher;
            if (units) units[row] = (i64)sides.unit;
        });
}

// A sum over a run of positions. `head` is 1 if a direction starts in the run; the sum then starts there.
struct Prefix {
    double cut, volume, unit, head;
};

__device__ inline Prefix join(const Prefix& left, const Prefix& right) {
    if (right.head != 0) return right;
    const double top = fmax(left.unit, right.unit);
    return {shifted(left.cut, left.unit - top) + shifted(right.cut, right.unit - top),
            shifted(left.volume, left.unit - top) + shifted(right.volume, right.unit - top), top, left.head};
}

// prefixes is Prefix[2][n]: the order forwards, then backwards. Launch with n threads.
// Invariant: a gain is the weight to nodes not yet passed, less the weight to those passed.
extern "C" __global__ void seed_prefixes(i64 n, const i64* order, const double* sums, const i64* units,
                                         double* prefixes) {
    const i64 p = thread_number();
    if (p >= n) return;
    const i64 node = order[p];
    const double lower = sums[node], higher = sums[2 * n + node], unit = units ? (double)units[node] : 0.0;
    Prefix* out = (Prefix*)prefixes;
    out[p] = {higher - lower, higher + lower, unit, p == 0 ? 1.0 : 0.0};
    out[2 * n - 1 - p] = {lower - higher, higher + lower, unit, p == n - 1 ? 1.0 : 0.0};
}

__device__ inline Prefix scan_warp(Prefix own) {
    for (int step = 1; step < WARP; step *= 2) {
        Prefix left;
        left.cut = __shfl_up_sync(WHOLE_WARP, own.cut, step);
        left.volume = __shfl_up_sync(WHOLE_WARP, own.volume, step);
        left.unit = __shfl_up_sync(WHOLE_WARP, own.unit, step);
        left.head = __shfl_up_sync(WHOLE_WARP, own.head, step);
        if ((int)(threadIdx.x % WARP) >= step) own = join(left, own);
    }
    return own;
}

// Scans each tile of BLOCK prefixes in place, and writes the tile's sum to totals, a Prefix[tiles].
// Launch with count threads. Both directions are one array, because each starts with a head.
// Invariant: threads past the end hold an empty sum, and still reach every barrier.
extern "C" __global__ void scan_tiles(i64 count, double* prefixes, double* totals) {
    __shared__ Prefix of_warp[BLOCK / WARP];
    const int lane = threadIdx.x % WARP, warp = threadIdx.x / WARP;
    const i64 p = thread_number();
    const Prefix empty = {0.0, 0.0, NO_UNIT, 0.0};
    Prefix own = empty;
    if (p < count) own = ((Prefix*)prefixes)[p];
    own = scan_warp(own);
    if (lane == WARP - 1) of_warp[warp] = own;
    __syncthreads();
    if (warp == 0) {
        Prefix sum = empty;
        if (lane < BLOCK / WARP) sum = of_warp[lane];
        sum = scan_warp(sum);
        if (lane < BLOCK / WARP) of_warp[lane] = sum;
    }
    __syncthreads();
    if (warp > 0) own = join(of_warp[warp - 1], own);
    if (p < count) ((Prefix*)prefixes)[p] = own;
    if (threadIdx.x == BLOCK - 1) ((Prefix*)totals)[blockIdx.x] = own;
}

// Joins the sum of all earlier tiles to each prefix. Launch with count threads.
// Invariant: totals has itself been scanned.
extern "C" __global__ void add_carries(i64 count, double* prefixes, const double* totals) {
    const i64 p = thread_number();
    if (p >= count || blockIdx.x == 0) return;
    ((Prefix*)prefixes)[p] = join(((const Prefix*)totals)[blockIdx.x - 1], ((Prefix*)prefixes)[p]);
}

// values[p] = the score of the cut after position p; *lowest = the least sortable(score) among
// cuts with `margin` nodes on each side. A score is -infinity where rounding may have spoilt it:
// a cut under unsure_share of its side, or a score under unsure_value. Zeros turn that test off.
// Launch with n - 1 threads and lowest filled with ones.
// Invariant: a cut comes from the scan over its lighter side, so the heavy side's rounding never enters.
extern "C" __global__ void score_cuts(i64 n, const double* prefixes, i64 margin, int formula,
                                      double unsure_share, double unsure_value, double* values, u64* lowest) {
    const i64 p = thread_number(), size = p + 1, rest = n - size;
    u64 key = ~0ULL;
    if (rest > 0) {
        const Prefix left = ((const Prefix*)prefixes)[p], right = ((const Prefix*)prefixes)[2 * n - 2 - p];
        const bool from_left = left.volume <= shifted(right.volume, right.unit - left.unit);
        const double cut = from_left ? left.cut : right.cut, unit = from_left ? left.unit : right.unit;
        const double before = shifted(left.volume, left.unit - unit),
                     after = shifted(right.volume, right.unit - unit);
        const double a = side_score(formula, cut, before, (double)size, before + after, (double)n);
        const double b = side_score(formula, cut, after, (double)rest, before + after, (double)n);
        double value = formula == CONDUCTANCE ? fmax(a, b) : a + b;
        if (formula == RATIO) value = shifted(value, unit);
        if (unsure_share > 0 && (cut < unsure_share * fmin(before, after) || value < unsure_value))
            value = -infinity();
        values[p] = value;
        if (size >= margin && rest >= margin) key = sortable(value);
    }
    for (int step = WARP / 2; step > 0; step /= 2) {  // so that a warp needs one atomic
        const u64 other = __shfl_down_sync(WHOLE_WARP, key, step);
        if (other < key) key = other;
    }
    if (threadIdx.x % WARP == 0) atomicMin(lowest, key);
}

// *best = the first allowed cut whose score is within `tie` of the lowest.
// Launch with n - 1 threads, and best filled with a number past the end.
// Invariant: the result does not depend on the order of the atomics.
extern "C" __global__ void first_ties(i64 n, const double* values, i64 margin, const u64* lowest, double tie,
                                      int* best) {
    const i64 p = thread_number();
    if (p + 1 < margin || n - (p + 1) < margin) return;
    const double least = from_sortable(*lowest);
    if (values[p] <= least * (least > 0 ? 1 + tie : 1 - tie)) atomicMin(best, (int)p);
}
