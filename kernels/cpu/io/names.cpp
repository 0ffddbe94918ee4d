// Numbering the names at the ends of edges, in order of appearance, with a hash table that is prefetched.
#include <cstring>
#include <string>
#include <string_view>

#include "../backends/simd.hpp"
#include "../core.hpp"

namespace {

class Names {
public:
    void expect(u64 hash) const { prefetch(&slots_[hash & (slots_.size() - 1)]); }

    int number(std::string_view name, u64 hash) {
        Slot& slot = slot_for(hash, [&](const Slot& held) { return name == text(held.number); });
        if (slot.number >= 0) return slot.number;
        const int fresh = count();
        slot = {(std::uint32_t)hash, fresh};
        bytes_.append(name), starts_.push_back(bytes_.size());
        if (2 * (size_t)count() > slots_.size()) grow();
        return fresh;
    }

    int count() const { return (int)starts_.size() - 1; }

private:
    struct Slot {
        std::uint32_t hash = 0;
        int number = -1;
    };

    std::string_view text(int number) const {
        return {bytes_.data() + starts_[number], starts_[number + 1] - starts_[number]};
    }

    // The slot that holds the name, or the empty one where it belongs.
    template <class Matches>
    Slot& slot_for(u64 hash, Matches matches) {
        for (size_t place = (std::uint32_t)hash;; ++place) {
            Slot& slot = slots_[place & (slots_.size() - 1)];
            if (slot.number < 0 || (slot.hash == (std::uint32_t)hash && matches(slot))) return slot;
        }
    }

    void grow() {
        std::vector<Slot> old(2 * slots_.size());
        old.swap(slots_);
        for (const Slot& slot : old)
            if (slot.number >= 0) slot_for(slot.hash, [](const Slot&) { return false; }) = slot;
    }

    std::vector<Slot> slots_ = std::vector<Slot>(1024);
    std::string bytes_;
    std::vector<size_t> starts_ = {0};
};

}  // namespace

// The names are Arrow's large strings: every source, and then every target. `codes` gets the two ends of each
// edge in turn. Returns the place among the strings at which each name first appears.
Buffer<i64> number_names(Span<const i64> starts, Span<const std::uint8_t> bytes, Span<int> codes) {
    constexpr int AHEAD = 32;
    const i64 ends = codes.size, edges = ends / 2;
    require(ends % 2 == 0 && ends <= INT32_MAX && starts.holds(ends + 1) && starts[0] >= 0 &&
            starts[ends] <= bytes.size && std::is_sorted(starts.data, starts.data + starts.size));
    const auto place = [=](i64 end) { return end / 2 + end % 2 * edges; };
    const auto name = [=](i64 end) {
        const i64 first = starts[place(end)];
        return std::string_view((const char*)bytes.data + first, starts[place(end) + 1] - first);
    };
    Names names;
    Buffer<i64> firsts(ends);
    for (i64 first = 0; first < ends; first += AHEAD) {
        if (first % (1 << 20) == 0) check_interrupt();
        const int count = (int)std::min<i64>(AHEAD, ends - first);
        u64 hashes[AHEAD];
        for (int k = 0; k < count; ++k)
            names.expect(hashes[k] = std::hash<std::string_view>()(name(first + k)));
        for (int k = 0; k < count; ++k) {
            const int known = names.count();
            if ((codes[first + k] = names.number(name(first + k), hashes[k])) == known)
                firsts[known] = place(first + k);
        }
    }
    firsts.shorten(names.count());
    return firsts;
}
