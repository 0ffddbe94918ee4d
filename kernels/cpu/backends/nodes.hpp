// Small helpers for lists of nodes and their labels.
#pragma once

#include <vector>

#include "arrays.hpp"
#include "simd.hpp"

// Shuffled within windows, so that a walk in this order stays in cache.
inline void shuffle(std::vector<int>& nodes, u64 stream, int window) {
    const int count = (int)nodes.size();
    for (int place = 0; place < count; ++place) {
        const int room = std::min(count - place, window - place % window);
        std::swap(nodes[place],
                  nodes[place + std::min(room - 1, (int)((0.5 + 0.5 * noise(stream, place)) * room))]);
    }
}

inline bool are_within(Span<const int> values, int count) {
    return std::all_of(values.data, values.data + values.size,
                       [=](int value) { return value >= 0 && value < count; });
}

// Asks for the labels of a node's neighbours some time before they are read.
// It pays only once the labels outgrow the nearer caches.
inline void prefetch_neighbours(const Csr& a, i64 node, const int* labels) {
    if (a.n < 1 << 19 || node >= a.n) return;
    for (i64 e = a.indptr[node]; e < a.indptr[node + 1]; ++e) prefetch(labels + a.indices[e]);
}

// Positive weights added up by group, for one node or one set of nodes at a time.
class Tally {
public:
    explicit Tally(int count) : weight_(count, 0.0), groups_(count + 1) {}

    // It has no branch, since whether a group is new cannot be predicted.
    void add(int group, double more) {
        groups_[size_] = group;
        size_ += weight_[group] == 0 && more > 0;
        weight_[group] += more > 0 ? more : 0.0;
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
    std::vector<double> weight_;
    std::vector<int> groups_;
    int size_ = 0;
};
