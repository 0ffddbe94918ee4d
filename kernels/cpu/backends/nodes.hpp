// Small helpers for lists of nodes and their labels.
#pragma once

#include <vector>

#include "arrays.hpp"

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
