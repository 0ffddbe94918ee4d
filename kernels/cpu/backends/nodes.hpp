// Small helpers for lists of nodes and their labels.
#pragma once

#include <numeric>
#include <utility>
#include <vector>

#include "arrays.hpp"
#include "simd.hpp"

inline u64 noise_stream(u64 seed) { return (seed + 1) * 0xD1B54A32D192ED03ULL; }  // as in Python

inline bool are_within(Span<const int> values, int count) {
    return std::all_of(values.data, values.data + values.size,
                       [=](int value) { return value >= 0 && value < count; });
}

inline Buffer<int> singletons(int n) {
    Buffer<int> labels(n);
    std::iota(labels.data(), labels.data() + n, 0);
    return labels;
}

// Weights added up by group, on one thread, with a list of the groups that were met.
class alignas(64) Tally {
public:
    explicit Tally(i64 count) : slots_(Buffer<Slot>::zeros(count)), groups_(count + 1) {}

    // link(k) gives a group and a weight. There is no branch, since whether a group is new cannot be
    // predicted.
    template <class Link>
    void add_each(i64 first, i64 end, Link link) {
        int size = size_;
        for (i64 k = first; k < end; ++k) {
            const auto [group, more] = link(k);
            groups_[size] = group, slots_[group].weight += more;
            size += !std::exchange(slots_[group].is_met, true);
        }
        size_ = size;
    }

    void add(int group, double more) {
        add_each(0, 1, [=](i64) { return std::pair(group, more); });
    }

    void sort() { std::sort(groups_.data(), groups_.data() + size_); }

    // Calls visit(group, weight) in the order of the list, and clears the tally.
    template <class Visit>
    void drain(Visit visit) {
        for (int k = 0, size = std::exchange(size_, 0); k < size; ++k)
            visit(groups_[k], std::exchange(slots_[groups_[k]], {}).weight);
    }

private:
    struct Slot {
        double weight;
        bool is_met;
    };
    Buffer<Slot> slots_;
    Buffer<int> groups_;
    int size_ = 0;
};

inline std::vector<Tally> tallies_for(int threads, i64 count) {
    std::vector<Tally> tallies;
    for (int seat = 0; seat < threads; ++seat) tallies.emplace_back(count);
    return tallies;
}
