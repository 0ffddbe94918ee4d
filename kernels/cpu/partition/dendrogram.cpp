// The average-linkage dendrogram. gpuspec/partition/groups/dendrogram.py says the same in Python.
#include <algorithm>
#include <queue>

#include "../backends/nodes.hpp"
#include "../core.hpp"

namespace {

// Each group has one offer in the queue. It is out of date once the partner has changed, and is then made
// again. A pair whose density has risen holds a newly merged group, whose own offer is fresh.
class Merger {
public:
    Buffer<int> pairs;
    Buffer<double> figures;
    int merges = 0;

    Merger(const Csr& a, const double* volumes)
        : pairs(2LL * a.n), figures(2LL * a.n), groups_(a.n), leader_(a.n), tally_(a.n) {
        for (int i = 0; i < a.n; ++i) {
            Group& group = groups_[leader_[i] = i];
            group.volume = volumes[i];
            group.links.reserve(a.indptr[i + 1] - a.indptr[i]);
            for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e)
                group.links.push_back({a.weight(e), a.indices[e]});
        }
        for (int i = 0; i < a.n; ++i) offer(i);
    }

    void run(size_t hub_links, double growth) {
        for (i64 turn = 0; !offers_.empty(); ++turn) {
            if (turn % 1024 == 0) check_interrupt();
            const Offer best = offers_.top();
            offers_.pop();
            int group = best.group;
            if (groups_[group].changed_at > best.made_at) continue;
            if (groups_[groups_[group].partner].changed_at <= best.made_at) {
                group = merge(group, groups_[group].partner, best.weight);
                if (groups_[group].links.size() > hub_links && tidy(group) > hub_links)
                    group = merge_around(group, growth * groups_[group].volume, best.density / (1 + growth));
            }
            offer(group);
        }
    }

private:
    struct Link {
        double weight;
        int to;  // perhaps a group that has since been merged into another
    };
    struct Group {
        double volume, height = infinity();
        std::vector<Link> links;
        int partner = 0, changed_at = 0, tidied_at = 0;
    };
    struct Offer {
        double density, weight;
        int group, made_at;
        bool operator<(const Offer& other) const {
            return density < other.density || (density == other.density && group > other.group);
        }
    };

    double density(int a, int b, double weight) const {
        return weight / groups_[a].volume / groups_[b].volume;
    }

    int leader_of(int group) {
        int leader = leader_[leader_[group]];  // which nearly always suffices, so the loop is predicted
        while (leader_[leader] != leader) leader = leader_[leader] = leader_[leader_[leader]];
        return leader_[group] = leader;
    }

    // Adds up a group's links to groups that have been merged, and returns how many are left.
    size_t tidy(int own) {
        std::vector<Link>& links = groups_[own].links;
        if (groups_[own].tidied_at == merges) return links.size();
        groups_[own].tidied_at = merges;
        tally_.add_each(0, links.size(),
                        [&](i64 k) { return std::pair(leader_of(links[k].to), links[k].weight); });
        size_t count = 0;
        tally_.drain(
            [&](int other, double weight) { links[count] = {weight, other}, count += other != own; });
        links.resize(count);
        return count;
    }

    void offer(int own) {
        if (tidy(own) == 0) return;
        Offer best = {-infinity(), 0, own, merges};
        int partner = groups_[own].links[0].to;
        for (const Link link : groups_[own].links) {
            const double found = density(own, link.to, link.weight);
            if (found > best.density || (found == best.density && link.to < partner))
                best.density = found, best.weight = link.weight, partner = link.to;
        }
        groups_[own].partner = partner;
        offers_.push(best);
    }

    int merge(int first, int second, double weight) {
        const int kept = std::min(first, second), joining = std::max(first, second);
        Group &a = groups_[kept], &b = groups_[joining];
        a.height = std::min({density(first, second, weight), a.height, b.height});
        pairs[2LL * merges] = kept, pairs[2LL * merges + 1] = joining;
        figures[2LL * merges] = a.height, figures[2LL * merges + 1] = weight;
        a.changed_at = b.changed_at = ++merges;
        a.volume += b.volume;
        if (a.links.size() < b.links.size()) a.links.swap(b.links);
        a.links.insert(a.links.end(), b.links.begin(), b.links.end());
        b.links = std::vector<Link>();
        return leader_[joining] = kept;
    }

    // Merges neighbours that prefer the hub, up to a volume and down to a density, without looking at its
    // links each time.
    int merge_around(int hub, double room, double least) {
        std::vector<std::pair<double, int>> waiting;
        for (const Link link : groups_[hub].links)
            if (leader_of(groups_[link.to].partner) == hub && density(hub, link.to, link.weight) >= least)
                waiting.push_back({-density(hub, link.to, link.weight), link.to});
        std::sort(waiting.begin(), waiting.end());
        for (const auto& [_, other] : waiting) {
            if ((room -= groups_[other].volume) < 0) break;
            double weight = 0;
            for (const Link link : groups_[other].links) weight += (leader_of(link.to) == hub) * link.weight;
            hub = merge(hub, other, weight);
        }
        return hub;
    }

    std::vector<Group> groups_;
    std::vector<int> leader_;
    std::priority_queue<Offer> offers_;
    Tally tally_;
};

}  // namespace

// Returns the two groups of each merge, and its density and weight.
std::tuple<Buffer<int>, Buffer<double>> merge_order(const Rows& links, Doubles volumes, i64 hub_links,
                                                    double growth) {
    require(links.columns == links.csr.n && volumes.holds(links.csr.n));
    Merger merger(links.csr, volumes.data);
    merger.run(hub_links, growth);
    merger.pairs.shorten(2LL * merger.merges);
    merger.figures.shorten(2LL * merger.merges);
    return {std::move(merger.pairs), std::move(merger.figures)};
}
EXPORT(merge_order);

Buffer<double> sums_of_merges(Doubles values, Span<const int> pairs, Doubles added) {
    require(pairs.holds(2 * added.size) && are_within(pairs, (int)values.size));
    std::vector<double> sums(values.data, values.data + values.size);
    Buffer<double> rows(3 * added.size);
    for (i64 merge = 0; merge < added.size; ++merge) {
        double &kept = sums[pairs[2 * merge]], joining = sums[pairs[2 * merge + 1]];
        rows[3 * merge] = kept, rows[3 * merge + 1] = joining;
        rows[3 * merge + 2] = kept = kept + joining + added[merge];
    }
    return rows;
}
EXPORT(sums_of_merges);

Buffer<bool> paying_merges(int count, Span<const int> pairs, Doubles gains) {
    require(count >= 0 && pairs.holds(2 * gains.size) && are_within(pairs, count));
    const Buffer<double> shortfalls(count, 0.0);
    Buffer<bool> is_made(gains.size), is_within(count, false);
    for (i64 merge = 0; merge < gains.size; ++merge) {
        double& shortfall = shortfalls[pairs[2 * merge]];
        const double surplus = gains[merge] + shortfall + shortfalls[pairs[2 * merge + 1]];
        is_made[merge] = surplus >= 0, shortfall = std::min(surplus, 0.0);
    }
    for (i64 merge = gains.size; merge--;)
        is_made[merge] = is_within[pairs[2 * merge + 1]] = is_within[pairs[2 * merge]] |= is_made[merge];
    return is_made;
}
EXPORT(paying_merges);
