// A cut's score, and what moving one node would do to it. gpuspec/cuts/side_moves.py is the plain
// statement of the rounds that use this.
#pragma once

#include "team.hpp"

enum Formula { RATIO, NORMALIZED, CONDUCTANCE, REGULARIZED, NEGATIVE_MODULARITY };

// One side's term, as in gpuspec/cuts/formulas.py.
PORTABLE double side_score(int formula, double cut, double volume, double size, double total, double n) {
    if (formula == RATIO) return cut / size;
    if (formula <= CONDUCTANCE) return cut / (volume == 0 ? 1.0 : volume);
    if (total == 0) total = 1;
    if (formula == REGULARIZED)
        return (cut + total / n * size * (1 - size / n)) / (volume + total / n * size);
    return cut / total - volume / total * (1 - volume / total);
}

constexpr int MOVE_PATIENCE = 60;  // rounds without a better state
constexpr int MOVE_ROUNDS = 20 * MOVE_PATIENCE;
constexpr double JITTER = 0.01;  // of a node's volume: lets the cut wander along a plateau

// The cut's weight, each side's volume, and the nodes on side 1.
struct Sides {
    double cut, volume0, volume1, ones;
};

struct MoveRules {
    int formula;
    double n, total;  // the whole graph's nodes and volume
    double margin, loss_allowed;

    PORTABLE double score(const Sides& s) const {
        return side_score(formula, s.cut, s.volume0, n - s.ones, total, n) +
               side_score(formula, s.cut, s.volume1, s.ones, total, n);
    }

    PORTABLE double smaller(const Sides& s) const { return fmin(s.ones, n - s.ones); }

    // The score per unit of cut weight.
    PORTABLE double slope(const Sides& s) const {
        const double rise =
            (score({2 * s.cut + 1e-300, s.volume0, s.volume1, s.ones}) - score(s)) / (s.cut + 1e-300);
        return rise == 0 ? 1.0 : rise;
    }

    // What moving a border node would cost, in units of cut weight; infinity if it is not worth proposing.
    PORTABLE double cost(const Sides& s, double now, double per_weight, int side, double mass, double along,
                         double across, double jitter) const {
        if (!((side ? s.ones : n - s.ones) > margin)) return infinity();
        const double toward = 1.0 - 2.0 * side;
        const Sides after = {s.cut + along - across, fmax(s.volume0 - toward * mass, 0.0),
                             fmax(s.volume1 + toward * mass, 0.0), fmax(fmin(s.ones + toward, n - 1), 1.0)};
        const double found = (score(after) - now) / per_weight + JITTER * mass * jitter;
        return found < loss_allowed * along ? found : infinity();
    }
};

// The best score so far, and the rounds since it last fell by a margin worth waiting for.
struct Record {
    double best, since;

    PORTABLE bool improved_by(double now, bool allowed) {
        since += 1;
        if (!(now < best && allowed)) return false;
        if (now < best - 1e-5 * fabs(now)) since = 0;
        best = now;
        return true;
    }
};

// What entry e of node i's row saves it, over twice its factor, if that neighbour's proposal is the better.
PORTABLE double weight_ahead(const Csr& a, const double* factor, const int* side, const double* cost, int i,
                             i64 e) {
    const int j = a.indices[e];
    if (!(cost[j] < cost[i] || (cost[j] == cost[i] && j < i))) return 0;
    return a.weight(e) * (side[j] == side[i] ? factor[j] : -factor[j]);
}

// Whether node i would still gain if every better proposal had been carried out.
PORTABLE bool still_gains(const Csr& a, const double* factor, const int* side, const double* cost, int i) {
    double ahead = 0;
    for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e) ahead += weight_ahead(a, factor, side, cost, i, e);
    return cost[i] - 2 * factor[i] * ahead < 0;
}
