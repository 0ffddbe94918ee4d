// Moving nodes among k groups. gpuspec/cuts/group_moves.py has a simpler, greedy form in Python.
#include "../../portable/moves.hpp"
#include "../backends/nodes.hpp"
#include "../core.hpp"

namespace {

// Fiduccia and Mattheyses's moves, in small searches that each spread from one node on a border.
class Mover {
public:
    Mover(const Csr& a, const double* mass, const double* size, int* labels, int k, int formula)
        : a_(a),
          mass_(mass),
          size_(size),
          labels_(labels),
          formula_(formula),
          groups_(k),
          tally_(k),
          locked_(a.n, 0),
          version_(a.n, 0),
          freed_(a.n) {
        for (int i = 0; i < a.n; ++i) {
            double leaving = 0;
            for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e)
                if (labels[a.indices[e]] != labels[i]) leaving += a.weight(e);
            if (leaving > 0) seeds_.push_back(i);
            Group& own = groups_[labels[i]];
            own = {own.cut + leaving, own.volume + mass[i], own.size + size[i], 0};
            total_ += mass[i], n_ += size[i];
        }
        for (Group& group : groups_) group = scored(group.cut, group.volume, group.size);
    }

    double score() const {
        double sum = 0;
        for (const Group& group : groups_) sum += group.term;
        return sum;
    }

    // Each pass after the first starts only next to the moves that the last one kept.
    void run(int passes, u64 stream) {
        for (pass_ = 1; pass_ <= passes && !seeds_.empty(); ++pass_) {
            std::vector<int> seeds = std::move(seeds_);
            seeds_.clear();
            std::sort(seeds.begin(), seeds.end());
            seeds.erase(std::unique(seeds.begin(), seeds.end()), seeds.end());
            shuffle(seeds, stream + ((u64)pass_ << 32), 4096);
            for (const int seed : seeds)
                if (locked_[seed] != pass_) search(seed);
        }
    }

private:
    static constexpr int HUB = 48;  // a node of higher degree is not scored again after each move beside it
    static constexpr int LEAST_STEPS = 6, MOST_STEPS = 400;

    struct Group {
        double cut, volume, size, term;
    };
    struct Move {
        double gain;
        int node, to;
        Group left, joined;
    };
    struct Offer {
        double gain;
        int node, version;
        bool operator<(const Offer& other) const {
            return gain < other.gain || (gain == other.gain && node > other.node);
        }
    };
    struct Undo {
        int node, from;
        Group left, joined;
    };

    Group scored(double cut, double volume, double size) const {
        cut = fmax(cut, 0.0), volume = fmax(volume, cut);
        return {cut, volume, size, size > 0 ? side_score(formula_, cut, volume, size, total_, n_) : 0.0};
    }

    i64 degree(int node) const { return a_.indptr[node + 1] - a_.indptr[node]; }

    Move best_move(int node) {
        const int from = labels_[node];
        double along = 0, all = 0;
        for (i64 e = a_.indptr[node]; e < a_.indptr[node + 1]; ++e) {
            const int group = labels_[a_.indices[e]];
            all += a_.weight(e);
            if (group == from)
                along += a_.weight(e);
            else
                tally_.add(group, a_.weight(e));
        }
        Move best = {-infinity(), node, -1, {}, {}};
        const Group& own = groups_[from];
        if (tally_.size() > 0 && own.size > size_[node]) {
            best.left = scored(own.cut - all + 2 * along, own.volume - mass_[node], own.size - size_[node]);
            for (const int to : tally_) {
                const Group& other = groups_[to];
                const Group joined = scored(other.cut + all - 2 * tally_[to], other.volume + mass_[node],
                                            other.size + size_[node]);
                const double gain = (own.term - best.left.term) + (other.term - joined.term);
                if (gain > best.gain) best.gain = gain, best.to = to, best.joined = joined;
            }
        }
        tally_.clear();
        return best;
    }

    void offer(int node) {
        if (degree(node) > HUB) {
            if (version_[node] == -pass_) return;
            version_[node] = -pass_ - 1;
        }
        const Move move = best_move(node);
        ++version_[node];
        if (move.to < 0) return;
        offers_.push_back({move.gain, node, version_[node]});
        std::push_heap(offers_.begin(), offers_.end());
    }

    // Takes the best move repeatedly. It stops once the gains since the best state, seen as a random walk,
    // are unlikely to return above zero (Osipov and Sanders's stopping rule).
    void search(int seed) {
        if (++searches_ % 64 == 0) check_interrupt();
        offers_.clear();
        offer(seed);
        double gained = 0, squares = 0;
        const double least_gain = 1e-13 * fabs(groups_[labels_[seed]].term);
        while (!offers_.empty()) {
            std::pop_heap(offers_.begin(), offers_.end());
            const Offer top = offers_.back();
            offers_.pop_back();
            if (top.version != version_[top.node] || locked_[top.node] == pass_) continue;
            const Move move = best_move(top.node);
            if (move.to < 0) continue;
            carry_out(move);
            gained += move.gain, squares += move.gain * move.gain;
            if (gained > least_gain) keep(), gained = squares = 0;
            const double steps = (double)undos_.size();
            if (steps > MOST_STEPS || (steps >= LEAST_STEPS && gained * gained > 3 * squares)) break;
            for (i64 e = a_.indptr[move.node]; e < a_.indptr[move.node + 1]; ++e)
                if (locked_[a_.indices[e]] != pass_) offer(a_.indices[e]);
        }
        for (; !undos_.empty(); undos_.pop_back()) {
            const Undo& undo = undos_.back();
            groups_[labels_[undo.node]] = undo.joined;
            labels_[undo.node] = undo.from;
            groups_[undo.from] = undo.left;
            // A node whose move was taken back gets a second chance in this pass, in another search.
            if (undo.node == seed || degree(undo.node) > HUB) continue;
            freed_[undo.node] = !freed_[undo.node];
            if (freed_[undo.node]) locked_[undo.node] = 0;
        }
    }

    void carry_out(const Move& move) {
        const int from = labels_[move.node];
        undos_.push_back({move.node, from, groups_[from], groups_[move.to]});
        groups_[from] = move.left;
        groups_[move.to] = move.joined;
        labels_[move.node] = move.to;
        locked_[move.node] = pass_;
    }

    void keep() {
        for (const Undo& undo : undos_) {
            seeds_.push_back(undo.node);
            seeds_.insert(seeds_.end(), a_.indices + a_.indptr[undo.node],
                          a_.indices + a_.indptr[undo.node + 1]);
        }
        undos_.clear();
    }

    const Csr a_;
    const double *mass_, *size_;
    int* labels_;
    int formula_, pass_ = 0;
    i64 searches_ = 0;
    double total_ = 0, n_ = 0;
    std::vector<Group> groups_;
    Tally tally_;
    std::vector<int> locked_, version_, seeds_;
    std::vector<Offer> offers_;
    std::vector<Undo> undos_;
    std::vector<bool> freed_;
};

}  // namespace

double move_among(const Rows& rows, Doubles mass, Doubles size, int k, int formula, int passes, u64 stream,
                  Span<int> labels) {
    const int n = rows.csr.n;
    require(rows.columns == n && mass.holds(n) && size.holds(n) && labels.holds(n) && k > 0 &&
            are_within({labels.data, n}, k));
    Mover mover(rows.csr, mass.data, size.data, labels.data, k, formula);
    mover.run(passes, stream);
    return mover.score();
}
