// Draws one two-level benchmark graph. It follows gpuspec/paper/lfr_sampler.py draw for draw, so that
// a seed gives the same graph with and without the core; that file explains each step.
#include <array>
#include <numeric>
#include <utility>

#include "../core.hpp"

namespace {

using Counts = std::vector<i64>;
enum Layer { INNER, MIDDLE, OUTER };
constexpr double GOOD_FIT = 0.02, LOPSIDED = 0.6;
constexpr int TRIES = 400;

// NumPy's bitgen_t, whose layout is part of its C interface.
struct BitGenerator {
    void* state;
    u64 (*next_uint64)(void*);
    std::uint32_t (*next_uint32)(void*);
    double (*next_double)(void*);

    double random() { return next_double(state); }
    i64 below(i64 count) { return (i64)(random() * count); }
};

double power_law(double u, double low, double high, double exponent) {
    if (fabs(exponent - 1) < 1e-9) return low * pow(high / low, u);
    const double power = 1 - exponent;
    return low * pow(1 + u * (pow(high / low, power) - 1), 1 / power);
}

bool fillable(i64 total, i64 low, i64 high) { return total >= 0 && (total + high - 1) / high * low <= total; }

Counts falling(Counts values) {
    std::sort(values.rbegin(), values.rend());
    return values;
}

Counts draw_sizes(BitGenerator& rng, i64 total, i64 low, i64 high, double exponent) {
    const auto draw = [&](i64 top) {
        return std::min((i64)power_law(rng.random(), low, top + 1.0, exponent), top);
    };
    Counts sizes;
    for (int chances = 200; total > 0;) {
        if (total <= 3 * high && chances > 0) {
            --chances;
            const size_t settled = sizes.size();
            i64 left = total;
            while (left >= low) left -= sizes.emplace_back(draw(high));
            if (left == 0) break;
            sizes.resize(settled);
            continue;
        }
        i64 size = 0;
        for (i64 attempt = 0; attempt < 50 + high; ++attempt) {
            const i64 drawn = draw(std::min(high, total));
            size = attempt < 50 ? drawn : low + attempt - 50;
            if (fillable(total - size, low, high)) break;
        }
        require(size <= total, "the sizes cannot add up");
        total -= sizes.emplace_back(size);
    }
    return falling(sizes);
}

Counts micro_sizes(BitGenerator& rng, const Counts& degrees, double mu1, double mu2, i64 low, i64 high,
                   double exponent) {
    const i64 total = degrees.size();
    Counts best;
    double least = infinity();
    for (i64 attempt = 0; attempt < 1 + 5000 / total; ++attempt) {
        const Counts sizes = draw_sizes(rng, total, low, high, exponent);
        double excess = 0, stubs = 0;
        i64 i = 0;
        for (i64 size : sizes) {
            for (const i64 end = i + size; i < end; ++i) {
                excess += std::max(0.0, (1 - mu1 - mu2) * degrees[i] - (size - 1)) +
                          std::max(0.0, mu2 * degrees[i] - (total - size));
                stubs += degrees[i];
            }
        }
        const double extra = mu2 * ((double)total / (2 * std::max<i64>(1, total - sizes[0])) - 1);
        const double lopsided = mu2 > 0 ? std::max(0.0, (double)sizes[0] / total - LOPSIDED) : 0.0;
        const double misfit = 4 * excess / stubs + std::max(0.0, extra - (1 - mu1 - mu2)) + lopsided;
        if (misfit < least) {
            best = sizes;
            least = misfit;
        }
        if (misfit <= GOOD_FIT) break;
    }
    require(!best.empty(), "the sizes cannot add up");
    return best;
}

Counts seat(BitGenerator& rng, const Counts& degrees, const Counts& sizes, double inner_share) {
    Counts seated(degrees.size()), free;
    i64 opened = 0;
    size_t community = 0;
    for (i64 degree : degrees) {
        for (; community < sizes.size() && (free.empty() || sizes[community] - 1 >= inner_share * degree);
             ++community)
            for (i64 k = 0; k < sizes[community]; ++k) free.push_back(opened++);
        i64& picked = free[rng.below(free.size())];
        seated[picked] = degree;
        picked = free.back();
        free.pop_back();
    }
    return seated;
}

// Per layer and node: its ends of edges, and the nodes that they could go to.
struct Stubs {
    std::array<Counts, 3> count, room;
};

void balance(BitGenerator& rng, Stubs& stubs, Layer layer, const Counts& group, i64 lo, i64 hi) {
    Counts &own = stubs.count[layer], &inner = stubs.count[INNER], totals(group[hi - 1] - group[lo] + 1);
    i64 largest = group[lo];
    for (i64 i = lo; i < hi; ++i) {
        totals[group[i] - group[lo]] += own[i];
        if (totals[group[i] - group[lo]] > totals[largest - group[lo]]) largest = group[i];
    }
    const i64 surplus = 2 * totals[largest - group[lo]] - std::accumulate(totals.begin(), totals.end(), 0LL);
    i64 fewer = surplus / 2, more = surplus - fewer;
    for (i64 attempt = 0; attempt < 20 * surplus && (fewer || more); ++attempt) {
        const i64 i = lo + rng.below(hi - lo);
        if (group[i] == largest) {
            if (fewer == 0 || own[i] == 0) continue;
            --own[i], --fewer;
            inner[i] = std::min(inner[i] + 1, stubs.room[INNER][i]);
        } else if (more > 0 && inner[i] > 0 && own[i] < stubs.room[layer][i]) {
            ++own[i], --inner[i], --more;
        }
    }
}

// Each node's stubs, and each stub's other end, or -1 while it is free.
struct Wiring {
    Counts starts;
    std::vector<int> ends;

