// The Leiden method on the core's threads. gpuspec/moves/leiden.py explains it, and gives the
// same labels. A whole run is one call, since on a small graph Python would take longer than the work.
#include "../../portable/leiden.hpp"

#include <atomic>

#include "../backends/nodes.hpp"
#include "../core.hpp"
#include "../graph/contraction.hpp"

namespace {

// As in leiden.py and rounds.py.
constexpr int SUB_ROUNDS = 8, MOST_ROUNDS = 32, REFINING = MOST_ROUNDS, DESCENDING = 2 * MOST_ROUNDS;
constexpr int SEEDS_PER_LEVEL = 4 * MOST_ROUNDS;
constexpr double GAIN_STEPS = 0x1p40;

// As `Rules` in rounds.py.
struct LeidenRules {
    double resolution, tolerance;
    i64 max_size;
    bool refines;
    i64 most_kept;
    bool is_finest, aggregates;
};

// Closes the gaps between labels under `bound`, and returns their number.
int compact(const Buffer<int>& labels, i64 bound) {
    const Buffer<int> numbers(bound, 0);
    for (i64 i = 0; i < labels.size(); ++i) numbers[labels[i]] = 1;
    int count = 0;
    for (i64 label = 0; label < bound; ++label) count += std::exchange(numbers[label], count);
    for (i64 i = 0; i < labels.size(); ++i) labels[i] = numbers[labels[i]];
    return count;
}

// The neighbours of each mover lose some of their margin. `before(k)` is the group that node k has left.
template <class Weight, class Before>
void charge(const WeightedRows<Weight>& a, Span<const int> movers, i64 work, Before before,
            const int* targets, i64* margins) {
    const bool is_shared = parts_for(work) > 1;
    for_pieces(movers.size, work, [&](i64 lo, i64 hi, int) {
        for (i64 k = lo; k < hi; ++k) {
            a.fetch_ahead(&movers[k], movers.data + hi, targets);
            const int node = movers[k], from = before(k), to = targets[node];
            for (i64 e = a.indptr[node], end = from == to ? 0 : a.indptr[node + 1]; e < end; ++e) {
                const int other = a.indices[e];
                const i64 loss = lost_margin(targets[other], from, to, a.data ? (i64)a.data[e] : 1);
                if (!is_shared) {
                    margins[other] -= loss;
                    continue;
                }
                // Only the sign of a margin is ever read, so one that is used up can be left alone.
                auto& margin = reinterpret_cast<std::atomic<i64>&>(margins[other]);
                if ((loss != 0) & (margin.load(std::memory_order_relaxed) >= 0))
                    margin.fetch_sub(loss, std::memory_order_relaxed);
            }
        }
    });
}

template <class Weight>
struct Level {
    WeightedRows<Weight> a;
    const i64 *masses, *sizes;  // no sizes without a limit
    const double* scales;
    const bool* is_fixed;  // or null
    // A coarse level owns its arrays.
    Contraction<Weight> links = {};
    Buffer<i64> own_masses = {}, own_sizes = {};
    Buffer<double> own_scales = {};
    Buffer<bool> own_fixed = {};

    Buffer<i64> sums(const i64* values, const int* labels, i64 count) const {
        Buffer<i64> totals(values ? count : 0, 0);
        for (int i = 0; values && i < a.n; ++i) totals[labels[i]] += values[i];
        return totals;
    }

    Level aggregated(const int* parts, int count) const {
        Level up{};
        up.links = contract(a, parts, count), up.a = up.links.rows();
        up.own_masses = sums(masses, parts, count), up.own_sizes = sums(sizes, parts, count);
        up.own_scales = Buffer<double>(count), up.own_fixed = Buffer<bool>(is_fixed ? count : 0, false);
        for (int i = 0; i < a.n; ++i) up.own_scales[parts[i]] = scales[i];
        for (int i = 0; is_fixed && i < a.n; ++i) up.own_fixed[parts[i]] |= is_fixed[i];
        up.masses = up.own_masses.data(), up.sizes = up.own_sizes.or_null();
        up.scales = up.own_scales.data(), up.is_fixed = up.own_fixed.or_null();
        return up;
    }
};

// The nodes whose margins are used up, by sub-round, and rising within each.
class Schedule {
public:
    explicit Schedule(int n) : due_(n), nodes_(n), turns_(n) {}

