// A local diffusion and its sweep, for one row of seeds to a thread. gpuspec/cuts/local_sweep.py explains it.
#include <vector>

#include "../core.hpp"

namespace {

constexpr double KEY_STEPS = 0x1p30;

struct Member {
    i64 key;
    int node;
    double score, gain;
};

class alignas(64) Diffusion {
public:
    // Pages that no diffusion reaches are never touched, so the time does not grow with the graph.
    Diffusion(const Csr& a, const double* degrees)
        : a_(a), degrees_(degrees), places_(Buffer<int>::zeros(a.n)) {}

    std::vector<Member> run(const Csr& seeds, int row, Doubles shares, double tolerance) {
        tolerance_ = tolerance, reached_.resize(1);  // place 0 stands for none
        for (i64 e = seeds.indptr[row]; e < seeds.indptr[row + 1]; ++e)
            add(seeds.indices[e], seeds.weight(e));
        const size_t seed_count = reached_.size() - 1;
        for (i64 round = 0; round < shares.size; ++round) {
            passing_.clear();
            for (size_t place = 1; place < reached_.size(); ++place) {
                Reached& own = reached_[place];
                if (round > 0 && own.residual < own.least) continue;
                own.kept += shares[round] * own.residual;
                passing_.push_back(
                    {own.node, (1 - shares[round]) * std::exchange(own.residual, 0.0) / degree(own.node)});
            }
            if (passing_.empty()) break;
            for (const auto& [i, passed] : passing_)
                for (i64 e = a_.indptr[i]; e < a_.indptr[i + 1]; ++e)
                    add(a_.indices[e], passed * a_.weight(e));
        }
        return swept(seed_count);
    }

private:
    struct Reached {
        double residual, least, kept;
        int node;
    };

    double degree(int node) const { return fmax(degrees_[node], 1e-300); }

    void add(int node, double amount) {
        int& place = places_[node];
        if (!place) {
            place = (int)reached_.size();
            reached_.push_back({0, (a_.indptr[node + 1] - a_.indptr[node]) * tolerance_, 0, node});
        }
        reached_[place].residual += amount;
    }

    // It leaves every place at 0 for the next run. Meanwhile 1 marks the nodes that the sweep has passed.
    std::vector<Member> swept(size_t seed_count) {
        std::vector<Member> members;
        int* marks = places_.data();
        for (size_t place = 1; place < reached_.size(); ++place) {
            const auto [residual, least, kept, node] = reached_[place];
            const double score = kept / degree(node);
            if (kept > 0)
                members.push_back(
                    {place <= seed_count ? INT64_MIN : -llrint(log(score) * KEY_STEPS), node, score, 0});
            marks[node] = 0;
        }
        std::sort(members.begin(), members.end(), [](const Member& x, const Member& y) {
            return std::pair(x.key, x.node) < std::pair(y.key, y.node);
        });
        for (Member& member : members) {
            double earlier = 0;
            for (i64 e = a_.indptr[member.node]; e < a_.indptr[member.node + 1]; ++e)
                earlier += marks[a_.indices[e]] * a_.weight(e);
            member.gain = degrees_[member.node] - 2 * earlier, marks[member.node] = 1;
        }
        for (const Member& member : members) marks[member.node] = 0;
        return members;
    }

    const Csr a_;
    const double* degrees_;
    double tolerance_ = 0;
    Buffer<int> places_;
    std::vector<Reached> reached_;
    std::vector<std::pair<int, double>> passing_;
};

}  // namespace

std::tuple<Buffer<i64>, Buffer<int>, Buffer<double>, Buffer<double>> local_sweeps(
    const Rows& a, Doubles degrees, const Rows& seeds, Doubles shares, double tolerance) {
    require(a.columns == a.csr.n && degrees.holds(a.csr.n) && seeds.columns == a.csr.n);
    const int count = seeds.csr.n, threads = std::min(usable_threads(), count);
    std::vector<Diffusion> seats;
    for (int seat = 0; seat < threads; ++seat) seats.emplace_back(a.csr, degrees.data);
    std::vector<std::vector<Member>> found(count);
    for_parts(count, threads, [&](i64 row, int seat) {
        found[row] = seats[seat].run(seeds.csr, (int)row, shares, tolerance);
    });
    Buffer<i64> starts(count + 1LL, 0);
    for (int row = 0; row < count; ++row) starts[row + 1] = starts[row] + found[row].size();
    Buffer<int> nodes(starts[count]);
    Buffer<double> scores(starts[count]), gains(starts[count]);
    i64 place = 0;
    for (const std::vector<Member>& members : found)
        for (const Member& member : members)
            nodes[place] = member.node, scores[place] = member.score, gains[place++] = member.gain;
    return {std::move(starts), std::move(nodes), std::move(scores), std::move(gains)};
}
EXPORT(local_sweeps);
