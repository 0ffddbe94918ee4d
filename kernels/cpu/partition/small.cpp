// Runs the small-graph pipeline on the host: one graph to a thread, straight from the caller's arrays.
#include "../../portable/pipeline.hpp"
#include "../backends/teams.hpp"
#include "../core.hpp"
#include "../solvers/elimination.hpp"
#include "../solvers/reduction.hpp"

namespace {

constexpr int BASIS_DOUBLES = 3 << 20, LEAST_ROOM = 384;  // only the pages that are used cost anything

// The arrays are the caller's and unchecked. Each index array comes in one of two widths.
struct SmallGraph {
    Borrowed buffers[3];
    Span<const int> indptr, indices;
    Span<const i64> long_indptr, long_indices;
    Doubles data;
    i64 margin;

    i64 nodes() const { return indptr.size + long_indptr.size - 1; }
    i64 entries() const { return indices.size + long_indices.size; }

    // From (indptr, indices, data or None). A graph whose arrays have other types is not admitted.
    void borrow(const nb::tuple& fields, i64 least_side) {
        const bool weighted = !fields[2].is_none();
        for (int k = 0; k < 2 + weighted; ++k) buffers[k].open(nb::object(fields[k]).ptr(), false);
        const bool offsets = buffers[0].as(indptr) || buffers[0].as(long_indptr);
        const bool columns = buffers[1].as(indices) || buffers[1].as(long_indices);
        const bool weights = !weighted || (buffers[2].as(data) && data.holds(entries()));
        margin = offsets && columns && weights ? least_side : 0;
        if (!offsets) indptr.size = nb::len(nb::object(fields[0]));  // it keeps its place in the results
    }
};

struct HostRows : Rows {
    static constexpr bool ON_HOST = true;
    Elimination inverse;

    explicit HostRows(const Csr& a) : Rows(a, a.n) { slice(); }

    bool try_reduction(const double* scale, const Stage& stage) const {
        return solve_reduced(csr, scale, stage);
    }

    // An update of an edge takes about as long as five entries of a product.
    bool invert(double steps) { return inverse.factorize(csr, steps * (csr.entries() + 8.0 * csr.n) / 5); }
};

// One thread's memory, which serves graph after graph.
class Seat {
public:
    // The graph's rows if it is clean and connected. No array of it is trusted.
    std::optional<Csr> admit(const SmallGraph& g) {
        const i64 n = g.nodes(), entries = g.entries();
        if (n < 2 || n > 1 << NODE_BITS || entries > INT32_MAX || !g.data.absent_or(entries)) return {};
        if (g.margin < 1 || 2 * g.margin > n) return {};
        if (g.indptr.data) indptr_.assign(g.indptr.data, g.indptr.data + n + 1);
        if (!g.indptr.data) indptr_.assign(g.long_indptr.data, g.long_indptr.data + n + 1);
        if (indptr_[0] != 0 || indptr_[n] != entries || !std::is_sorted(indptr_.begin(), indptr_.end()))
            return {};
        indices_.resize(g.long_indices.size);
        for (i64 e = 0; e < g.long_indices.size; ++e)
            indices_[e] = (int)std::clamp(g.long_indices[e], -1LL, n);

        const double* data = g.data.data;
        const bool ones =
            data && Solo::sum((int)entries, [=](int e) { return data[e] == 1 ? 0.0 : 1.0; }) == 0;
        const Csr a = {indptr_.data(), g.indices.data ? g.indices.data : indices_.data(),
                       ones ? nullptr : data, (int)n};
        if (!is_clean(a)) return {};
        find_roots(a, marks_.data());
        if (*std::max_element(marks_.begin(), marks_.end()) > 0) return {};
        return a;
    }

    Workspace workspace(int n) {
        const int stride = (n + 7) / 8 * 8, room = std::clamp(BASIS_DOUBLES / stride, LEAST_ROOM, MAX_STEPS);
        const i64 near = (i64)NEAR_VECTORS * stride, size = near + 4 * MAX_STEPS + (i64)room * stride + 8;
        if (size > memory_.size()) memory_ = Buffer<double>(size);
        double* aligned = memory_.data() + -(std::uintptr_t)memory_.data() % 64 / sizeof(double);
        return {aligned, aligned + near, stride, room};
    }

private:
    // Going down the rows, each entry above the diagonal must be the next unmatched one of its column's row.
    bool is_clean(const Csr& a) {
        marks_.assign(a.indptr, a.indptr + a.n);
        int* unmatched = marks_.data();
        for (int i = 0; i < a.n; ++i) {
            int before = i;
            for (i64 e = unmatched[i], end = a.indptr[i + 1]; e < end; ++e) {
                const int j = a.indices[e];
                if (j <= before || j >= a.n) return false;
                const int mirror = unmatched[j]++;
                if (mirror >= a.indptr[j + 1] || a.indices[mirror] != i) return false;
                if (a.data && !(a.data[e] > 0 && a.data[e] < infinity() && a.data[e] == a.data[mirror]))
                    return false;
                before = j;
            }
        }
        return true;
    }

    std::vector<i64> indptr_;
    std::vector<int> indices_, marks_;
    Buffer<double> memory_;
};

}  // namespace

void bisect_graphs(nb::list arrays, nb::list margins, int kind, u64 stream,
                   std::tuple<int, double, i64, bool> given, Span<double> facts, Span<i64> order,
                   Span<double> values, Span<int> labels, Span<double> log_theta) {
    std::vector<SmallGraph> graphs(arrays.size());
    for (size_t k = 0; k < graphs.size(); ++k)
        graphs[k].borrow(nb::cast<nb::tuple>(arrays[k]), nb::cast<i64>(margins[k]));
    const WithoutGil released;
    const auto [patience, crowded, heavy_step, may_invert] = given;
    const Limits limits = {patience, crowded, heavy_step, may_invert};
    std::vector<i64> offsets = {0};
    for (const SmallGraph& g : graphs) offsets.push_back(offsets.back() + std::max<i64>(g.nodes(), 0));
    require(facts.holds(graphs.size() * FACT_COUNT) && order.holds(offsets.back()) &&
            values.holds(order.size) && labels.holds(order.size) && log_theta.absent_or(order.size) &&
            patience > 0);
    std::vector<Seat> seats(usable_threads());
    for_parts(graphs.size(), (int)seats.size(), [&](i64 number, int seat) {
        double* own_facts = &facts[number * FACT_COUNT];
        const std::optional<Csr> a = seats[seat].admit(graphs[number]);
        if (!a) return;
        const i64 first = offsets[number];
        Solo team;
        HostRows rows(*a);
        bisect_small(
            team, rows, {kind, (int)graphs[number].margin, stream, limits}, seats[seat].workspace(a->n),
            {&order[first], &values[first], &labels[first], log_theta.data ? &log_theta[first] : nullptr},
            own_facts);
    });
}
BIND(bisect_graphs, def("bisect_graphs", bisect_graphs));
