// The O(N + E) sweep of a large graph.
#include "../../portable/wide.hpp"
#include "../core.hpp"

namespace {

int side_of(int other, int own) { return (other >= own) + (other > own); }  // a branch would be mispredicted

// Without weights the sums are counts, which stay in registers.
void count_sides(const Csr& a, int lo, int hi, Span<const int> rank, Span<double> sums) {
    for (int i = lo; i < hi; ++i) {
        int lower = 0, higher = 0;
        for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e) {
            lower += rank[a.indices[e]] < rank[i];
            higher += rank[a.indices[e]] > rank[i];
        }
        sums[i] = lower;
        sums[a.n + (i64)i] = (double)(a.indptr[i + 1] - a.indptr[i] - lower - higher);
        sums[2LL * a.n + i] = higher;
    }
}

// One direction's running sums, in units of 2^unit.
struct Running {
    double cut = 0, volume = 0, unit = NO_UNIT;

    void add(double gain, double mass, double their_unit) {
        const double top = std::max(unit, their_unit);
        cut = shifted(cut, unit - top) + shifted(gain, their_unit - top);
        volume = shifted(volume, unit - top) + shifted(mass, their_unit - top);
        unit = top;
    }
};

}  // namespace

void side_sums(const Rows& rows, Span<const int> rank, Doubles scale, Span<double> sums) {
    const Csr a = rows.csr;
    const i64 n = a.n;
    require(rows.columns == n && rank.holds(n) && scale.absent_or(n) && sums.holds(3 * n));
    if (!a.data && !scale.data)
        return rows.for_rows([=](int lo, int hi) { count_sides(a, lo, hi, rank, sums); });
    if (rows.tiles) return rows.tiles->side_sums(rank.data, scale.data, sums.data);
    rows.for_rows([=](int lo, int hi) {
        for (int i = lo; i < hi; ++i) {
            double local[3] = {};
            for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e) {
                const int j = a.indices[e];
                local[side_of(rank[j], rank[i])] += a.weight(e) * (scale.data ? scale[j] : 1.0);
            }
            for (int side = 0; side < 3; ++side)
                sums[side * n + i] = local[side] * (scale.data ? scale[i] : 1.0);
        }
    });
}
EXPORT(side_sums);

// With an exponent per node, each row is summed in the unit of its largest term. Returns those units.
Buffer<i64> wide_side_sums(const Rows& rows, Span<const int> rank, Doubles mantissa, Span<const i64> exponent,
                           Span<double> sums) {
    const Csr a = rows.csr;
    const i64 n = a.n;
    require(rows.columns == n && rank.holds(n) && mantissa.holds(n) && exponent.holds(n) &&
            sums.holds(3 * n));
    Buffer<i64> units(n);
    const auto term = [=](i64 e) {
        const Wide node = {mantissa[a.indices[e]], (double)exponent[a.indices[e]]};
        const Wide weight = a.data ? widen(a.data[e], 0) : Wide{1, 0};
        return Wide{node.value * weight.value, node.power + weight.power};
    };
    rows.for_rows([&](int lo, int hi) {
        for (int i = lo; i < hi; ++i) {
            double local[3] = {}, unit = NO_UNIT;
            for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e) unit = std::max(unit, term(e).power);
            for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e)
                local[side_of(rank[a.indices[e]], rank[i])] += term(e) / Wide{1, unit};
            for (int side = 0; side < 3; ++side) sums[side * n + i] = local[side] * mantissa[i];
            units[i] = (i64)unit + exponent[i];
        }
    });
    return units;
}
EXPORT(wide_side_sums);

// Scans from both ends, and takes each cut from the side with the smaller volume, in that side's unit.
// `out` gets three rows of n: the cuts, and the volumes before and after them. Returns the units.
Buffer<i64> scan(Doubles lower, Doubles higher, Span<const i64> exponent, Span<const i64> order,
                 Span<double> out) {
    const i64 n = order.size;
    require(n >= 2 && lower.holds(n) && higher.holds(n) && exponent.absent_or(n) && out.holds(3 * n));
    double *cut = out.data, *before = cut + n, *after = before + n;
    const Buffer<double> gain(n);
    double* mass = after;  // each is read before its place is needed
    Buffer<i64> units(exponent.size);
    for (i64 p = 0; p < n; ++p) {
        const i64 i = order[p];
        require(i >= 0 && i < n, "the order must name each node once");
        gain[p] = higher[i] - lower[i];
        mass[p] = higher[i] + lower[i];
    }
    const auto unit_at = [&](i64 p) { return exponent.data ? (double)exponent[order[p]] : 0.0; };
    Running left, right;
    for (i64 p = 0; p < n; ++p) {
        left.add(gain[p], mass[p], unit_at(p));
        cut[p] = left.cut;
        before[p] = left.volume;
        if (exponent.data) units[p] = (i64)left.unit;
    }
    right.add(-gain[n - 1], mass[n - 1], unit_at(n - 1));
    for (i64 p = n - 2; p >= 0; --p) {
        const double own_mass = mass[p], apart = exponent.data ? right.unit - units[p] : 0.0;
        after[p] = shifted(right.volume, apart);
        if (before[p] > after[p]) {
            cut[p] = right.cut;
            before[p] = shifted(before[p], -apart);
            after[p] = right.volume;
            if (exponent.data) units[p] = (i64)right.unit;
        }
        right.add(-gain[p], own_mass, unit_at(p));
    }
    return units;
}
EXPORT(scan);
