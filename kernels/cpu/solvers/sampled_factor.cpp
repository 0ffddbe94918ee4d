// Gaussian elimination on a graph Laplacian with sampled fill.
// gpuspec/solvers/preconditioners/sampled_factor.py explains it.
#include "../core.hpp"

namespace {

struct Link {
    double weight;
    int to;
};

class Remainder {
public:
    Remainder(const Csr& a, const double* excess, u64 stream)
        : links_(a.n),
          degree_(a.n),
          gone_(a.n),
          place_(a.n, -1),
          excess_(excess, excess + a.n),
          stream_(stream) {
        for (int i = 0; i < a.n; ++i) {
            links_[i].reserve(a.indptr[i + 1] - a.indptr[i] + 2);
            for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e)
                links_[i].push_back({a.weight(e), a.indices[e]});
            degree_[i] = (int)links_[i].size();
        }
    }

    // Counts repeated links, until the node is tidied.
    int degree(int node) const { return degree_[node]; }

    // Drops a node's links to eliminated nodes, and adds up its repeated ones.
    void tidy(int node) {
        std::vector<Link>& own = links_[node];
        int kept = 0;
        for (const Link link : own) {
            if (gone_[link.to]) continue;
            if (place_[link.to] >= 0)
                own[place_[link.to]].weight += link.weight;
            else
                own[place_[link.to] = kept++] = link;
        }
        own.resize(degree_[node] = kept);
        for (const Link link : own) place_[link.to] = -1;
    }

    // Returns the pivot, and leaves the node's links in `star`.
    double eliminate(int node, int samples, std::vector<Link>& star) {
        tidy(node);
        star = std::move(links_[node]);
        gone_[node] = true;
        std::sort(star.begin(), star.end(), [](const Link& a, const Link& b) {
            return a.weight < b.weight || (a.weight == b.weight && a.to < b.to);
        });
        const int count = (int)star.size();
        rest_.assign(count + 1, 0.0);  // the weight of the links from each on
        for (int k = count - 1; k >= 0; --k) rest_[k] = rest_[k + 1] + star[k].weight;
        const double pivot = rest_[0] + excess_[node];
        for (int k = 0; k < count; ++k) {
            const double share = star[k].weight / pivot;
            excess_[star[k].to] += share * excess_[node];
            --degree_[star[k].to];
            if (count - k - 1 <= samples)
                for (int l = k + 1; l < count; ++l) join(star[k].to, star[l].to, share * star[l].weight);
            else
                join_sampled(star, k, samples, share);
        }
        return pivot;
    }

private:
    // The draws are evenly spaced, so a heavy neighbour is never missed.
    void join_sampled(const std::vector<Link>& star, int k, int samples, double share) {
        const double step = rest_[k + 1] / samples, offset = 0.5 + 0.5 * noise(stream_, draws_++);
        for (int sample = 0; sample < samples; ++sample) {
            const auto is_above = [draw = (sample + offset) * step](double rest) { return rest > draw; };
            const auto beyond = std::partition_point(rest_.begin() + k + 2, rest_.end() - 1, is_above);
            join(star[k].to, star[beyond - rest_.begin() - 1].to, share * step);
        }
    }

    void join(int i, int j, double weight) {
        link(i, {weight, j});
        link(j, {weight, i});
    }

    void link(int node, Link added) {
        std::vector<Link>& own = links_[node];
        if (!own.empty() && own.back().to == added.to) {
            own.back().weight += added.weight;
            return;
        }
        if (own.size() == own.capacity()) {
            tidy(node);
            if (4 * own.size() > 3 * own.capacity()) own.reserve(2 * own.size());
        }
        own.push_back(added);
        ++degree_[node];
    }

    std::vector<std::vector<Link>> links_;
    std::vector<int> degree_;
    std::vector<char> gone_;
    std::vector<int> place_;
    std::vector<double> excess_, rest_;
    u64 stream_;
    i64 draws_ = 0;
};

}  // namespace

// Returns the order of elimination, the levels' starts in it, the pivots and the shares.
std::tuple<Buffer<int>, Buffer<int>, Buffer<double>, NewCsr> sampled_factor(const Rows& a, Doubles excess,
                                                                            u64 stream) {
    const int n = a.csr.n;
    require(a.columns == n && excess.holds(n));
    Buffer<int> order(n);
    Buffer<double> pivots(n);
    Buffer<i64> indptr(n + 1, 0);
    std::vector<int> starts = {0}, indices, left(n), touched(n, 0);
    std::vector<double> shares;
    {
        Remainder graph(a.csr, excess.data, stream);
        std::vector<Link> star;
        for (int i = 0; i < n; ++i) left[i] = i;
        for (int done = 0, level = 1; done < n; ++level) {
            check_interrupt();
            double mean = 0;
            for (const int node : left) mean += graph.degree(node);
            const int samples = mean <= 1.5 * a.csr.entries() ? 2 : 1;
            mean = ceil(mean / left.size());
            size_t kept = 0;
            for (const int node : left) {
                if (touched[node] == level || graph.degree(node) > mean) {
                    left[kept++] = node;
                    continue;
                }
                if (done % 4096 == 0) check_interrupt();
                const double pivot = pivots[done] = graph.eliminate(node, samples, star);
                for (const Link link : star) {
                    touched[link.to] = level;
                    indices.push_back(link.to);
                    shares.push_back(link.weight / pivot);
                }
                order[done++] = node;
                indptr[done] = indices.size();
            }
            left.resize(kept);
            starts.push_back(done);
        }
    }
    for (int place = 0; place < n; ++place) touched[order[place]] = place;
    for (int& column : indices) column = touched[column];
    NewCsr upper = {std::move(indptr), copy_of(indices.data(), indices.size()),
                    copy_of(shares.data(), shares.size())};
    return {std::move(order), copy_of(starts.data(), starts.size()), std::move(pivots), std::move(upper)};
}
EXPORT(sampled_factor);