    template <class Weight>
    i64 fill(const Level<Weight>& level, const i64* margins, u64 stream) {
        struct alignas(64) Counts {
            i64 nodes[SUB_ROUNDS], work[SUB_ROUNDS], due;
        };
        const int n = level.a.n, parts = parts_for(n / 2);
        std::vector<Counts> counts(parts);
        const auto first_of = [=](i64 part) { return (int)(n * part / parts); };
        for_parts(parts, [&](i64 part) {
            int* __restrict due = due_.data() + first_of(part);
            int count = 0;
            for (int i = first_of(part), end = first_of(part + 1); i < end; ++i)
                due[count] = i, count += (margins[i] < 0) & !(level.is_fixed && level.is_fixed[i]);
            Counts own{};
            for (int k = 0; k < count; ++k) {
                const int turn = turns_[first_of(part) + k] =
                    (char)((noise(stream, due[k]) + 1) * (SUB_ROUNDS / 2));
                ++own.nodes[turn], own.work[turn] += level.a.length(due[k]) + NODE_WORK;
            }
            own.due = count, counts[part] = own;
        });
        for (int turn = 0; turn < SUB_ROUNDS; ++turn) {
            starts_[turn + 1] = starts_[turn], work[turn] = 0;
            for (Counts& own : counts)
                work[turn] += own.work[turn],
                    starts_[turn + 1] += std::exchange(own.nodes[turn], starts_[turn + 1]);
        }
        for_parts(parts, [&](i64 part) {
            for (i64 k = first_of(part), end = k + counts[part].due; k < end; ++k)
                nodes_[counts[part].nodes[(int)turns_[k]]++] = due_[k];
        });
        return starts_[SUB_ROUNDS];
    }

    Span<int> nodes(int turn) const {
        return {nodes_.data() + starts_[turn], starts_[turn + 1] - starts_[turn]};
    }

    i64 work[SUB_ROUNDS];

private:
    static constexpr i64 NODE_WORK = 8;
    Buffer<int> due_, nodes_;
    Buffer<char> turns_;
    i64 starts_[SUB_ROUNDS + 1] = {};
};

template <class Weight>
class Optimiser {
public:
    Optimiser(int n, const LeidenRules& rules) : rules_(rules), schedule_(n), tallies_(usable_threads()) {}

    // `labels` are under `count`, or singletons if that is 0.
    Buffer<int> run(Level<Weight> level, Buffer<int> labels, int count, u64 seed) {
        struct Passed {
            Level<Weight> level;  // emptied if it is too large to keep
            Buffer<int> parts;
        };
        std::vector<Passed> below;
        for (;; seed += SEEDS_PER_LEVEL) {
            const int n = level.a.n, groups = move(level, labels, count, seed);
            if (groups == n || !rules_.aggregates) break;
            Buffer<int> parts =
                rules_.refines ? refined(level, labels.data(), seed + REFINING) : copy_of(labels.data(), n);
            const int size = compact(parts, n);
            if (size == n) {
                labels = std::move(parts);
                break;
            }
            Buffer<int> of_parts = singletons(size);
            count = size == groups ? 0 : groups;
            for (int i = 0; count && i < n; ++i) of_parts[parts[i]] = labels[i];
            Level<Weight> up = level.aggregated(parts.data(), size);
            const bool is_kept = (below.empty() && rules_.is_finest) || level.a.entries() <= rules_.most_kept;
            below.push_back({is_kept ? std::move(level) : Level<Weight>{}, std::move(parts)});
            level = std::move(up), labels = std::move(of_parts);
        }
        for (count = level.a.n; !below.empty(); below.pop_back()) {
            auto& [finer, parts] = below.back();
            for (i64 i = 0; i < parts.size(); ++i) parts[i] = labels[parts[i]];
            labels = std::move(parts), seed -= SEEDS_PER_LEVEL;
            if (finer.a.n) count = move(finer, labels, count, seed + DESCENDING);
        }
        return labels;
    }

private:
    // record(node, decision) for each node of a sub-round. Returns the sum of what that returns.
    template <class Record>
    i64 choose(const Level<Weight>& level, const Groups& groups, Span<int> nodes, i64 work, Record record) {
        std::atomic<i64> total{0};
        for_pieces(nodes.size, work, [&](i64 lo, i64 hi, int seat) {
            LabelTally<Weight>& tally = tallies_[seat];
            const WeightedRows<Weight> a = level.a;
            const Groups frozen = groups;
            i64 sum = 0;
            for (i64 k = lo; k < hi; ++k) {
                a.fetch_ahead(&nodes[k], nodes.data + hi, frozen.labels);
                const int i = nodes[k];
                const double cost = rules_.resolution * level.scales[i] * (double)level.masses[i];
                tally.prepare((i64)frozen.first_new + a.n, a.length(i));
                sum += record(i, best_group(tally, a, frozen,
                                            {i, cost, level.masses[i], level.sizes ? level.sizes[i] : 0}));
            }
            total += sum;
        });
        return total;
    }

