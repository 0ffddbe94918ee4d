// Jet's rounds of node moves. gpuspec/cuts/jet.py explains them, and makes the same moves. Here a node's sums
// are kept from round to round, until it or a neighbour moves.
#include <numeric>

#include "../../portable/formulas.hpp"
#include "../backends/nodes.hpp"
#include "../core.hpp"

namespace {

constexpr double LOSS_ALLOWED = 0.25, JITTER = 0.25, TIE = 0.01, COOLING = 0.7, TOLERANCE = 3e-3;
constexpr int BORDER_ROUNDS = 2;

class Jet {
public:
    Jet(const Csr& a, const double* volumes, const double* sizes, Doubles limits, const int* start,
        int formula)
        : a_(a),
          volumes_(volumes),
          sizes_(sizes),
          limits_(limits),
          formula_(formula),
          labels_(start, start + a.n),
          sums_(a.n),
          proposals_(a.n),
          marks_(a.n, STALE),
          stale_(a.n),
          groups_(limits.size),
          tallies_(tallies_for(usable_threads(), limits.size)) {
        std::iota(stale_.begin(), stale_.end(), 0);
        for (int i = 0; i < a.n; ++i) {
            groups_[start[i]].volume += volumes[i], groups_[start[i]].size += sizes[i];
            volume_ += volumes[i], size_ += sizes[i], proposals_[i] = {infinity(), start[i], start[i]};
        }
    }

    // Leaves the best labels in `best`, and returns their excess over the limits and their score.
    std::tuple<double, double> run(int patience, u64 seed, int* best) {
        double least_excess = infinity(), lowest = infinity();
        std::vector<int> unsaved;
        for (int round = 0, idle = 0, shedding = 0;; ++round) {
            check_interrupt();
            refresh();
            double excess = 0, score = 0;
            for (i64 g = 0; g < limits_.size; ++g) {
                if (groups_[g].size <= 0 && formula_ != CUT) return {least_excess, lowest};
                excess += fmax(-room(g), 0.0), score += groups_[g].term = term(groups_[g]);
            }
            const auto beats = [&](double share) {
                return excess < least_excess ||
                       (excess == least_excess && score < lowest - share * fabs(lowest));
            };
            idle = beats(TOLERANCE) ? 0 : idle + 1;
            if (beats(1e-12)) {
                least_excess = excess, lowest = score;
                for (const int i : std::exchange(unsaved, {})) best[i] = labels_[i];
            }
            if (idle > patience) return {least_excess, lowest};
            const double heat = fmax(0.0, 1 - round % patience / (COOLING * patience));
            shedding = excess > 0 ? shedding + 1 : 0;
            const u64 stream = noise_stream(seed + round);
            const std::vector<Move> moves =
                shedding ? shedding_moves(shedding > BORDER_ROUNDS, stream) : gaining_moves(heat, stream);
            for (const Move& move : moves) carry_out(move), unsaved.push_back(move.node);
        }
    }

private:
    enum Mark : unsigned char { STALE = 1, LISTED = 2, RESTING = 4 };
    struct Group {
        double cut = 0, volume = 0, size = 0, term = 0;
    };
    struct Sums {
        double inside, leaving, toward;
        int target;
    };
    struct Proposal {
        double cost;
        int from, to;
    };
    struct Move {
        double cost;
        int node, to;
        bool operator<(const Move& other) const {
            return std::pair(cost, node) < std::pair(other.cost, other.node);
        }
    };

    double term(const Group& g) const {
        return side_score(formula_, g.cut, g.volume, g.size, volume_, size_);
    }
    double slope(const Group& g) const { return term({1, g.volume, g.size}) - term({0, g.volume, g.size}); }
    double room(i64 group) const { return limits_[group] - groups_[group].size; }

    // f(place in the list, tally) for a list of nodes.
    template <class F>
    void for_each(size_t count, F f) {
        for_pieces(count, count * (4 + a_.entries() / a_.n) / 2, [&](i64 lo, i64 hi, int seat) {
            for (i64 k = lo; k < hi; ++k) f(k, tallies_[seat]);
        });
    }

