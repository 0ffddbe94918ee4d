// The graph with a node for each group. Its rows are not sorted, and have no entry whose weights add up to 0.
#pragma once

#include <cstring>

#include "../backends/pool.hpp"
#include "../backends/tally.hpp"

template <class Weight>
struct Contraction {
    Buffer<i64> indptr;
    Buffer<int> indices;
    Buffer<Weight> data;

    WeightedRows<Weight> rows() const {
        return {indptr.data(), indices.data(), data.data(), (int)indptr.size() - 1};
    }
};

template <class Weight>
Contraction<Weight> contract(const WeightedRows<Weight>& a, const int* groups, int count) {
    // Sort the nodes by group. A group's row can have no more entries than its nodes have together.
    struct Start {
        i64 member, entry;
    };
    const Buffer<Start> starts(count + 2LL, {0, 0});
    for (int i = 0; i < a.n; ++i)
        ++starts[groups[i] + 2LL].member, starts[groups[i] + 1LL].entry += a.length(i);
    for (i64 group = 0; group < count; ++group) {
        starts[group + 2].member += starts[group + 1].member;
        starts[group + 1].entry += starts[group].entry;
    }
    const Buffer<int> members(a.n);
    for (int i = 0; i < a.n; ++i) members[starts[groups[i] + 1LL].member++] = i;
    const auto entries = [&](int group) { return starts[group + 1].entry - starts[group].entry; };

    // Each part of the groups writes its rows from the start of its own room. The gaps are closed later.
    const int parts = parts_for(a.entries() / 8);
    std::vector<int> firsts(parts + 1, count);
    std::vector<i64> rooms(parts + 1, 0);
    for (int part = 0, group = 0; part < parts; ++part) {
        firsts[part] = group, rooms[part + 1] = rooms[part];
        for (; group < count && starts[group].entry * parts <= a.entries() * (part + 1); ++group)
            rooms[part + 1] += std::min<i64>(entries(group), count) + 1;
    }
    Contraction<Weight> made{Buffer<i64>(count + 1LL, 0), Buffer<int>(rooms[parts]),
                             Buffer<Weight>(rooms[parts])};
    std::vector<LabelTally<Weight>> tallies(usable_threads());
    for_parts(parts, (int)tallies.size(), [&](i64 part, int seat) {
        LabelTally<Weight>& tally = tallies[seat];
        int* __restrict indices = made.indices.data();
        Weight* __restrict data = made.data.data();
        i64 used = rooms[part];
        for (int group = firsts[part]; group < firsts[part + 1]; ++group) {
            tally.prepare(count, entries(group));
            for (i64 place = starts[group].member; place < starts[group + 1].member; ++place) {
                a.fetch_ahead(&members[place], members.data() + a.n, groups);
                tally.add_row(a, members[place], groups, group);
            }
            const i64 first = used;
            tally.drain([&](int other, Weight weight) {
                indices[used] = other, data[used] = weight;
                used += weight != 0;
            });
            made.indptr[group + 1] = used - first;
        }
    });
    for (int group = 0; group < count; ++group) made.indptr[group + 1] += made.indptr[group];
    const auto close_gaps = [&](auto& values) {
        for (int part = 1; part < parts; ++part) {
            const i64 to = made.indptr[firsts[part]], size = made.indptr[firsts[part + 1]] - to;
            std::memmove(values.data() + to, values.data() + rooms[part], size * sizeof values[0]);
        }
        values.shorten(made.indptr[count]);
    };
    for_parts(2, parts > 1 ? usable_threads() : 1,
              [&](i64 which, int) { which ? close_gaps(made.data) : close_gaps(made.indices); });
    return made;
}
