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

// Positive weights added up by group, with a list of the groups that were met.
class Tally {
public:
    explicit Tally(int count) : weight_(count, 0.0), groups_(count + 1) {}

    void add(int group, double more) { size_ = added(size_, group, more); }

    // link(k) gives a group and a weight. The size stays in a register meanwhile.
    template <class Link>
    void add_each(i64 count, Link link) {
        int size = size_;
        for (i64 k = 0; k < count; ++k) {
            const auto [group, more] = link(k);
            size = added(size, group, more);
        }
        size_ = size;
    }

    // Calls visit(group, weight) for each group, and clears the tally.
    template <class Visit>
    void drain(Visit visit) {
        for (const int group : *this) visit(group, std::exchange(weight_[group], 0.0));
        size_ = 0;
    }

    void clear() {
        for (const int group : *this) weight_[group] = 0;
        size_ = 0;
    }

    double operator[](int group) const { return weight_[group]; }
    const int* begin() const { return groups_.data(); }  // the groups, in the order in which they were met
    const int* end() const { return begin() + size_; }
    int size() const { return size_; }

private:
    // It has no branch, since whether a group is new cannot be predicted.
    int added(int size, int group, double more) {
        const double before = weight_[group];
        weight_[group] = before + std::max(0.0, more);
        groups_[size] = group;
        return size + ((before <= 0) & (more > 0));
    }

    std::vector<double> weight_;
    std::vector<int> groups_;
    int size_ = 0;
};