    // The target is the group that a node has the most weight to, among those that are open.
    template <class IsOpen>
    Sums sums_of(int i, Tally& tally, IsOpen is_open) const {
        Sums found = {0, 0, 0, -1};
        tally.add_each(a_.indptr[i], a_.indptr[i + 1],
                       [&](i64 e) { return std::pair(labels_[a_.indices[e]], a_.weight(e)); });
        tally.drain([&](int group, double weight) {
            if (group == labels_[i]) return void(found.inside = weight);
            found.leaving += weight;
            if ((weight > found.toward || (weight == found.toward && group < found.target)) && is_open(group))
                found.toward = weight, found.target = group;
        });
        return found;
    }

    // Adds up the stale nodes' rows, and then the border and each group's cut.
    void refresh() {
        for_each(stale_.size(), [&](i64 k, Tally& tally) {
            sums_[stale_[k]] = sums_of(stale_[k], tally, [](int) { return true; });
        });
        for (const int i : stale_) {
            if (!(marks_[i] & LISTED) && sums_[i].target >= 0) border_.push_back(i), marks_[i] |= LISTED;
            marks_[i] &= ~STALE;
        }
        stale_.clear();
        for (Group& group : groups_) group.cut = 0;
        size_t count = 0;
        for (const int i : border_) {
            groups_[labels_[i]].cut += sums_[i].leaving;
            if (sums_[i].target < 0)
                marks_[i] &= ~LISTED;
            else
                border_[count++] = i;
        }
        border_.resize(count);
    }

    // In units of an edge's weight, or infinity if the move is not proposed.
    double cost_of(int i, double heat, u64 stream) const {
        const auto [inside, leaving, toward, target] = sums_[i];
        const Group &from = groups_[labels_[i]], &to = groups_[target];
        const double degree = inside + leaving;
        double cost = inside - toward;
        if (formula_ != CUT) {
            if (!(from.size > sizes_[i])) return infinity();
            const Group left = {from.cut - (degree - 2 * inside), from.volume - volumes_[i],
                                from.size - sizes_[i]};
            const Group joined = {to.cut + (degree - 2 * toward), to.volume + volumes_[i],
                                  to.size + sizes_[i]};
            cost = ((term(left) - from.term) + (term(joined) - to.term)) / (slope(from) + slope(to));
        }
        cost += (JITTER * heat * noise(stream, i) - TIE) * degree;
        return cost < heat * LOSS_ALLOWED * inside ? cost : infinity();
    }

    std::vector<Move> gaining_moves(double heat, u64 stream) {
        std::vector<Move> moves(border_.size());
        for_pieces(moves.size(), moves.size(), [&](i64 lo, i64 hi, int) {
            for (i64 k = lo; k < hi; ++k)
                moves[k] = {marks_[border_[k]] & RESTING ? infinity() : cost_of(border_[k], heat, stream),
                            border_[k], sums_[border_[k]].target};
        });
        keep(moves, [](const Move& move) { return move.cost < infinity(); });
        for (const Move& move : moves) proposals_[move.node] = {move.cost, labels_[move.node], move.to};
        for_each(moves.size(), [&](i64 k, Tally&) {
            const int i = moves[k].node;
            const Proposal own = proposals_[i];
            double saved = 0;
            for (i64 e = a_.indptr[i]; e < a_.indptr[i + 1]; ++e) {
                const Proposal other = proposals_[a_.indices[e]];
                const int is_ahead =
                    (other.cost < own.cost) | ((other.cost == own.cost) & (a_.indices[e] < i));
                saved += a_.weight(e) * (is_ahead * ((other.to == own.to) - (other.from == own.to) -
                                                     (other.to == own.from) + (other.from == own.from)));
            }
            moves[k].cost -= saved;
        });
        for (const Move& move : moves) proposals_[move.node].cost = infinity();
        keep(moves, [](const Move& move) { return move.cost < 0; });
        for (const Move& move : resting_) marks_[move.node] &= ~RESTING;
        for (const Move& move : resting_ = moves) marks_[move.node] |= RESTING;
        return moves;
    }

