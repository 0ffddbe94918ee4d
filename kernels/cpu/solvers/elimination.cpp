#include "elimination.hpp"

#include "../backends/teams.hpp"

namespace {
constexpr int DENSE_FROM = 10;           // the rest is held as a matrix once a node meets 1/10 of it
constexpr double DENSE_COST = 1.0 / 12;  // of an update there, beside one in the lists
}  // namespace

// The graph that is left. A list may still hold edges to eliminated nodes; `degree` does not count them.
struct Elimination::Remainder {
    std::vector<std::vector<Edge>> lists;
    std::vector<int> degree;                  // -1 once eliminated
    std::vector<std::vector<int>> by_degree;  // with stale entries
    std::vector<double> to_pivot;             // each node's weight to the node being eliminated
    std::vector<i64> met;                     // the visit in which it was last seen in a list
    i64 visit = 0;
    int least = 0;

    explicit Remainder(const Csr& a) : lists(a.n), degree(a.n), by_degree(a.n), to_pivot(a.n), met(a.n) {
        for (int i = 0; i < a.n; ++i) {
            lists[i].reserve(a.indptr[i + 1] - a.indptr[i] + 2);
            for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e)
                lists[i].push_back({a.indices[e], a.weight(e)});
            set_degree(i, (int)lists[i].size());
        }
    }

    void set_degree(int i, int count) {
        degree[i] = count;
        by_degree[count].push_back(i);
        least = std::min(least, count);
    }

    int node_of_least_degree() {
        for (;;) {
            while (by_degree[least].empty()) ++least;
            if (degree[by_degree[least].back()] == least) return by_degree[least].back();
            by_degree[least].pop_back();
        }
    }

    std::vector<Edge>& live_edges(int i) {
        auto& list = lists[i];
        list.erase(std::remove_if(list.begin(), list.end(), [&](const Edge& e) { return degree[e.end] < 0; }),
                   list.end());
        return list;
    }

    // Joins each two of an eliminated node's neighbours. Returns the work that it took.
    double join(const std::vector<Edge>& star, double total) {
        if (star.size() == 1) {  // a hub's list is not walked for each of its leaves
            set_degree(star[0].end, degree[star[0].end] - 1);
            return 1;
        }
        double work = 0;
        for (const Edge& e : star) to_pivot[e.end] = e.weight;
        for (const Edge& own : star) {
            const double share = own.weight / total;
            auto& list = live_edges(own.end);
            met[own.end] = ++visit;
            for (Edge& e : list) {
                e.weight += share * to_pivot[e.end];
                met[e.end] = visit;
            }
            for (const Edge& e : star)
                if (met[e.end] != visit) list.push_back({e.end, share * e.weight});
            set_degree(own.end, (int)list.size());
            work += list.size() + star.size();
        }
        for (const Edge& e : star) to_pivot[e.end] = 0;
        return work;
    }
};

void Elimination::record(int node, const Edge* edges, size_t count, double degree) {
    order_.push_back(node);
    inverse_degree_.push_back(count ? 1 / degree : 0.0);
    for (size_t k = 0; k < count; ++k) shares_.push_back({edges[k].end, edges[k].weight / degree});
    starts_.push_back(shares_.size());
}

bool Elimination::factorize(const Csr& a, double budget) {
    Remainder rest(a);
    starts_ = {0};
    for (double left = a.n;; --left) {
        const int node = rest.node_of_least_degree();
        const double count = rest.degree[node], densely = DENSE_COST * left * left * left / 6;
        if (std::min(densely, 2 * left * count * count) > budget) return false;
        if (DENSE_FROM * count >= left && densely <= budget) break;
        const std::vector<Edge>& star = rest.live_edges(node);
        double total = 0;
        for (const Edge& e : star) total += e.weight;
        rest.degree[node] = -1;
        record(node, star.data(), star.size(), total);
        budget -= rest.join(star, total);
    }
    eliminate_densely(rest);
    return true;
}

void Elimination::eliminate_densely(const Remainder& rest) {
    std::vector<int> nodes, place(rest.degree.size(), -1);
    for (int i = 0; i < (int)place.size(); ++i)
        if (rest.degree[i] >= 0) nodes.push_back(i);
    std::stable_sort(nodes.begin(), nodes.end(),
                     [&](int i, int j) { return rest.degree[i] < rest.degree[j]; });
    const int n = (int)nodes.size();
    for (int k = 0; k < n; ++k) place[nodes[k]] = k;
    const Buffer<double> weights((i64)n * n, 0.0);
    const auto row = [&](int k) { return weights.data() + (i64)k * n; };
    for (int k = 0; k < n; ++k)
        for (const Edge& e : rest.lists[nodes[k]])
            if (place[e.end] > k) row(k)[place[e.end]] = e.weight;

    std::vector<Edge> star;
    for (int k = 0; k < n; ++k) {
        double total = 0;
        star.clear();
        for (int j = k + 1; j < n; ++j) {
            if (row(k)[j] > 0) star.push_back({nodes[j], row(k)[j]});
            total += row(k)[j];
        }
        record(nodes[k], star.data(), star.size(), total);
        for (const Edge& e : star) {
            const int later = place[e.end] + 1;
            Solo::each(n - later, [to = row(later - 1) + later, from = row(k) + later,
                                   share = e.weight / total](int j) { to[j] += share * from[j]; });
        }
    }
}

void Elimination::solve(const double* x, double* y) const {
    const int n = (int)order_.size();
    std::copy_n(x, n, y);
    for (int k = 0; k < n; ++k) {
        const double own = y[order_[k]];
        for (i64 e = starts_[k]; e < starts_[k + 1]; ++e) y[shares_[e].end] += shares_[e].weight * own;
    }
    for (int k = n - 1; k >= 0; --k) {
        double sum = y[order_[k]] * inverse_degree_[k];
        for (i64 e = starts_[k]; e < starts_[k + 1]; ++e) sum += shares_[e].weight * y[shares_[e].end];
        y[order_[k]] = sum;
    }
}
