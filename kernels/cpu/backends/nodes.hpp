// Small helpers for lists of nodes and their labels.
#pragma once

#include <type_traits>
#include <utility>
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

// One node's weight to each group. Without weights the sums are integers, which add up sooner.
template <class Weight>
class Links {
public:
    explicit Links(int count) : weights_(count, 0) {}

    // Returns the weight to the node's own group, and calls visit(group, weight) for each neighbour's group.
    // The own group, and one that is met again, come with no weight and so cannot gain. That is faster than
    // listing the distinct groups.
    template <class Visit>
    double for_each(const Csr& a, int node, const int* __restrict labels, Visit visit) {
        Weight* __restrict weights = weights_.data();
        const i64 first = a.indptr[node], end = a.indptr[node + 1];
        for (i64 e = first; e < end; ++e)
            weights[labels[a.indices[e]]] += std::is_integral_v<Weight> ? 1 : (Weight)a.data[e];
        const double inside = std::exchange(weights[labels[node]], 0);
        for (i64 e = first; e < end; ++e) {
            const int group = labels[a.indices[e]];
            visit(group, (double)std::exchange(weights[group], 0));
        }
        return inside;
    }

private:
    std::vector<Weight> weights_;
};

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
