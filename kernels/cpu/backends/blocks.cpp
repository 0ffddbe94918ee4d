// Many vectors at once, side by side in each row, so that a product reads the matrix only once.
#include "../core.hpp"
#include "simd.hpp"

namespace {

constexpr i64 AHEAD = 16;  // entries. The row of x that this much later entry needs is fetched early

// The vectors are floats or doubles. The matrix and the factors for each row are always doubles.
template <class T>
struct BlockProduct {
    Csr a;
    i64 width;
    const T* x;
    const double *x_scale, *scale, *diagonal;
    const T *own, *other;
    double factor;
    bool differences;
    T* y;

    enum Form { PLAIN, WEIGHTED, DIFFERENCES };  // PLAIN has neither weights nor x_scale

    T scale_of(i64 j) const { return x_scale ? (T)x_scale[j] : T(1); }

    // The columns of one row from `first` on, COUNT lanes at a time, so that their sums stay in registers.
    template <class Lane, int COUNT, Form FORM>
    void columns(i64 row, i64 first) const {
        constexpr int SPAN = COUNT * sizeof(Lane) / sizeof(T);
        using Cell = Unaligned<Lane>;
        const auto at = [](const T* from) { return (const Cell*)from; };
        const i64 last_entry = a.indptr[a.n] - 1;
        for (; first + SPAN <= width; first += SPAN) {
            const i64 cell = row * width + first;
            Lane sums[COUNT] = {}, base[COUNT] = {};
            if (FORM == DIFFERENCES)
                for (int c = 0; c < COUNT; ++c) base[c] = scale_of(row) * at(x + cell)[c].value;
            for (i64 e = a.indptr[row]; e < a.indptr[row + 1]; ++e) {
                const T* later = x + a.indices[std::min(e + AHEAD, last_entry)] * width + first;
                for (size_t byte = 0; byte < SPAN * sizeof(T); byte += 64)
                    prefetch((const char*)later + byte);
                const i64 j = a.indices[e];
                const T weight = (T)a.weight(e), by = scale_of(j);
                const Cell* from = at(x + j * width + first);
                for (int c = 0; c < COUNT; ++c) {
                    if (FORM == PLAIN) sums[c] += from[c].value;
                    if (FORM == WEIGHTED) sums[c] += weight * by * from[c].value;
                    if (FORM == DIFFERENCES) sums[c] += weight * (by * from[c].value - base[c]);
                }
            }
            for (int c = 0; c < COUNT; ++c) {
                Lane sum = scale ? (T)scale[row] * sums[c] : sums[c];
                if (diagonal) sum += (T)diagonal[row] * at(own + cell)[c].value;
                ((Cell*)(y + cell))[c].value = other ? sum + (T)factor * at(other + cell)[c].value : sum;
            }
        }
        if (first == width) return;
        if constexpr (COUNT > 1)
            columns<Lane, COUNT - 1, FORM>(row, first);
        else if constexpr (SPAN > 1)
            columns<T, 3, FORM>(row, first);
    }

    template <Form FORM>
    void some_rows(i64 first, i64 end) const {
        vectorized([job = *this, first, end] {
            for (i64 row = first; row < end; ++row)
                job.template columns<typename Register<T>::Lanes, 4, FORM>(row, 0);
        });
    }

    void rows(i64 first, i64 end) const {
        const int parts = part_count((a.indptr[end] - a.indptr[first] + end - first) * (width + 3) / 2);
        for_parts(parts, [&](i64 part) {
            const i64 lo = first + (end - first) * part / parts,
                      hi = first + (end - first) * (part + 1) / parts;
            if (differences) return some_rows<DIFFERENCES>(lo, hi);
            a.data || x_scale ? some_rows<WEIGHTED>(lo, hi) : some_rows<PLAIN>(lo, hi);
        });
    }
};

}  // namespace

template <class T>
void block_product(const Rows& a, i64 width, Span<const T> x, Doubles x_scale, Doubles scale,
                   Doubles diagonal, Span<const T> own, Span<const T> other, double factor, bool differences,
                   Span<T> y) {
    const i64 n = a.csr.n;
    require(width >= 0 && x.holds(a.columns * width) && y.holds(n * width) && x_scale.absent_or(a.columns) &&
            scale.absent_or(n) && diagonal.absent_or(n) && (!diagonal.data || own.holds(y.size)) &&
            other.absent_or(y.size) && (!differences || a.columns == n));
    const BlockProduct<T> job = {a.csr,    width,      x.data, x_scale.data, scale.data, diagonal.data,
                                 own.data, other.data, factor, differences,  y.data};
    job.rows(0, n);
}
template void block_product(const Rows&, i64, Doubles, Doubles, Doubles, Doubles, Doubles, Doubles, double,
                            bool, Span<double>);
EXPORT_BOTH_PRECISIONS(block_product);

void substitute(const Rows& lower, const Rows& upper, Span<const int> starts, Doubles inverse_pivots,
                i64 width, Span<double> x) {
    const i64 n = lower.csr.n;
    require(lower.columns == n && upper.columns == n && upper.csr.n == n && inverse_pivots.holds(n) &&
            width >= 0 && x.holds(n * width) && starts.size > 0 && starts[0] == 0 &&
            starts[starts.size - 1] == n && std::is_sorted(starts.data, starts.data + starts.size));
    const BlockProduct<double> forward = {lower.csr, width,  x.data, {},    {},    {},
                                          {},        x.data, 1.0,    false, x.data};
    const BlockProduct<double> back = {upper.csr, width, x.data, {},    {},    inverse_pivots.data,
                                       x.data,    {},    0.0,    false, x.data};
    for (i64 level = 2; level < starts.size; ++level) forward.rows(starts[level - 1], starts[level]);
    for (i64 level = starts.size - 1; level > 0; --level) back.rows(starts[level - 1], starts[level]);
}
EXPORT(substitute);

// `totals` gets each group's sum of points, and then their number.
void assign_points(i64 runs, i64 k, i64 dimensions, Doubles points, Doubles scores, Doubles squares,
                   Span<int> labels, Span<double> nearest, Span<double> totals) {
    require(runs > 0 && k > 0 && dimensions > 0 && points.size % dimensions == 0);
    const i64 count = points.size / dimensions * runs;
    require(scores.holds(count * k) && squares.holds(runs * k) && labels.holds(count) &&
            nearest.holds(count) && totals.holds(runs * k * (dimensions + 1)));
    vectorized([=] {
        for (i64 pairing = 0; pairing < count; ++pairing) {
            const i64 first = pairing % runs * k;
            int best = 0;
            double least = infinity();
            for (int centre = 0; centre < k; ++centre) {
                const double distance = squares[first + centre] - 2 * scores[pairing * k + centre];
                best = distance < least ? centre : best;
                least = distance < least ? distance : least;
            }
            labels[pairing] = best;
            nearest[pairing] = least;
            double* total = &totals[(first + best) * (dimensions + 1)];
            const double* point = &points[pairing / runs * dimensions];
            each_in(0, (int)dimensions, [=](int c) { total[c] += point[c]; });
            total[dimensions] += 1;
        }
    });
}
EXPORT(assign_points);
