// Adding up the weights of some rows by the labels of their columns, on one thread.
#pragma once

#include <utility>
#include <vector>

#include "arrays.hpp"
#include "simd.hpp"

// As Csr, with weights of any type. Counts of unit weights fit an int, which halves their memory.
template <class Weight>
struct WeightedRows {
    const i64* indptr;
    const int* indices;
    const Weight* data;
    int n;

    i64 entries() const { return indptr[n] - indptr[0]; }
    i64 length(int node) const { return indptr[node + 1] - indptr[node]; }

    // For a walk over a list of nodes: asks early for their rows, and for a value of each neighbour.
    void fetch_ahead(const int* node, const int* end, const int* values) const {
        if (n < 1 << 14 || end - node <= 12) return;
        prefetch(indptr + node[12]);
        const i64 first = indptr[node[6]];
        prefetch(indices + first), prefetch(indices + first + 16);
        if (data) prefetch(data + first), prefetch(data + first + 64 / sizeof(Weight));
        if (n < 1 << 17) return;
        for (i64 e = indptr[node[2]]; e < indptr[node[2] + 1]; ++e) prefetch(values + indices[e]);
    }
};

// While there are few labels, each has its own slot. With more, such a table would outgrow the cache, so they
// are hashed into one that is sized by the rows.
template <class Weight>
class alignas(64) LabelTally {
public:
    // For labels under `count`, of which `entries` are added before the next `drain`.
    void prepare(i64 count, i64 entries) {
        is_hashed_ = count > DIRECT_LABELS && 4 * entries < count;
        for (shift_ = 32 - LEAST_BITS; is_hashed_ && (1LL << (32 - shift_)) < 4 * entries;) --shift_;
        const size_t slots = is_hashed_ ? 1ULL << (32 - shift_) : count;
        if (sums_.size() < slots) sums_.resize(slots), used_.resize(slots + 1);
        if (is_hashed_ && keys_.size() < slots) keys_.resize(slots, FREE);
        if ((i64)used_.size() <= entries)
            used_.resize(entries + 1);  // a sum that returns to 0 is listed again
    }

    // Adds a row's weights, but returns the weight to the label `own` instead.
    Weight add_row(const WeightedRows<Weight>& a, int node, const int* labels, int own) {
        Weight inside = 0;
        for (i64 first = a.indptr[node], end = a.indptr[node + 1]; first < end; first += BATCH) {
            const i64 last = std::min(first + BATCH, end);
            inside +=
                a.data ? sift<true>(a, first, last, labels, own) : sift<false>(a, first, last, labels, own);
        }
        return inside;
    }

    // Calls visit(label, weight) in the order in which the labels were met, and clears the tally.
    template <class Visit>
    void drain(Visit visit) {
        Weight* __restrict sums = sums_.data();
        int* __restrict keys = keys_.data();
        const int *used = used_.data(), *end = used + std::exchange(size_, 0);
        if (is_hashed_)
            for (; used < end; ++used) visit(std::exchange(keys[*used], FREE), std::exchange(sums[*used], 0));
        else
            for (; used < end; ++used) visit(*used, std::exchange(sums[*used], 0));
    }

    // As kernels/portable/leiden.hpp describes it.
    template <class Total, class F>
    Total fold(Total total, const i64* values, F f) {
        for (i64 k = 0; is_hashed_ && k < size_; ++k) prefetch(values + keys_[used_[k]]);
        drain([&](int label, Weight weight) { f(total, label, weight); });
        return total;
    }

private:
    static constexpr int DIRECT_LABELS = 1 << 17, LEAST_BITS = 11, FREE = -1, BATCH = 256;

    // Most entries have the own label, and each addition to that one slot would have to wait for the last. So
    // they are sifted out first. Neither that, nor whether a label is new, can be predicted, so there is no
    // branch.
    template <bool WEIGHTED>
    Weight sift(const WeightedRows<Weight>& a, i64 first, i64 end, const int* __restrict labels, int own) {
        static constexpr Weight IS_OWN[] = {0, 1};
        int others[BATCH], count = 0;
        Weight weights[WEIGHTED ? BATCH : 1], inside = 0;
        for (i64 e = first; e < end; ++e) {
            const int label = others[count] = labels[a.indices[e]];
            if constexpr (WEIGHTED) weights[count] = a.data[e], inside += a.data[e] * IS_OWN[label == own];
            count += label != own;
        }
        Weight* __restrict sums = sums_.data();
        int* __restrict keys = keys_.data(), * __restrict used = used_.data() + size_;
        const unsigned shift = shift_;
        for (int k = 0; k < count && !is_hashed_; ++k) {
            const Weight before = sums[*used = others[k]];
            sums[others[k]] = before + (WEIGHTED ? weights[k] : 1), used += before == 0;
        }
        for (int k = 0; k < count && is_hashed_; ++k) {
            unsigned slot = others[k] * 0x9E3779B1u >> shift;
            while (std::min<unsigned>(keys[slot] ^ others[k], keys[slot] ^ FREE))
                slot = (slot + 1) & ~0u >> shift;
            *used = slot, used += std::exchange(keys[slot], others[k]) == FREE;
            sums[slot] += WEIGHTED ? weights[k] : 1;
        }
        size_ = used - used_.data();
        return WEIGHTED ? inside : (Weight)(end - first - count);
    }

    std::vector<Weight> sums_;
    std::vector<int> keys_, used_;
    i64 size_ = 0;
    int shift_ = 0;
    bool is_hashed_ = false;
};