    // Moves nodes in place, and returns the number of groups.
    int move(const Level<Weight>& level, const Buffer<int>& labels, int count, u64 seed) {
        const int n = level.a.n;
        const i64 bound = (i64)count + n;
        const Buffer<i64> volumes = level.sums(level.masses, labels.data(), bound), margins(n, -1);
        const Buffer<i64> room = level.sums(level.sizes, labels.data(), bound), asked(room.size(), 0);
        for (i64 group = 0; group < room.size(); ++group) room[group] = rules_.max_size - room[group];
        const Buffer<int> targets = copy_of(labels.data(), n);
        const Groups groups{labels.data(), volumes.data(), room.or_null(), nullptr, count, 0.0};
        for (int round = 0;
             round < MOST_ROUNDS && schedule_.fill(level, margins.data(), noise_stream(seed + round));
             ++round) {
            const bool keeps_margins = round > 0 || count > 0;
            i64 progress = 0;
            for (int turn = 0; turn < SUB_ROUNDS; ++turn) {
                const Span<int> nodes = schedule_.nodes(turn);
                progress +=
                    choose(level, groups, nodes, schedule_.work[turn], [&](int i, const Decision& decision) {
                        if (keeps_margins) margins[i] = decision.margin;
                        if (decision.target == labels[i]) return i64{0};
                        targets[i] = decision.target;
                        return (i64)(std::min(decision.gain * level.scales[i], 1.0) * GAIN_STEPS);
                    });
                Span<int> movers{nodes.data, 0};
                for (i64 k = 0; k < nodes.size; ++k)
                    movers[movers.size] = nodes[k], movers.size += targets[nodes[k]] != labels[nodes[k]];
                if (level.sizes)
                    admit(level, movers, labels.data(), targets.data(), margins.data(), room.data(),
                          asked.data());
                const i64 work = movers.size ? schedule_.work[turn] / nodes.size * movers.size / 4 : 0;
                if (keeps_margins)
                    charge(
                        level.a, {movers.data, movers.size}, work, [&](i64 k) { return labels[movers[k]]; },
                        targets.data(), margins.data());
                for (i64 k = 0; k < movers.size; ++k) {
                    const int i = movers[k], from = labels[i], to = labels[i] = targets[i];
                    volumes[from] -= level.masses[i], volumes[to] += level.masses[i];
                    if (level.sizes) room[from] += level.sizes[i], room[to] -= level.sizes[i];
                }
            }
            check_interrupt();
            if ((double)progress <= rules_.tolerance * GAIN_STEPS) break;
        }
        return compact(labels, bound);
    }

    // A group takes its applicants in their order, until one does not fit. The others try again.
    static void admit(const Level<Weight>& level, Span<int> movers, const int* labels, int* targets,
                      i64* margins, const i64* room, i64* asked) {
        for (i64 k = 0; k < movers.size; ++k) asked[targets[movers[k]]] = 0;
        for (i64 k = 0; k < movers.size; ++k) {
            const int i = movers[k];
            if ((asked[targets[i]] += level.sizes[i]) > room[targets[i]])
                targets[i] = labels[i], margins[i] = -1;
        }
    }

    // Connected parts of the groups. Each is named for the node that the others joined.
    Buffer<int> refined(const Level<Weight>& level, const int* labels, u64 seed) {
        const int n = level.a.n;
        Buffer<int> parts = singletons(n);
        const Buffer<int> targets = singletons(n);
        const Buffer<i64> volumes = copy_of(level.masses, n), alone(n, -1);
        const Groups groups{parts.data(), volumes.data(), nullptr, labels, 0, 0.0};
        schedule_.fill(level, alone.data(), noise_stream(seed));
        for (int turn = 0; turn < SUB_ROUNDS; ++turn) {
            const Span<int> listed = schedule_.nodes(turn);
            Span<int> nodes{listed.data, 0};
            for (i64 k = 0; k < listed.size; ++k)
                nodes[nodes.size] = listed[k], nodes.size += alone[listed[k]] < 0;
            choose(level, groups, nodes, schedule_.work[turn],
                   [&](int i, const Decision& decision) { return targets[i] = decision.target, 0; });
            for (i64 k = 0; k < nodes.size; ++k) {
                const int i = nodes[k], part = targets[i];
                if (part == i || !(targets[part] == part || (targets[part] == i && part < i))) continue;
                parts[i] = part, volumes[part] += level.masses[i], alone[part] = 0;
            }
            for (i64 k = 0; k < nodes.size; ++k) targets[nodes[k]] = nodes[k];
        }
        return parts;
    }