    int* begin(i64 node) { return ends.data() + starts[node]; }
    int* find(int node, int end) { return std::find(begin(node), begin(node + 1), end); }
};

Wiring wire(BitGenerator& rng, const Counts& counts, const Counts& pools, const Counts& group) {
    Wiring w = {Counts(counts.size() + 1), {}};
    std::partial_sum(counts.begin(), counts.end(), w.starts.begin() + 1);
    w.ends.assign(w.starts.back(), -1);
    std::vector<int> owner;
    for (size_t i = 0; i < counts.size(); ++i) owner.insert(owner.end(), counts[i], (int)i);
    std::vector<int> free = owner;
    for (size_t pool = 0; pool + 1 < pools.size(); ++pool) {
        const i64 lo = w.starts[pools[pool]], hi = w.starts[pools[pool + 1]];
        for (i64 top = hi; top - lo > 1;) {
            if (top % 4096 < 2) check_interrupt();
            i64 pick = lo + rng.below(top-- - lo);
            int u = std::exchange(free[pick], free[top]);
            for (int attempt = 0; attempt < TRIES; ++attempt) {
                const bool steal = attempt >= 8 && attempt % 2 == 0;
                pick = lo + rng.below((steal ? hi : top) - lo);
                const int v = steal ? owner[pick] : free[pick];
                if (group[u] == group[v] || (steal && w.ends[pick] < 0)) continue;
                const auto [a, b] = counts[u] <= counts[v] ? std::pair(u, v) : std::pair(v, u);
                if (w.find(a, b) != w.begin(a + 1)) continue;
                *w.find(u, -1) = v;
                if (!steal) {
                    *w.find(v, -1) = u;
                    free[pick] = free[--top];
                    break;
                }
                std::swap(u, w.ends[pick]);
                *w.find(u, v) = -1;
            }
        }
    }
    return w;
}

// The communities, each a range of nodes, and the nodes' stubs.
struct Plan {
    Stubs stubs;
    Counts macro, micro, macro_starts = {0}, micro_starts = {0};

