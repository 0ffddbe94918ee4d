// One level of coarsening by heavy-edge matching. gpuspec/graph/coarsening.py says the same in Python.
#include <utility>

#include "../backends/nodes.hpp"
#include "../core.hpp"

std::tuple<Buffer<int>, int> matched(const Rows& rows, Doubles mass, Span<const int> labels, double heaviest,
                                     u64 stream) {
    const Csr a = rows.csr;
    require(rows.columns == a.n && mass.holds(a.n) && labels.holds(a.n));
    std::vector<int> order(a.n), leader(a.n, -1);
    std::vector<double> load(mass.data, mass.data + a.n);
    for (int i = 0; i < a.n; ++i) order[i] = i;
    shuffle(order, stream, 1024);
    for (const int i : order) {
        if (leader[i] >= 0) continue;
        int best = i;
        double highest = 0;
        for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e) {
            const int j = a.indices[e], head = leader[j] < 0 ? j : leader[j];
            if (labels[j] != labels[i] || load[head] + mass[i] > heaviest) continue;
            const double preference = leader[j] < 0 ? 1.0 : 0.3, tie_break = 1 + 0.01 * noise(stream, e);
            const double rating = a.weight(e) / load[head] * preference * a.weight(e) * tie_break;
            if (rating > highest) highest = rating, best = head;
        }
        leader[i] = leader[best] = best;
        if (best != i) load[best] += mass[i];
    }
    Buffer<int> groups(a.n);
    int count = 0;
    std::fill(order.begin(), order.end(), -1);
    for (int i = 0; i < a.n; ++i) {
        int& number = order[leader[i]];  // the order is no longer needed, so it holds each set's number
        if (number < 0) number = count++;
        groups[i] = number;
    }
    return {std::move(groups), count};
}

NewCsr contracted(const Rows& rows, Span<const int> groups, int count) {
    const Csr a = rows.csr;
    require(rows.columns == a.n && groups.holds(a.n) && count >= 0 && are_within(groups, count));
    std::vector<int> first(count, -1), next(a.n);
    for (int i = a.n - 1; i >= 0; --i) next[i] = std::exchange(first[groups[i]], i);
    Buffer<i64> indptr(count + 1, 0), place(count, -1);
    Buffer<int> indices(a.entries());
    Buffer<double> data(a.entries());
    i64 used = 0;
    for (int group = 0; group < count; indptr[++group] = used) {
        for (int i = first[group]; i >= 0; i = next[i]) {
            for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e) {
                const int other = groups[a.indices[e]];
                if (other == group) continue;
                if (place[other] < indptr[group]) {  // this row has no entry for it yet
                    place[other] = used++;
                    indices[place[other]] = other;
                    data[place[other]] = 0;
                }
                data[place[other]] += a.weight(e);
            }
        }
    }
    indices.shorten(used);
    data.shorten(used);
    return {std::move(indptr), std::move(indices), std::move(data)};
}
