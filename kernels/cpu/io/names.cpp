// Numbering the names at the ends of edges, in order of appearance, with a hash table that is prefetched.
#include <array>
#include <cstring>
#include <string_view>
#include <utility>

#include "../backends/simd.hpp"
#include "../core.hpp"

namespace {

// A name's first bytes and its length. For most names that is all, so a lookup reads nothing but its slot.
struct Key {
    static constexpr size_t BYTES = 16;
    u64 start[2] = {};
    std::uint32_t length = 0;

    Key() = default;
    // `end` is that of the whole text. A copy of a fixed size is faster than one of the name's own.
    Key(std::string_view name, const char* end) : length((std::uint32_t)name.size()) {
        static const auto ONES = [] {
            std::array<unsigned char, 2 * BYTES> bytes = {};
            std::fill_n(bytes.begin(), BYTES, 255);
            return bytes;
        }();
        const size_t used = std::min(name.size(), BYTES);
        if (name.size() == 0) return;
        if ((size_t)(end - name.data()) < BYTES) {
            std::memcpy(start, name.data(), used);
            return;
        }
        u64 mask[2];
        std::memcpy(start, name.data(), BYTES);
        std::memcpy(mask, ONES.data() + BYTES - used, BYTES);
        start[0] &= mask[0], start[1] &= mask[1];
    }
};

u64 hash_of(const Key& key, std::string_view name) {
    if (name.size() > Key::BYTES) return std::hash<std::string_view>()(name);
    u64 h = key.start[0] * 0x9E3779B97F4A7C15;
    h = (h ^ h >> 32 ^ key.start[1]) * 0xBF58476D1CE4E5B9;
    h = (h ^ h >> 32) * 0x94D049BB133111EB;
    return h >> 32;
}

class Names {
public:
    void expect(u64 hash) const {
        const Slot* slot = &slots_[(std::uint32_t)hash & (slots_.size() - 1)];
        prefetch(slot), prefetch(slot + 1);
    }

    int number(std::string_view name, const Key& key, u64 hash) {
        Slot& slot = slot_for(hash, [&](const Slot& held) {
            return held.key.start[0] == key.start[0] && held.key.start[1] == key.start[1] &&
                   held.key.length == key.length &&
                   (name.size() <= Key::BYTES || name == texts_[held.number]);
        });
        if (slot.number >= 0) return slot.number;
        slot = {key, (std::uint32_t)hash, count()};
        texts_.push_back(name);
        if (2LL * count() > slots_.size()) grow();
        return count() - 1;
    }

    int count() const { return (int)texts_.size(); }

private:
    struct Slot {
        Key key;
        std::uint32_t hash = 0;
        int number = -1;
    };

    // The slot that holds the name, or the empty one where it belongs.
    template <class Matches>
    Slot& slot_for(u64 hash, Matches matches) {
        for (size_t place = (std::uint32_t)hash;; ++place) {
            Slot& slot = slots_[place & (slots_.size() - 1)];
            if (slot.number < 0 || (slot.hash == (std::uint32_t)hash && matches(slot))) return slot;
        }
    }

    void grow() {
        const Buffer<Slot> old = std::exchange(slots_, Buffer<Slot>(2 * slots_.size(), Slot()));
        for (i64 i = 0; i < old.size(); ++i)
            if (old[i].number >= 0) slot_for(old[i].hash, [](const Slot&) { return false; }) = old[i];
    }

    Buffer<Slot> slots_{1024, Slot()};  // which may have huge pages
    std::vector<std::string_view> texts_;
};

// The strings of a list of edges: every source, and then every target. An end is 2·edge, or 2·edge + 1.
struct Ends {
    Span<const i64> starts;
    Span<const std::uint8_t> bytes;
    i64 edges;

    i64 place(i64 end) const { return end / 2 + end % 2 * edges; }

    std::string_view name(i64 end) const {
        const i64 first = starts[place(end)];
        return std::string_view((const char*)bytes.data + first, starts[place(end) + 1] - first);
    }
};

// The distinct names among some ends, and the end at which each first appears.
struct Numbering {
    Names names;
    std::vector<i64> firsts;

    // codes[k] becomes the number of the name at end_at(k).
    template <class EndAt>
    void add(const Ends& ends, i64 count, EndAt end_at, int* codes) {
        constexpr int AHEAD = 32;
        for (i64 first = 0; first < count; first += AHEAD) {
            if (first % (1 << 20) == 0) check_interrupt();
            const int size = (int)std::min<i64>(AHEAD, count - first);
            u64 hashes[AHEAD];
            Key keys[AHEAD];
            std::string_view texts[AHEAD];
            for (int k = 0; k < size; ++k) {
                texts[k] = ends.name(end_at(first + k));
                keys[k] = Key(texts[k], (const char*)ends.bytes.data + ends.bytes.size);
                names.expect(hashes[k] = hash_of(keys[k], texts[k]));
            }
            for (int k = 0; k < size; ++k)
                if ((codes[first + k] = names.number(texts[k], keys[k], hashes[k])) == (int)firsts.size())
                    firsts.push_back(end_at(first + k));
        }
    }
};

}  // namespace

// The names are Arrow's large strings. `codes` gets the two ends of each edge in turn. Returns the place
// among the strings at which each name first appears. Each thread numbers a run of the edges, and the names
// of later runs are then looked up in the first. The numbers do not depend on how many runs there are.
Buffer<i64> number_names(Span<const i64> starts, Span<const std::uint8_t> bytes, Span<int> codes) {
    constexpr int MOST_RUNS = 4;  // each has a table of its own
    const i64 count = codes.size;
    require(count % 2 == 0 && count <= INT32_MAX && starts.holds(count + 1) && starts[0] >= 0 &&
            starts[count] <= bytes.size && std::is_sorted(starts.data, starts.data + starts.size));
    const Ends ends = {starts, bytes, count / 2};
    std::vector<Numbering> runs(std::min({usable_threads(), part_count(count), MOST_RUNS}));
    const auto start = [&](i64 run) { return count * run / (i64)runs.size(); };
    for_parts(runs.size(), [&](i64 run) {
        const i64 first = start(run);
        runs[run].add(ends, start(run + 1) - first, [=](i64 k) { return first + k; }, codes.data + first);
    });
    for (size_t run = 1; run < runs.size(); ++run) {
        const std::vector<i64>& firsts = runs[run].firsts;
        std::vector<int> numbers(firsts.size());
        runs[0].add(ends, firsts.size(), [&](i64 k) { return firsts[k]; }, numbers.data());
        for (i64 end = start(run), last = start(run + 1); end < last; ++end) codes[end] = numbers[codes[end]];
    }
    Buffer<i64> places(runs[0].firsts.size());
    for (i64 number = 0; number < places.size(); ++number)
        places[number] = ends.place(runs[0].firsts[number]);
    return places;
}
EXPORT(number_names);