    void add_node(i64 degree, double u, double mu1, double mu2, i64 size, i64 total, i64 n) {
        const double inner_share = 1 - mu1 - mu2;
        if (inner_share * degree > size - 1) degree = std::max<i64>(1, (i64)((size - 1) / inner_share));
        const i64 outer = (i64)(mu1 * degree + u), beyond = std::min(degree, (i64)((mu1 + mu2) * degree + u));
        const i64 wanted[] = {degree - beyond, beyond - outer, outer},
                  room[] = {size - 1, total - size, n - total};
        for (int layer : {INNER, MIDDLE, OUTER}) {
            stubs.room[layer].push_back(room[layer]);
            stubs.count[layer].push_back(std::clamp<i64>(wanted[layer], 0, room[layer]));
        }
        macro.push_back(macro_starts.size() - 1);
        micro.push_back(micro_starts.size() - 1);
    }
};

// Shuffles the nodes, so that their order gives nothing away, and writes the rows.
auto assemble(BitGenerator& rng, const Plan& plan, std::array<Wiring, 3>& layers, int n) {
    Counts old(n), filled(n);
    std::iota(old.begin(), old.end(), 0);
    Buffer<i64> indptr(n + 1LL, 0), macro(n), micro(n);
    double realised1 = 0, realised2 = 0;
    for (int i = 0; i < n; ++i) {
        std::swap(old[i], old[i + rng.below(n - i)]);
        const i64 node = old[i];
        i64 used[3];
        for (int layer : {INNER, MIDDLE, OUTER})
            used[layer] = plan.stubs.count[layer][node] -
                          std::count(layers[layer].begin(node), layers[layer].begin(node + 1), -1);
        const i64 degree = used[INNER] + used[MIDDLE] + used[OUTER];
        filled[node] = indptr[i];
        indptr[i + 1] = indptr[i] + degree;
        realised1 += (double)used[OUTER] / std::max<i64>(1, degree);
        realised2 += (double)used[MIDDLE] / std::max<i64>(1, degree);
        macro[i] = plan.macro[node];
        micro[i] = plan.micro[node];
    }
    Buffer<int> indices(indptr[n]);
    for (int i = 0; i < n; ++i)  // writing each edge at its far end leaves every row sorted
        for (Wiring& layer : layers)
            for (const int* end = layer.begin(old[i]); end < layer.begin(old[i] + 1); ++end)
                if (*end >= 0) indices[filled[*end]++] = i;
    return std::tuple(std::move(indptr), std::move(indices), std::move(macro), std::move(micro),
                      realised1 / n, realised2 / n);
}

}  // namespace

// `generator` is the address of a NumPy bit generator's bitgen_t.
std::tuple<Buffer<i64>, Buffer<int>, Buffer<i64>, Buffer<i64>, double, double> sample_lfr(
    std::uintptr_t generator, int n, double mu1, double mu2, std::tuple<double, double, double> degree_law,
    std::tuple<i64, i64> macro_range, std::tuple<i64, i64> micro_range, double size_exponent) {
    BitGenerator& rng = *(BitGenerator*)generator;
    const auto [least, most, exponent] = degree_law;
    const auto [macro_low, macro_high] = macro_range;
    const auto [micro_low, micro_high] = micro_range;
    Plan plan;
    for (i64 total : draw_sizes(rng, n, macro_low, macro_high, size_exponent)) {
        check_interrupt();
        const i64 lo = plan.macro_starts.back();
        Counts degrees(total);
        for (i64& degree : degrees) {
            const double drawn = power_law(rng.random(), least, most, exponent);
            degree = (i64)(drawn + rng.random());
        }
        degrees = falling(degrees);
        const Counts sizes = micro_sizes(rng, degrees, mu1, mu2, micro_low, micro_high, size_exponent);
        degrees = seat(rng, degrees, sizes, 1 - mu1 - mu2);
        for (i64 size : sizes) {
            const i64 first = plan.micro_starts.back();
            for (i64 i = first; i < first + size; ++i)
                plan.add_node(degrees[i - lo], rng.random(), mu1, mu2, size, total, n);
            plan.micro_starts.push_back(first + size);
        }
        balance(rng, plan.stubs, MIDDLE, plan.micro, lo, lo + total);
        plan.macro_starts.push_back(lo + total);
    }
    balance(rng, plan.stubs, OUTER, plan.macro, 0, n);
    Counts alone(n);
    std::iota(alone.begin(), alone.end(), 0);
    std::array<Wiring, 3> layers = {wire(rng, plan.stubs.count[INNER], plan.micro_starts, alone),
                                    wire(rng, plan.stubs.count[MIDDLE], plan.macro_starts, plan.micro),
                                    wire(rng, plan.stubs.count[OUTER], {0, n}, plan.macro)};
    return assemble(rng, plan, layers, n);
}
EXPORT(sample_lfr);
