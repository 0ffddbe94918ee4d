// Edges sorted into rows: dealt into buckets of rows that fit the cache, then radix-sorted in each.
#include <utility>

#include "../core.hpp"

namespace {

constexpr int BUCKET_BITS = 9, DIGIT_BITS = 11;
constexpr i64 FEW_ARCS = 256;  // a bucket of fewer is sorted by comparison

int bit_length(i64 value) {
    int bits = 0;
    while (value >> bits) ++bits;
    return bits;
}

struct Arc {
    u64 place;  // its row within the bucket above bit 32, and its key below
    double weight;
};

u64 place_of(u64 arc) { return arc; }
u64 place_of(const Arc& arc) { return arc.place; }

// One stable counting sort.
template <class T>
void sort_by_digit(std::vector<T>& arcs, std::vector<T>& spare, int low, int bits) {
    std::vector<i64> starts((1 << bits) + 1);
    const auto digit = [=](const T& arc) { return place_of(arc) >> low & ((1 << bits) - 1); };
    for (const T& arc : arcs) ++starts[digit(arc) + 1];
    for (int k = 0; k < 1 << bits; ++k) starts[k + 1] += starts[k];
    for (const T& arc : arcs) spare[starts[digit(arc)]++] = arc;
    arcs.swap(spare);
}

template <class T>
void sort_bucket(std::vector<T>& arcs, int key_bits, int row_bits) {
    if ((i64)arcs.size() < FEW_ARCS)
        return std::stable_sort(arcs.begin(), arcs.end(),
                                [](const T& a, const T& b) { return place_of(a) < place_of(b); });
    std::vector<T> spare(arcs.size());
    for (int low = 0; low < key_bits; low += DIGIT_BITS)
        sort_by_digit(arcs, spare, low, std::min(DIGIT_BITS, key_bits - low));
    sort_by_digit(arcs, spare, 32, row_bits);
}

}  // namespace

std::tuple<Buffer<i64>, Buffer<std::uint32_t>, Buffer<double>> sorted_arcs(int n, Span<const int> sources,
                                                                           Span<const int> targets,
                                                                           Doubles given) {
    const i64 m = sources.size;
    require(n >= 0 && targets.holds(m) && given.absent_or(m));
    const int parts = std::min(8, part_count(m)), bits = bit_length(n);
    const int shift = std::clamp(bits - std::min(BUCKET_BITS, bit_length(m / 2048)), 0, 16);
    const i64 buckets = (n >> shift) + 1;

    // Each part's share of each bucket follows the previous part's, which keeps the edges' order.
    const Buffer<i64> places(parts * buckets, 0), bucket_starts(buckets + 1, 2 * m);
    for_parts(parts, [&](i64 part) {
        for (i64 e = m * part / parts, end = m * (part + 1) / parts; e < end; ++e) {
            require((unsigned)sources[e] < (unsigned)n && (unsigned)targets[e] < (unsigned)n,
                    "an edge ends outside the graph");
            ++places[part * buckets + (sources[e] >> shift)];
            ++places[part * buckets + (targets[e] >> shift)];
        }
    });
    for (i64 bucket = 0, start = 0; bucket < buckets; ++bucket) {
        bucket_starts[bucket] = start;
        for (int part = 0; part < parts; ++part)
            start += std::exchange(places[part * buckets + bucket], start);
    }

    const Buffer<std::uint16_t> rows(2 * m);
    Buffer<std::uint32_t> keys(2 * m);
    Buffer<double> weights(2 * given.size);
    for_parts(parts, [&](i64 part) {
        const auto deal = [&](i64 e, unsigned row, unsigned key) {
            const i64 place = places[part * buckets + (row >> shift)]++;
            rows[place] = (std::uint16_t)(row & ((1 << shift) - 1));
            keys[place] = key;
            if (given.data) weights[place] = given[e];
        };
        for (i64 e = m * part / parts, end = m * (part + 1) / parts; e < end; ++e) {
            deal(e, sources[e], 2u * targets[e]);
            deal(e, targets[e], 2u * sources[e] + 1);
        }
    });

    Buffer<i64> indptr(n + 1LL, 0);
    for_parts(buckets, [&](i64 bucket) {
        const i64 lo = bucket_starts[bucket], count = bucket_starts[bucket + 1] - lo;
        const auto place = [&](i64 e) { return (u64)rows[lo + e] << 32 | keys[lo + e]; };
        for (i64 e = 0; e < count; ++e) ++indptr[(bucket << shift) + rows[lo + e] + 1];
        if (given.data) {
            std::vector<Arc> arcs(count);
            for (i64 e = 0; e < count; ++e) arcs[e] = {place(e), weights[lo + e]};
            sort_bucket(arcs, bits + 1, shift);
            for (i64 e = 0; e < count; ++e) keys[lo + e] = (std::uint32_t)arcs[e].place;
            for (i64 e = 0; e < count; ++e) weights[lo + e] = arcs[e].weight;
        } else {
            std::vector<u64> arcs(count);
            for (i64 e = 0; e < count; ++e) arcs[e] = place(e);
            sort_bucket(arcs, bits + 1, shift);
            for (i64 e = 0; e < count; ++e) keys[lo + e] = (std::uint32_t)arcs[e];
        }
    });
    for (int i = 0; i < n; ++i) indptr[i + 1] += indptr[i];
    return {std::move(indptr), std::move(keys), std::move(weights)};
}
EXPORT(sorted_arcs);

// In place: the keys become columns, with repeats added up and the heavier direction kept. `arc_starts` then
// counts the distinct directed edges, among which `lighter` marks those that lost to their reverse.
void merge_arcs(Span<i64> arc_starts, Span<std::uint32_t> keys, Span<double> weights, Span<i64> indptr,
                Span<bool> lighter) {
    const i64 n = arc_starts.size - 1;
    require(n >= 0 && arc_starts[0] == 0 && arc_starts[n] == keys.size && indptr.holds(n + 1) &&
            std::is_sorted(arc_starts.data, arc_starts.data + n + 1) && weights.absent_or(keys.size) &&
            lighter.holds(weights.size));
    i64 arcs = 0, entries = 0;
    indptr[0] = 0;
    for (i64 row = 0, e = 0; row < n; ++row) {
        const i64 end = arc_starts[row + 1], first_entry = entries;
        while (e < end) {
            const std::uint32_t key = keys[e];
            double weight = 0;
            for (; e < end && keys[e] == key; ++e) weight += weights.data ? weights[e] : 0.0;
            if (entries == first_entry || keys[entries - 1] != key >> 1) {
                if (weights.data) weights[entries] = weight;
                keys[entries++] = key >> 1;
            } else if (weights.data && weight != weights[entries - 1]) {
                lighter[weight < weights[entries - 1] ? arcs : arcs - 1] = true;
                weights[entries - 1] = std::max(weight, weights[entries - 1]);
            }
            ++arcs;
        }
        arc_starts[row + 1] = arcs, indptr[row + 1] = entries;
    }
}
EXPORT(merge_arcs);