    const LeidenRules rules_;
    Schedule schedule_;
    std::vector<LabelTally<Weight>> tallies_;
};

WeightedRows<double> square_rows(const Rows& rows) {
    require(rows.columns == rows.csr.n);
    return {rows.csr.indptr, rows.csr.indices, rows.csr.data, rows.csr.n};
}

}  // namespace

Buffer<int> optimised(const Rows& rows, Span<const i64> masses, Doubles scales, Span<const i64> sizes,
                      Span<const bool> is_fixed, Span<const int> start, int count,
                      std::tuple<double, double, i64, bool, i64, bool, bool> settings, u64 seed) {
    const WeightedRows<double> a = square_rows(rows);
    require(masses.holds(a.n) && scales.holds(a.n) && sizes.absent_or(a.n) && is_fixed.absent_or(a.n));
    require(count >= 0 && count <= a.n && a.n < 1 << 30 && start.holds(count ? a.n : 0) &&
            are_within(start, count));
    const LeidenRules rules = std::apply([](auto... values) { return LeidenRules{values...}; }, settings);
    Buffer<int> labels = count ? copy_of(start.data, a.n) : singletons(a.n);
    if (a.data || a.entries() >= 1LL << 31)
        return Optimiser<double>(a.n, rules)
            .run({a, masses.data, sizes.data, scales.data, is_fixed.data}, std::move(labels), count, seed);
    const WeightedRows<int> counted{a.indptr, a.indices, nullptr, a.n};
    return Optimiser<int>(a.n, rules)
        .run({counted, masses.data, sizes.data, scales.data, is_fixed.data}, std::move(labels), count, seed);
}
EXPORT(optimised);

std::tuple<Buffer<int>, Buffer<double>, Buffer<i64>> best_groups(
    const Rows& rows, Span<const int> nodes, Doubles costs, Span<const i64> masses, Span<const i64> sizes,
    Span<const int> labels, Span<const i64> volumes, Span<const i64> room, Span<const int> bounds,
    int first_new, double least_gain) {
    const WeightedRows<double> a = square_rows(rows);
    const i64 count = nodes.size, bound = (i64)first_new + a.n;
    require(costs.holds(count) && masses.holds(count) && sizes.holds(room.size ? count : 0) &&
            labels.holds(a.n));
    require(first_new >= 0 && bound < NO_GROUP && volumes.holds(bound) && room.absent_or(bound) &&
            bounds.absent_or(bound));
    require(are_within(nodes, a.n) && are_within(labels, (int)bound));
    const Groups groups{labels.data, volumes.data, room.data, bounds.data, first_new, least_gain};
    Buffer<int> targets(count);
    Buffer<double> gains(count);
    Buffer<i64> margins(count);
    std::vector<LabelTally<double>> tallies(usable_threads());
    for_pieces(count, 8 * count, [&](i64 lo, i64 hi, int seat) {
        for (i64 k = lo; k < hi; ++k) {
            a.fetch_ahead(&nodes[k], nodes.data + hi, labels.data);
            tallies[seat].prepare(bound, a.length(nodes[k]));
            const Decision found = best_group(tallies[seat], a, groups,
                                              {nodes[k], costs[k], masses[k], sizes.data ? sizes[k] : 0});
            targets[k] = found.target, gains[k] = found.gain, margins[k] = found.margin;
        }
    });
    return {std::move(targets), std::move(gains), std::move(margins)};
}
EXPORT(best_groups);

void charge_neighbours(const Rows& rows, Span<const int> nodes, Span<const int> before,
                       Span<const int> targets, Span<i64> margins) {
    const WeightedRows<double> a = square_rows(rows);
    require(before.holds(nodes.size) && targets.holds(a.n) && margins.holds(a.n) && are_within(nodes, a.n));
    charge(a, nodes, 8 * nodes.size, [&](i64 k) { return before[k]; }, targets.data, margins.data);
}
EXPORT(charge_neighbours);

Buffer<double> rounded_weights(const Rows& rows, double unit) {
    const Csr a = rows.csr;
    require(a.data);
    Buffer<double> rounded(a.indptr[a.n]);
    rows.for_rows([&](int lo, int hi) {
        for (i64 e = a.indptr[lo]; e < a.indptr[hi]; ++e) {
            const double whole = (a.data[e] / unit + 0x1.8p52) - 0x1.8p52;  // as rint, which would be a call
            rounded[e] = (a.data[e] > 0) & (whole < 1) ? 1.0 : whole;
        }
    });
    return rounded;
}
EXPORT(rounded_weights);