    std::vector<Move> shedding_moves(bool from_inside, u64 stream) {
        std::vector<double> rooms(groups_.size()), shed(rooms.size()), asked(rooms.size());
        std::vector<int> roomy;
        for (size_t g = 0; g < rooms.size(); ++g) rooms[g] = room(g);
        const double most = *std::max_element(rooms.begin(), rooms.end());
        for (int g = 0; g < (int)rooms.size(); ++g)
            if (rooms[g] >= fmin(most, 0.5 * most)) roomy.push_back(g);
        std::vector<Move> moves;
        for (int k = 0; k < (from_inside ? a_.n : (int)border_.size()); ++k)
            if (const int i = from_inside ? k : border_[k]; rooms[labels_[i]] < 0 && sizes_[i] > 0)
                moves.push_back({0, i, 0});
        for_each(moves.size(), [&](i64 k, Tally& tally) {
            const int i = moves[k].node;
            const auto fits = [&](int group) { return rooms[group] >= sizes_[i]; };
            const Sums own =
                sums_[i].target < 0 || fits(sums_[i].target) ? sums_[i] : sums_of(i, tally, fits);
            const int to =
                own.target >= 0 ? own.target : roomy[(size_t)((noise(stream, i) + 1) * (roomy.size() / 2.0))];
            const double loss = own.inside - own.toward;
            moves[k] = {!fits(to) ? infinity() : loss > 0 ? loss / sizes_[i] : loss * sizes_[i], i, to};
        });
        keep(moves, [](const Move& move) { return move.cost < infinity(); });
        std::sort(moves.begin(), moves.end());
        keep(moves, [&](const Move& move) {
            const int from = labels_[move.node];
            const double size = sizes_[move.node];
            return std::exchange(shed[from], shed[from] + size) < -rooms[from] &&
                   (asked[move.to] += size) <= rooms[move.to];
        });
        return moves;
    }

    template <class Condition>
    static void keep(std::vector<Move>& moves, Condition holds) {
        size_t count = 0;
        for (const Move move : moves) moves[count] = move, count += holds(move);
        moves.resize(count);
    }

    void carry_out(const Move& move) {
        const int i = move.node;
        Group &from = groups_[labels_[i]], &to = groups_[labels_[i] = move.to];
        from.volume -= volumes_[i], from.size -= sizes_[i], to.volume += volumes_[i], to.size += sizes_[i];
        const auto mark = [&](int j) {
            if (!(marks_[j] & STALE)) marks_[j] |= STALE, stale_.push_back(j);
        };
        mark(i);
        for (i64 e = a_.indptr[i]; e < a_.indptr[i + 1]; ++e) mark(a_.indices[e]);
    }

    const Csr a_;
    const double *volumes_, *sizes_;
    const Doubles limits_;
    const int formula_;
    double volume_ = 0, size_ = 0;
    std::vector<int> labels_;
    Buffer<Sums> sums_;
    Buffer<Proposal> proposals_;
    std::vector<unsigned char> marks_;
    std::vector<int> stale_, border_;
    std::vector<Group> groups_;
    std::vector<Tally> tallies_;
    std::vector<Move> resting_;
};

}  // namespace

std::tuple<double, double> jet(const Rows& rows, Doubles volumes, Doubles sizes, Doubles limits,
                               Span<int> labels, int formula, int patience, u64 seed) {
    const int n = rows.csr.n;
    require(n > 0 && patience > 0 && rows.columns == n && volumes.holds(n) && sizes.holds(n) &&
            labels.holds(n) && are_within({labels.data, n}, (int)limits.size));
    return Jet(rows.csr, volumes.data, sizes.data, limits, labels.data, formula)
        .run(patience, seed, labels.data);
}
EXPORT(jet);
