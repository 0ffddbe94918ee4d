// Rounds of node moves in a band around a cut. Only the sums next to a moved node are added up again.
#include "../../portable/moves.hpp"

#include "../backends/teams.hpp"
#include "../core.hpp"

void move_nodes(const Rows& rows, Doubles factor, Doubles mass, Span<const bool> movable, Doubles fixed,
                int formula, i64 whole_n, double total, i64 margin, double loss_allowed,
                Span<const u64> streams, Span<int> best_side) {
    const Csr a = rows.csr;
    const int n = a.n;
    require(rows.columns == n && factor.holds(n) && mass.holds(n) && movable.holds(n) && fixed.holds(3) &&
            best_side.holds(n) && streams.holds(MOVE_ROUNDS));
    const MoveRules rules = {formula, (double)whole_n, total, (double)margin, loss_allowed};
    std::vector<int> sides(best_side.data, best_side.data + n);
    std::vector<double> along(n), across(n), cost(n);  // a node's weight to its own side, and to the other
    std::vector<char> stale(n, true), moving(n, false);
    int* side = sides.data();

    const auto sum_stale_rows = [&](int lo, int hi) {
        for (int i = lo; i < hi; ++i) {
            if (!stale[i]) continue;
            double sums[2] = {};
            for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e)
                sums[side[a.indices[e]] != side[i]] += a.weight(e) * factor[a.indices[e]];
            along[i] = sums[0] * factor[i];
            across[i] = sums[1] * factor[i];
            stale[i] = false;
        }
    };
    const auto on_side_one = [&](const double* values) {
        return Crew::sum(n, [=](int i) { return values[i] * side[i]; });
    };

    Record record = {infinity(), 0};
    for (int round = 0; round < MOVE_ROUNDS; ++round) {
        rows.for_rows(sum_stale_rows);
        const Sides state = {on_side_one(across.data()),
                             fixed[0] + Crew::sum(n, [=](int i) { return mass[i] * (1 - side[i]); }),
                             fixed[1] + on_side_one(mass.data),
                             fixed[2] + Crew::sum(n, [=](int i) { return (double)side[i]; })};
        if (rules.smaller(state) == 0) break;
        const double now = rules.score(state), slope = rules.slope(state);
        if (record.improved_by(now, rules.smaller(state) >= margin)) std::copy_n(side, n, best_side.data);
        if (record.since > MOVE_PATIENCE) break;

        rows.for_rows([&](int lo, int hi) {
            for (int i = lo; i < hi; ++i) {
                cost[i] = infinity();
                if (across[i] > 0 && movable[i] && !moving[i])
                    cost[i] = rules.cost(state, now, slope, side[i], mass[i], along[i], across[i],
                                         noise(streams[round], i));
            }
        });
        rows.for_rows([&](int lo, int hi) {
            for (int i = lo; i < hi; ++i)
                moving[i] = cost[i] < infinity() && still_gains(a, factor.data, side, cost.data(), i);
        });
        for (int i = 0; i < n; ++i) {
            if (!moving[i]) continue;
            side[i] ^= 1;
            stale[i] = true;
            for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e) stale[a.indices[e]] = true;
        }
    }
}
