// Gaussian elimination of a node with at most two neighbours makes no fill. Its weights and its right side
// only add up, so each entry stays accurate however small it is. Conjugate gradients solve what is left,
// which is smaller, and has shorter paths for them to cross.
#include "reduction.hpp"

#include "../backends/teams.hpp"

namespace {

constexpr double LEAST_PIVOT = 0.25;  // as a share of the eigenvalue. A smaller one has lost digits

class Reduction {
public:
    // Copies the equations of the open nodes. The rows of `a` must be sorted and symmetric.
    Reduction(const Csr& a, const double* scale, const Stage& stage, i64 entries)
        : stage_(stage),
          starts_(a.n + 1),
          ends_(a.n),
          links_(entries),
          degree_(a.n),
          pivot_(a.n, stage.value),
          b_(stage.b, stage.b + a.n),
          reach_(stage.reach, stage.reach + a.n) {
        for (int i = 0; i < a.n; ++i)
            starts_[i + 1] = starts_[i] + (is_open(i) ? (int)(a.indptr[i + 1] - a.indptr[i]) : 0);
        std::copy_n(starts_.begin(), a.n, ends_.begin());
        for (int i = 0; i < a.n; ++i) {
            if (is_open(i))
                for (i64 e = a.indptr[i + 1] - 1; e >= a.indptr[i] && a.indices[e] > i; --e) {
                    const int j = a.indices[e];
                    if (!is_open(j)) continue;
                    require(ends_[i] < starts_[i + 1] && ends_[j] < starts_[j + 1],
                            "the matrix is not symmetric");
                    const double weight = scale ? a.weight(e) * scale[i] * scale[j] : a.weight(e);
                    const int own = ends_[i]++, other = ends_[j]++;
                    links_[own] = {j, other, weight}, links_[other] = {i, own, weight};
                }
            degree_[i] = is_open(i) ? ends_[i] - starts_[i] : GONE;
        }
    }

    void eliminate() {
        std::vector<int> waiting;
        for (int first = 0; first < (int)degree_.size(); ++first)
            for (waiting.push_back(first); !waiting.empty();) {
                const int i = waiting.back();
                waiting.pop_back();
                if (degree_[i] == GONE || degree_[i] > 2 || (stage_.rim && stage_.rim[i] > 0)) continue;
                if (pivot_[i] >= LEAST_PIVOT * stage_.value) remove(i, waiting);
            }
    }

    void solve() {
        std::fill_n(stage_.y, degree_.size(), 0.0);
        iterate();
        for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) {
            double value = b_[step->node] / pivot_[step->node];
            for (int k = 0; k < step->count; ++k) value += step->share[k] * stage_.y[step->neighbor[k]];
            stage_.y[step->node] = value;
        }
    }

private:
    static constexpr int GONE = -1;
    struct Link {
        int end, mirror;  // `end` is GONE once the link is cut. `mirror` is its place at the other end
        double weight;
    };
    struct Step {
        int node, count, neighbor[2];
        double share[2];
    };

    bool is_open(int i) const { return !stage_.open || stage_.open[i] > 0; }

    void remove(int i, std::vector<int>& waiting) {
        Link own[2];
        int count = 0;
        for (int e = starts_[i]; e < ends_[i] && count < 2; ++e)
            if (links_[e].end != GONE) own[count++] = links_[e];
        if (count == 2 && own[0].end == own[1].end) {  // a ring has shrunk to a double edge
            own[0].weight += own[1].weight, count = 1;
            cut(own[1]);
        }
        Step step = {i, count, {}, {}};
        for (int k = 0; k < count; ++k) {
            const int j = step.neighbor[k] = own[k].end;
            const double share = step.share[k] = own[k].weight / pivot_[i];
            pivot_[j] -= share * own[k].weight, b_[j] += share * b_[i], reach_[j] += share * reach_[i];
        }
        if (count == 2) {
            const double weight = step.share[0] * own[1].weight;
            for (int k = 0; k < 2; ++k) links_[own[k].mirror] = {own[1 - k].end, own[1 - k].mirror, weight};
        } else if (count == 1) {
            cut(own[0]);
            waiting.push_back(own[0].end);
        }
        degree_[i] = GONE;
        steps_.push_back(step);
    }

    void cut(const Link& link) { links_[link.mirror].end = GONE, --degree_[link.end]; }

    // Conjugate gradients on the nodes that are left.
    void iterate() {
        std::vector<int> nodes, number(degree_.size()), indices;
        for (int i = 0; i < (int)degree_.size(); ++i)
            if (degree_[i] != GONE) number[i] = (int)nodes.size(), nodes.push_back(i);
        const int n = (int)nodes.size();
        if (n == 0) return;
        const Buffer<double> memory(9LL * n);
        const auto work = [&](int k) { return memory.data() + (i64)k * n; };
        double *diagonal = work(0), *b = work(1), *reach = work(2), *rim = work(3), *y = work(4);
        std::vector<i64> indptr = {0};
        std::vector<double> weights;
        for (int k = 0; k < n; ++k) {
            const int i = nodes[k];
            for (int e = starts_[i]; e < ends_[i]; ++e)
                if (links_[e].end != GONE)
                    indices.push_back(number[links_[e].end]), weights.push_back(links_[e].weight);
            indptr.push_back(indices.size());
            diagonal[k] = stage_.value - pivot_[i], reach[k] = reach_[i],
            rim[k] = stage_.rim ? stage_.rim[i] : 0.0;
            b[k] = fabs(b_[i]) <= 1e-12 * reach_[i] ? 0.0 : b_[i];  // it cancels by symmetry
        }
        Rows rows({indptr.data(), indices.data(), weights.data(), n}, n);
        rows.slice();
        const Matrix<Rows> m = {rows, n, nullptr, diagonal, nullptr};
        const Stage rest = {stage_.value, b,       reach,  nullptr, stage_.rim ? rim : nullptr, y,
                            work(5),      work(6), work(7)};
        Crew team;
        conjugate_gradients(team, m, rest, work(8));
        for (int k = 0; k < n; ++k) stage_.y[nodes[k]] = y[k];
    }

    const Stage& stage_;
    std::vector<int> starts_, ends_;
    Buffer<Link> links_;
    std::vector<int> degree_;
    std::vector<double> pivot_, b_, reach_;
    std::vector<Step> steps_;
};

}  // namespace

bool solve_reduced(const Csr& a, const double* scale, const Stage& stage) {
    i64 nodes = 0, entries = 0, thin = 0;
    for (int i = 0; i < a.n; ++i) {
        const i64 is_open = !stage.open || stage.open[i] > 0, length = a.indptr[i + 1] - a.indptr[i];
        nodes += is_open, entries += is_open * length, thin += is_open * (length <= 2);
    }
    const bool saves_work = 4 * thin >= nodes || 2 * entries <= a.entries();
    if (!saves_work || !(stage.value > 0) || entries > INT32_MAX) return false;
    Reduction reduction(a, scale, stage, entries);
    reduction.eliminate();
    reduction.solve();
    return true;
}
