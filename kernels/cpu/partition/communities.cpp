// Simultaneous node moves, and greedy merging of groups. moves.py and merging.py in
// gpuspec/partition/many_groups say the same in Python.
#include <queue>

#include "../backends/nodes.hpp"
#include "../core.hpp"

namespace {

enum MergeRule { MODULARITY, DENSITY, RELATIVE_DENSITY, LIKENESS };  // as in merging.py
constexpr double LEAST_RETENTION = 0.25;

class Merger {
public:
    Merger(const Csr& a, const double* volumes, int rule)
        : groups_(a.n), leader_(a.n), tally_(a.n), rule_(rule) {
        for (int i = 0; i < a.n; ++i) {
            Group& group = groups_[leader_[i] = i];
            group.volume = group.inside = volumes[i];
            group.links.reserve(a.indptr[i + 1] - a.indptr[i]);
            for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e) {
                group.links.push_back({a.weight(e), a.indices[e]});
                group.inside -= a.weight(e);
            }
            total_ += volumes[i];
        }
        for (int i = 0; i < a.n; ++i) offer_best_partner(i);
    }

    // Merges the best pair, and writes it and its score and gain in modularity. False if no pair is linked.
    //
    // Each group has one offer in the queue. It is out of date once the partner has changed, and is then made
    // again. A pair whose score has risen holds a newly merged group, whose own offer is fresh.
    bool merge_next(int* pair, double* figures) {
        while (!offers_.empty()) {
            const Offer best = offers_.top();
            offers_.pop();
            if (groups_[best.group].changed_at > best.made_at) continue;
            if (groups_[best.partner].changed_at > best.made_at) {
                offer_best_partner(best.group);
                continue;
            }
            pair[0] = std::min(best.group, best.partner);
            pair[1] = std::max(best.group, best.partner);
            figures[0] = best.score;
            figures[1] = modularity_gain(groups_[pair[0]], groups_[pair[1]], best.weight);
            merge(pair[0], pair[1], best.weight);
            return true;
        }
        return false;
    }

private:
    struct Link {
        double weight;
        int to;  // perhaps a group that has since been merged into another
    };
    struct Group {
        double volume, inside;  // `inside` counts each edge within the group twice
        std::vector<Link> links;
        int changed_at = 0;
    };
    struct Offer {
        double score, weight;
        int group, partner, made_at;
        bool operator<(const Offer& other) const {
            return score < other.score || (score == other.score && group > other.group);
        }
    };

    double modularity_gain(const Group& a, const Group& b, double weight) const {
        return 2 * (weight / total_ - a.volume / total_ * (b.volume / total_));
    }

    double score(const Group& a, const Group& b, double weight) const {
        if (rule_ == MODULARITY) return modularity_gain(a, b, weight);
        const double density = weight / a.volume * (total_ / b.volume);
        if (rule_ == DENSITY) return density;
        if (rule_ == LIKENESS && density <= 1) return 0;
        const auto own = [&](const Group& g) {
            return fmax(g.inside / g.volume, LEAST_RETENTION) * (total_ / g.volume);
        };
        return density / fmin(own(a), own(b));
    }

    int leader_of(int group) {
        while (leader_[group] != group) group = leader_[group] = leader_[leader_[group]];
        return group;
    }

    // Also adds up the group's links to groups that have been merged.
    void offer_best_partner(int own) {
        std::vector<Link>& links = groups_[own].links;
        for (const Link link : links) tally_.add(leader_of(link.to), link.weight);
        links.clear();
        Offer best = {-infinity(), 0, own, -1, merges_};
        for (const int other : tally_) {
            if (other == own) continue;
            links.push_back({tally_[other], other});
            const double found = score(groups_[own], groups_[other], tally_[other]);
            if (found > best.score || (found == best.score && other < best.partner))
                best = {found, tally_[other], own, other, merges_};
        }
        tally_.clear();
        if (best.partner >= 0) offers_.push(best);
    }

    void merge(int kept, int joining, double weight) {
        Group &a = groups_[kept], &b = groups_[joining];
        a.changed_at = b.changed_at = ++merges_;
        a.volume += b.volume;
        a.inside += b.inside + 2 * weight;
        a.links.insert(a.links.end(), b.links.begin(), b.links.end());
        b.links = std::vector<Link>();
        leader_[joining] = kept;
        offer_best_partner(kept);
    }

    std::vector<Group> groups_;
    std::vector<int> leader_;
    std::priority_queue<Offer> offers_;
    Tally tally_;
    int rule_, merges_ = 0;
    double total_ = 0;
};

}  // namespace

Buffer<int> moved_labels(const Rows& rows, Span<const int> labels, Doubles degrees, Doubles volumes,
                         double penalty, double resting, u64 stream) {
    const Csr a = rows.csr;
    const int count = (int)volumes.size;
    require(rows.columns == a.n && labels.holds(a.n) && degrees.holds(a.n) && are_within(labels, count));
    Buffer<int> moved(a.n);
    std::vector<std::optional<Tally>> tallies(usable_threads());
    for_parts(rows.parts.size() - 1, (int)tallies.size(), [&](i64 part, int seat) {
        Tally& tally = tallies[seat] ? *tallies[seat] : tallies[seat].emplace(count);
        for (int i = rows.parts[part]; i < rows.parts[part + 1]; ++i) {
            const int own = moved[i] = labels[i];
            if (noise(stream, i) < 2 * resting - 1) continue;
            double inside = 0;
            for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e)
                inside += (labels[a.indices[e]] == own) * a.weight(e);
            const double cost = penalty * degrees[i];
            double highest = inside - cost * (volumes[own] - degrees[i]);
            if (highest >= degrees[i] - inside) continue;  // no other group could offer more
            for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e) tally.add(labels[a.indices[e]], a.weight(e));
            for (const int group : tally) {
                const double gain = tally[group] - cost * volumes[group];
                const bool wins_tie = gain == highest && moved[i] != own && group < moved[i];
                if (group != own && (gain > highest || wins_tie)) {
                    highest = gain;
                    moved[i] = group;
                }
            }
            tally.clear();
        }
    });
    return moved;
}

std::tuple<Buffer<int>, Buffer<double>> merge_order(const Rows& links, Doubles volumes, int rule, i64 fewest,
                                                    double lowest) {
    const i64 n = links.csr.n;
    require(links.columns == n && volumes.holds(n));
    Merger merger(links.csr, volumes.data, rule);
    Buffer<int> pairs(2 * n);
    Buffer<double> figures(2 * n);
    i64 merges = 0;
    for (; merges < n - std::max<i64>(fewest, 1); ++merges) {
        check_interrupt();
        if (!merger.merge_next(&pairs[2 * merges], &figures[2 * merges]) || figures[2 * merges] < lowest)
            break;
    }
    pairs.shorten(2 * merges);
    figures.shorten(2 * merges);
    return {std::move(pairs), std::move(figures)};
}
