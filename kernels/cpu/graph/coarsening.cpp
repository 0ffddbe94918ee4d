// One level of coarsening by heavy-edge matching. gpuspec/graph/coarsening.py says the same in Python.
#include <cstring>
#include <utility>

#include "../backends/nodes.hpp"
#include "../backends/simd.hpp"
#include "../core.hpp"
#include "contraction.hpp"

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

std::tuple<Buffer<int>, int> paired(const Rows& rows, Doubles mass, double heaviest, u64 stream) {
    constexpr int ROUNDS = 8;  // as in gpuspec/backends/types.py
    const Csr a = rows.csr;
    require(rows.columns == a.n && mass.holds(a.n));
    const Buffer<double> noises(a.n), free(a.n), loads(a.n);
    Buffer<int> partner(a.n), choice(a.n);
    const auto for_nodes = [&](auto f) {
        rows.for_rows([&](int lo, int hi) {
            vectorized([&] {
                for (int i = lo; i < hi; ++i) f(i);
            });
        });
    };
    // Each free node's best neighbour, where `other` is infinite for those that it cannot join.
    const auto choose = [&](const double* other) {
        for_nodes([&](int i) {
            int best = i;
            double highest = 0;
            for (i64 e = a.indptr[i], end = free[i] < infinity() ? a.indptr[i + 1] : e; e < end; ++e) {
                const int j = a.indices[e];
                const double phase = 4096 * (noises[i] + noises[j]), square = a.weight(e) * a.weight(e);
                const double rating = square / (free[i] * other[j]) * (1 + 0.25 * (phase - floor(phase)));
                const bool is_better = (rating > highest) | ((rating == highest) & (rating > 0) & (j < best));
                const bool wins = is_better & (free[i] + other[j] <= heaviest);
                best = wins ? j : best, highest = wins ? rating : highest;
            }
            choice[i] = best;
        });
    };
    for_nodes([&](int i) { noises[i] = noise(stream, i), free[i] = mass[i], partner[i] = i; });
    for (int round = 0; round < ROUNDS; ++round) {
        choose(free.data());
        for_nodes([&](int i) {
            if (choice[i] != i && choice[choice[i]] == i) partner[i] = choice[i], free[i] = infinity();
        });
    }
    for_nodes([&](int i) { loads[i] = partner[i] == i ? infinity() : mass[i] + mass[partner[i]]; });
    choose(loads.data());
    for_nodes([&](int i) { choice[i] = std::min(choice[i], partner[choice[i]]); });
    int count = 0;
    Buffer<int>& numbers = partner;  // of the sets, at their leaders
    for (int i = 0; i < a.n; ++i) numbers[i] = count, count += choice[i] == i;
    for_nodes([&](int i) { choice[i] = numbers[choice[i]]; });
    return {std::move(choice), count};
}

NewCsr contracted(const Rows& rows, Span<const int> groups, int count) {
    const Csr a = rows.csr;
    require(rows.columns == a.n && groups.holds(a.n) && count >= 0 && are_within(groups, count));
    Contraction<double> made = contract<double>({a.indptr, a.indices, a.data, a.n}, groups.data, count);
    return {std::move(made.indptr), std::move(made.indices), std::move(made.data)};
}
