// The two steps of the Leiden method that visit one node after another. gpuspec/partition/groups/leiden.py
// says the same in Python.
#include <numeric>

#include "../backends/nodes.hpp"
#include "../core.hpp"

namespace {

constexpr double LEAST_GAIN = 1e-10;  // of a node's degree, so that rounding cannot move it back and forth

// The group with the most weight to a node, less cost times its volume. Of equals, the lowest.
struct Offer {
    int group;
    double gain;

    void consider(int other, double its_gain, int own) {
        if (its_gain > gain || (its_gain == gain && group != own && other < group)) *this = {other, its_gain};
    }
};

}  // namespace

Buffer<int> queued_moves(const Rows& rows, Doubles degrees, Span<const int> start, double penalty,
                         Doubles limits, Span<const int> order) {
    const Csr a = rows.csr;
    require(rows.columns == a.n && degrees.holds(a.n) && start.holds(a.n) && order.holds(a.n));
    require(are_within(start, a.n) && are_within(order, a.n));
    const bool keeps_count = limits.size > 0;
    require(!keeps_count || are_within(start, (int)(limits.size / 2)));
    Buffer<int> labels(a.n);
    std::vector<double> volumes(a.n, 0.0);
    std::vector<int> sizes(a.n, 0), unused, queue(order.data, order.data + a.n);
    for (int i = 0; i < a.n; ++i) {
        volumes[labels[i] = start[i]] += degrees[i];
        ++sizes[start[i]];
    }
    for (int group = a.n - 1; group >= 0 && !keeps_count; --group)
        if (sizes[group] == 0) unused.push_back(group);

    std::vector<char> is_queued(a.n, 1);
    std::vector<int> next;
    Tally tally(a.n);
    for (; !queue.empty(); queue.swap(next), next.clear()) {
        check_interrupt();
        for (size_t place = 0; place < queue.size(); ++place) {
            prefetch(&a.indptr[queue[std::min(place + 8, queue.size() - 1)]]);
            prefetch(a.indices + a.indptr[queue[std::min(place + 4, queue.size() - 1)]]);
            const int i = queue[place], own = labels[i];
            is_queued[i] = 0;
            if (keeps_count && (sizes[own] == 1 || volumes[own] - degrees[i] < limits[2 * own])) continue;
            for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e) tally.add(labels[a.indices[e]], a.weight(e));
            const double cost = penalty * degrees[i];
            Offer best = {own, tally[own] - cost * (volumes[own] - degrees[i]) + LEAST_GAIN * degrees[i]};
            for (const int group : tally)
                if (group != own && (!keeps_count || volumes[group] + degrees[i] <= limits[2 * group + 1]))
                    best.consider(group, tally[group] - cost * volumes[group], own);
            tally.clear();
            if (best.gain < 0 && sizes[own] > 1 && !unused.empty()) {
                best.group = unused.back();
                unused.pop_back();
            }
            if (best.group == own) continue;
            volumes[own] -= degrees[i];
            volumes[labels[i] = best.group] += degrees[i];
            ++sizes[best.group];
            if (--sizes[own] == 0) unused.push_back(own), volumes[own] = 0;
            for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e) {
                const int j = a.indices[e];
                if (!is_queued[j] && labels[j] != best.group) is_queued[j] = 1, next.push_back(j);
            }
        }
    }
    return labels;
}

Buffer<int> refined_parts(const Rows& rows, Doubles degrees, Span<const int> labels, double penalty,
                          Span<const int> order) {
    const Csr a = rows.csr;
    require(rows.columns == a.n && degrees.holds(a.n) && labels.holds(a.n) && order.holds(a.n));
    require(are_within(order, a.n));
    Buffer<int> parts(a.n);
    std::iota(parts.data(), parts.data() + a.n, 0);
    std::vector<double> volumes(degrees.data, degrees.data + a.n);
    std::vector<char> is_alone(a.n, 1);
    Tally tally(a.n);
    for (int place = 0; place < a.n; ++place) {
        prefetch(&a.indptr[order[std::min(place + 8, a.n - 1)]]);
        prefetch(a.indices + a.indptr[order[std::min(place + 4, a.n - 1)]]);
        const int i = order[place];
        if (!is_alone[i]) continue;
        for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e)
            tally.add(parts[a.indices[e]], (labels[a.indices[e]] == labels[i]) * a.weight(e));
        Offer best = {i, 0.0};
        for (const int part : tally)
            best.consider(part, tally[part] - penalty * degrees[i] * volumes[part], i);
        tally.clear();
        if (best.group == i) continue;
        volumes[parts[i] = best.group] += degrees[i];
        is_alone[i] = is_alone[best.group] = 0;
    }
    return parts;
}
