// One level of coarsening by heavy-edge matching. gpuspec/graph/coarsening.py says the same in Python.
#include <cstring>
#include <utility>

#include "../backends/nodes.hpp"
#include "../backends/simd.hpp"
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

namespace {

// Adds up a group's links to the other groups. Its entries are first sifted in batches, with no branch. Most
// lie inside the group, and each addition to that one sum would have to wait for the last.
class LeavingLinks {
public:
    explicit LeavingLinks(int count) : tally_(count) {}

    template <bool WEIGHTED>
    void add_row(const Csr& a, int node, const int* __restrict groups) {
        const int own = groups[node];
        for (i64 e = a.indptr[node], end = a.indptr[node + 1]; e < end;) {
            int size = size_;
            for (const i64 stop = std::min(end, e + BATCH); e < stop; ++e) {
                const int other = others_[size] = groups[a.indices[e]];
                if (WEIGHTED) weights_[size] = a.data[e];
                size += other != own;
            }
            if ((size_ = size) >= BATCH) tallied(WEIGHTED);
        }
    }

    Tally& tallied(bool is_weighted) {
        tally_.add_each(std::exchange(size_, 0),
                        [&](i64 k) { return std::pair(others_[k], is_weighted ? weights_[k] : 1.0); });
        return tally_;
    }

private:
    static constexpr int BATCH = 512;
    Tally tally_;
    int size_ = 0, others_[2 * BATCH];
    double weights_[2 * BATCH];
};

}  // namespace

NewCsr contracted(const Rows& rows, Span<const int> groups, int count) {
    const Csr a = rows.csr;
    require(rows.columns == a.n && groups.holds(a.n) && count >= 0 && are_within(groups, count));
    // Sort the nodes by group. A group's row can have no more entries than its nodes have together.
    std::vector<i64> starts(count + 1, 0), room(count + 1, 0);
    for (int i = 0; i < a.n; ++i) {
        ++starts[groups[i] + 1];
        room[groups[i] + 1] += a.indptr[i + 1] - a.indptr[i];
    }
    for (int group = 0; group < count; ++group) {
        starts[group + 1] += starts[group];
        room[group + 1] = room[group] + std::min<i64>(room[group + 1], count);
    }
    const Buffer<int> members(a.n);
    std::vector<i64> next(starts);
    for (int i = 0; i < a.n; ++i) members[next[groups[i]]++] = i;

    // Each part of the groups writes its rows from the start of its own room. The gaps are closed later.
    Buffer<i64> indptr(count + 1, 0);
    Buffer<int> indices(room[count]);
    Buffer<double> data(room[count]);
    const int parts = std::min(part_count(a.entries()), std::max(count, 1));
    const auto first_group = [=](i64 part) { return (int)(count * part / parts); };
    std::vector<std::optional<LeavingLinks>> seats(usable_threads());
    std::vector<i64> written(parts);
    for_parts(parts, (int)seats.size(), [&](i64 part, int seat) {
        LeavingLinks& links = seats[seat] ? *seats[seat] : seats[seat].emplace(count);
        i64 used = room[first_group(part)];
        for (int group = first_group(part); group < first_group(part + 1); ++group) {
            for (i64 place = starts[group]; place < starts[group + 1]; ++place) {
                prefetch(&a.indptr[members[std::min<i64>(place + 16, a.n - 1)]]);
                prefetch(a.indices + a.indptr[members[std::min<i64>(place + 8, a.n - 1)]]);
                prefetch_neighbours(a, members[std::min<i64>(place + 2, a.n - 1)], groups.data);
                if (a.data)
                    links.add_row<true>(a, members[place], groups.data);
                else
                    links.add_row<false>(a, members[place], groups.data);
            }
            Tally& tally = links.tallied(a.data);
            indptr[group + 1] = tally.size();
            tally.drain([&](int other, double weight) { indices[used] = other, data[used++] = weight; });
        }
        written[part] = used - room[first_group(part)];
    });
    for (int group = 0; group < count; ++group) indptr[group + 1] += indptr[group];
    for (int part = 1; part < parts; ++part) {
        const i64 from = room[first_group(part)], to = indptr[first_group(part)];
        std::memmove(indices.data() + to, indices.data() + from, written[part] * sizeof(int));
        std::memmove(data.data() + to, data.data() + from, written[part] * sizeof(double));
    }
    indices.shorten(indptr[count]);
    data.shorten(indptr[count]);
    return {std::move(indptr), std::move(indices), std::move(data)};
}
