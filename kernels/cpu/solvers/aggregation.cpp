// The set-up of one multigrid level. Its matrix is L = diag(diagonal) - A.
// gpuspec/solvers/preconditioners/aggregation.py is the plain statement.
#include "../backends/nodes.hpp"
#include "../core.hpp"

namespace {

constexpr int MOST_BUILDERS = 8;  // each holds arrays as long as a row can be

// The matrix whose row i is what fill(i, seat, emit) emits. Its entries are not known in advance, so each
// part keeps its own until all are done.
template <class Fill>
NewCsr build_rows(const Rows& like, int threads, Fill fill) {
    struct Part {
        std::vector<int> indices;
        std::vector<double> data;
    };
    const int n = like.csr.n;
    std::vector<Part> parts(like.parts.size() - 1);
    Buffer<i64> indptr(n + 1LL, 0);
    for_parts(parts.size(), threads, [&](i64 number, int seat) {
        Part part;
        for (int i = like.parts[number]; i < like.parts[number + 1]; ++i) {
            const size_t before = part.data.size();
            fill(i, seat, [&](int column, double value) {
                part.indices.push_back(column);
                part.data.push_back(value);
            });
            indptr[i + 1] = part.data.size() - before;
        }
        parts[number] = part;  // a copy has no spare capacity
    });
    for (int i = 0; i < n; ++i) indptr[i + 1] += indptr[i];
    Buffer<int> indices(indptr[n]);
    Buffer<double> data(indptr[n]);
    for_parts(parts.size(), [&](i64 number) {
        const Part part = std::move(parts[number]);
        std::copy(part.indices.begin(), part.indices.end(), indices.data() + indptr[like.parts[number]]);
        std::copy(part.data.begin(), part.data.end(), data.data() + indptr[like.parts[number]]);
    });
    return {std::move(indptr), std::move(indices), std::move(data)};
}

}  // namespace

// Greedily, a node whose strong neighbours are all free starts a group with them. The rest join one.
std::tuple<Buffer<int>, int> aggregate(const Rows& rows, double strong) {
    const Csr a = rows.csr;
    require(rows.columns == a.n);
    const Buffer<double> heaviest(a.data ? a.n : 0, -infinity());
    for (int i = 0; i < heaviest.size(); ++i)
        for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e) heaviest[i] = std::max(heaviest[i], a.data[e]);
    const auto is_strong = [&](int i, i64 e) {
        return !a.data || a.data[e] >= strong * std::min(heaviest[i], heaviest[a.indices[e]]);
    };
    const Buffer<int> core(a.n, -1);
    // The group of a node's first strong neighbour that has one.
    const auto group_beside = [&](int i) {
        for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e)
            if (core[a.indices[e]] >= 0 && is_strong(i, e)) return core[a.indices[e]];
        return -1;
    };
    int count = 0;
    for (int i = 0; i < a.n; ++i) {
        if (core[i] >= 0 || group_beside(i) >= 0) continue;
        core[i] = count++;
        for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e)
            if (is_strong(i, e)) core[a.indices[e]] = core[i];
    }
    Buffer<int> groups(a.n);
    for (int i = 0; i < a.n; ++i) groups[i] = core[i] >= 0 ? core[i] : group_beside(i);
    return {std::move(groups), count};
}
EXPORT(aggregate);

// (I - diag(step) L) times the groups' indicator vectors.
NewCsr prolongator(const Rows& rows, Doubles diagonal, Doubles step, Span<const int> groups, int count) {
    const Csr a = rows.csr;
    require(rows.columns == a.n && diagonal.holds(a.n) && step.holds(a.n) && groups.holds(a.n));
    for (int i = 0; i < a.n; ++i) require(groups[i] >= 0 && groups[i] < count, "a node has no group");
    const int threads = std::min(usable_threads(), MOST_BUILDERS);
    std::vector<Tally> sums = tallies_for(threads, count);
    return build_rows(rows, threads, [&](int i, int seat, auto emit) {
        sums[seat].add(groups[i], 1 - step[i] * diagonal[i]);
        sums[seat].add_each(a.indptr[i], a.indptr[i + 1],
                            [&](i64 e) { return std::pair(groups[a.indices[e]], step[i] * a.weight(e)); });
        sums[seat].drain(emit);
    });
}
EXPORT(prolongator);

NewCsr transposed(const Rows& rows) {
    const Csr a = rows.csr;
    Buffer<i64> indptr(rows.columns + 2, 0);
    for (i64 e = 0; e < a.entries(); ++e) ++indptr[a.indices[e] + 2LL];
    for (i64 j = 0; j < rows.columns; ++j) indptr[j + 2] += indptr[j + 1];
    Buffer<int> indices(a.entries());
    Buffer<double> data(a.data ? a.entries() : 0);
    for (int i = 0; i < a.n; ++i) {
        for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e) {
            const i64 place = indptr[a.indices[e] + 1]++;
            indices[place] = i;
            if (a.data) data[place] = a.data[e];
        }
    }
    indptr.shorten(rows.columns + 1);
    return {std::move(indptr), std::move(indices), std::move(data)};
}
EXPORT(transposed);

// R L P, row by row, so that L P is never stored. Returns minus its off-diagonal part.
NewCsr coarse_matrix(const Rows& rows, Doubles diagonal, const Rows& prolong, const Rows& restrict,
                     Span<double> coarse_diagonal) {
    const Csr a = rows.csr, p = prolong.csr, r = restrict.csr;
    require(rows.columns == a.n && diagonal.holds(a.n) && p.n == a.n&& restrict.columns == a.n &&
            prolong.columns == r.n && coarse_diagonal.holds(r.n));
    const int threads = std::min(usable_threads(), MOST_BUILDERS);
    std::vector<Tally> fine_sums = tallies_for(threads, a.n), coarse_sums = tallies_for(threads, r.n);
    return build_rows(restrict, threads, [&](int row, int seat, auto emit) {
        Tally &fine = fine_sums[seat], &coarse = coarse_sums[seat];
        for (i64 f = r.indptr[row]; f < r.indptr[row + 1]; ++f) {
            const int i = r.indices[f];
            fine.add(i, r.weight(f) * diagonal[i]);
            fine.add_each(a.indptr[i], a.indptr[i + 1],
                          [&](i64 e) { return std::pair(a.indices[e], -r.weight(f) * a.weight(e)); });
        }
        fine.drain([&](int j, double value) {
            coarse.add_each(p.indptr[j], p.indptr[j + 1],
                            [&](i64 e) { return std::pair(p.indices[e], value * p.weight(e)); });
        });
        coarse.sort();
        coarse_diagonal[row] = 0;
        coarse.drain([&](int column, double value) {
            if (column == row) coarse_diagonal[row] = value;
            if (column != row && value != 0) emit(column, -value);
        });
    });
}
EXPORT(coarse_matrix);
