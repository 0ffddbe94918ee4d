// From a small graph's two eigenvectors to its cut: the order by psi/theta, the sweep, and the labels' own
// score. The constants are those of gpuspec/backends/types.py.
#pragma once

#include "wide.hpp"
#include "workspace.hpp"

constexpr double KEY_STEPS = 0x1p32, TIE = 1e-10, UNSURE_SHARE = 1e-6;
constexpr int NODE_BITS = 15;  // a node's number is packed under its key, so a graph has at most 2^15
constexpr double LN2 = 0.693147180559945309417;

// Where one graph's results go. `values` has a score for the cut after each position but the last.
struct SmallCut {
    i64* order;
    double* values;
    int* labels;
    double* log_theta;  // null if it is not wanted
};

// asinh(|ratio| * 2^power): linear near 0 and logarithmic far out, so it resolves ratios of any size.
PORTABLE double key_level(double ratio, double power) {
    if (power == 0 || ratio == 0) return asinh(fabs(ratio));
    const double logarithm = log(fabs(ratio)) + power * LN2;
    return logarithm > 30 ? logarithm + LN2 : asinh(exp(logarithm));
}

// Sorts the nodes as gpuspec/spectrum/ordering.py does. Returns false if a key does not fit.
template <class Team>
PORTABLE bool order_nodes(Team& team, int n, const WideVector theta, const WideVector psi, double* keys,
                          i64* order) {
    Wide mean = {team.sum(n, [=](int i) { return theta.plain(i) * fabs(psi.plain(i)); }), 0};
    if (mean.value < 1e-30)  // the two vectors live so far apart that their products may underflow
        mean = total(team, n, [=](int i) {
            return widen(theta.value[i], theta.power[i]) * widen(fabs(psi.value[i]), psi.power[i]);
        });
    const double leader = smallest(team, n, [=](int i) {
        const double ratio = psi.value[i] / theta.value[i] / mean.value;
        const double power = psi.power[i] - theta.power[i] - mean.power;
        keys[i] = copysign(rint(key_level(ratio, power) * KEY_STEPS), ratio);
        return keys[i] != 0 ? (double)i : infinity();
    });
    if (!(leader < n) || team.sum(n, [=](int i) { return fabs(keys[i]) < 0x1p47 ? 0.0 : 1.0; }) > 0)
        return false;
    const double sign = once(team, [=] { return keys[(int)leader]; }) > 0 ? -1.0 : 1.0;
    team.each(n, [=](int i) { order[i] = (i64)(sign * keys[i]) * (1 << NODE_BITS) + i; });
    team.sort(order, n, NODE_BITS);
    team.each(n, [=](int i) { order[i] &= (1 << NODE_BITS) - 1; });
    return true;
}

// A change to the cut, and a volume. T is double or Wide.
template <class T>
struct Passed {
    T cut, volume;

    PORTABLE Passed operator+(const Passed& other) const { return {cut + other.cut, volume + other.volume}; }
};

// The sweep on the weights A_ij scale(i) scale(j), by ratio cut or by normalized cut.
template <class T, class Scale>
struct SmallSweep {
    Csr a;
    Scale scale;
    bool by_size;
    SmallCut out;

    PORTABLE double score(T cut, T one_volume, T other_volume, int size) const {
        if constexpr (sizeof(T) == sizeof(double))
            if (by_size) return cut / size + cut / (a.n - size);
        return cut / one_volume + cut / other_volume;
    }

    // Per position: the node's weight to later nodes less that to earlier ones, and its volume.
    template <class Team>
    PORTABLE void gains(Team& team, Passed<T>* node) const {
        const SmallSweep s = *this;
        int* rank = out.labels;
        team.each(a.n, [=](int p) { rank[s.out.order[p]] = p; });
        team.each(a.n, [=](int i) {
            T earlier{}, later{};
            ROLLED for (i64 e = s.a.indptr[i]; e < s.a.indptr[i + 1]; ++e) {
                const int j = s.a.indices[e];
                const T term = s.scale(j) * s.a.weight(e);
                const double is_later =
                    (unsigned)(rank[i] - rank[j]) >> 31;  // a branch would be mispredicted
                later = later + term * is_later;
                earlier = earlier + term * (1 - is_later);
            }
            node[rank[i]] = {(later - earlier) * s.scale(i), (later + earlier) * s.scale(i)};
        });
    }

    // Each thread scans a stretch of the order from both ends, and takes each cut from its lighter side, so
    // that the heavy side's rounding never enters. A score that rounding may have spoilt is -1.
    template <class Team>
    PORTABLE void score_cuts(Team& team, const Passed<T>* node, Passed<T>* before, Passed<T>* of_stretch,
                             double unsure_share) const {
        const SmallSweep s = *this;
        const int n = a.n, stretches = team.size();
        const auto start = [=](int stretch) { return (int)((i64)n * stretch / stretches); };
        team.each(stretches, [=](int stretch) {
            Passed<T> sum{};
            ROLLED for (int p = start(stretch); p < start(stretch + 1); ++p)
                sum = sum + node[p];
            of_stretch[stretch] = sum;
        });
        team.each(stretches, [=](int stretch) {
            Passed<T> left{}, right{};
            ROLLED for (int other = 0; other < stretch; ++other)
                left = left + of_stretch[other];
            ROLLED for (int other = stretches - 1; other > stretch; --other)
                right = right + of_stretch[other];
            ROLLED for (int p = start(stretch); p < start(stretch + 1); ++p)
                before[p] = left = left + node[p];
            ROLLED for (int p = start(stretch + 1) - 1; p >= start(stretch); right = right + node[p--]) {
                if (p == n - 1) continue;
                const bool from_left = before[p].volume / right.volume <= 1;
                const T cut = from_left ? before[p].cut : T{} - right.cut;
                const bool sure = cut / (from_left ? before[p].volume : right.volume) >= unsure_share;
                s.out.values[p] = sure ? s.score(cut, before[p].volume, right.volume, p + 1) : -1.0;
            }
        });
    }

    // The score of the labels, summed with no subtraction.
    template <class Team>
    PORTABLE double quality(Team& team, const Passed<T>* node) const {
        const SmallSweep s = *this;
        const int* labels = out.labels;
        const int ones = (int)team.sum(a.n, [=](int i) { return (double)labels[i]; });
        const int fewer = 2 * ones < a.n;
        const T cut = total(team, a.n, [=](int i) {
            T across{};
            if (labels[i] == fewer) ROLLED
                for (i64 e = s.a.indptr[i]; e < s.a.indptr[i + 1]; ++e)
                    across =
                        across + s.scale(s.a.indices[e]) * (s.a.weight(e) * (labels[s.a.indices[e]] ^ fewer));
            return across * s.scale(i);
        });
        const auto volume = [&](int side) {
            return total(team, a.n,
                         [=](int p) { return labels[s.out.order[p]] == side ? node[p].volume : T{}; });
        };
        const T of_ones = volume(1);
        return score(cut, of_ones, volume(0), ones);
    }
};

struct Scores {
    double claimed, quality;  // by the sweep, and from the labels. They are negative if there is no sure cut
};

// Labels the first cut that ties with the best, among those with `margin` nodes on each side.
template <class T, class Team, class Scale>
PORTABLE Scores sweep(Team& team, const Csr a, Scale scale, bool by_size, bool exact, int margin,
                      const SmallCut out, const Workspace& space) {
    const SmallSweep<T, Scale> s = {a, scale, by_size, out};
    const int n = a.n, first = margin - 1, allowed = n - 2 * margin + 1;
    Passed<T>* node = (Passed<T>*)space.work(0);
    s.gains(team, node);
    s.score_cuts(team, node, (Passed<T>*)space.work(4), (Passed<T>*)space.far, exact ? 0.0 : UNSURE_SHARE);
    if (team.sum(n - 1, [=](int p) { return out.values[p] > 0 ? 0.0 : 1.0; }) > 0) return {-1, -1};

    const double limit = smallest(team, allowed, [=](int k) { return out.values[first + k]; }) * (1 + TIE);
    const int best =
        (int)smallest(team, allowed, [=](int k) { return out.values[first + k] <= limit ? first + k : n; });
    const int flip = once(team, [=] { return (double)out.labels[0]; }) > best;
    team.each(n, [=](int i) { out.labels[i] = (out.labels[i] > best) ^ flip; });
    const double claimed = once(team, [=] { return out.values[best]; });
    return {claimed, s.quality(team, node)};
}
