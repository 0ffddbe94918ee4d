// The matrix whose top eigenpairs are wanted, and the two Krylov recurrences that run on it.
#pragma once

#include "team.hpp"

// M = S A S + diag(diagonal), with S = diag(scale). Either array may be null.
// `a` has multiply(team, x, y). `staged` is scratch for S x.
template <class Product>
struct Matrix {
    const Product& a;
    int n;
    const double *scale, *diagonal;
    double* staged;

    // y = M x. Then y_i = finish(i, y_i) and the sum of term(i), in the same pass over y.
    template <class Team, class Finish, class Term>
    PORTABLE double apply(Team& team, const double* x, double* y, Finish finish, Term term) const {
        const double *s = scale, *d = diagonal;
        double* sx = staged;
        if (s) team.each(n, [=](int i) { sx[i] = s[i] * x[i]; });
        a.multiply(team, s ? sx : x, y);
        if (s && d) team.each(n, [=](int i) { y[i] *= s[i]; });
        if (d) return team.sum_after(n, [=](int i) { y[i] = finish(i, y[i] + d[i] * x[i]); }, term);
        if (s) return team.sum_after(n, [=](int i) { y[i] = finish(i, s[i] * y[i]); }, term);
        return team.sum_after(n, [=](int i) { y[i] = finish(i, y[i]); }, term);
    }

    // y = M x. Returns x'y.
    template <class Team>
    PORTABLE double apply(Team& team, const double* x, double* y) const {
        return apply(team, x, y, [](int, double value) { return value; }, [=](int i) { return x[i] * y[i]; });
    }
};

// w -= factor * v. Then makes w orthogonal to `known`, if any, and of unit length.
// Returns the length that it had.
template <class Team>
PORTABLE double orthonormalize(Team& team, int n, double* w, double factor, const double* v,
                               const double* known) {
    if (known) {
        factor =
            team.sum_after(n, [=](int i) { w[i] -= factor * v[i]; }, [=](int i) { return w[i] * known[i]; });
        v = known;
    }
    const double norm =
        sqrt(team.sum_after(n, [=](int i) { w[i] -= factor * v[i]; }, [=](int i) { return w[i] * w[i]; }));
    const double inverse = norm > 0 ? 1 / norm : 1.0;
    team.each(n, [=](int i) { w[i] *= inverse; });
    return norm;
}

struct Coefficients {
    double alpha, beta;
};

// Writes the Lanczos vector that follows `previous` and v to w.
template <class Team, class M>
PORTABLE Coefficients lanczos_step(Team& team, const M& m, const double* previous, double beta,
                                   const double* v, const double* known, double* w) {
    const double alpha = m.apply(
        team, v, w, [=](int i, double product) { return product - beta * previous[i]; },
        [=](int i) { return w[i] * v[i]; });
    return {alpha, orthonormalize(team, m.n, w, alpha, v, known)};
}

// One stage of the repair of small entries: (value - M) y = b on the open nodes.
// gpuspec/solvers/repair.py explains it, and gpuspec/solvers/conjugate.py is its plain statement.
struct Stage {
    double value;
    const double *b, *reach;  // what the known entries give each node, and the same without signs
    const double* open;       // 1 on the nodes to solve for and 0 on the rest; null if all are open
    const double* rim;        // 1 where a band was cut out of a larger graph; may be null
    double *y, *r, *p, *q;
};

constexpr double STAGE_FLOOR = 1e-130;  // the residual is squared, and must not underflow

// q = reach + M |y|, the size of the terms in each node's equation. `scratch` is overwritten.
template <class Team, class M>
PORTABLE void local_sizes(Team& team, const M& m, const Stage s, double* scratch) {
    team.each(m.n, [=](int i) { scratch[i] = fabs(s.y[i]); });
    m.apply(team, scratch, s.q);
    team.each(m.n, [=](int i) { s.q[i] += s.reach[i]; });
}

// Whether each node's residual is small beside its own entry.
template <class Team>
PORTABLE bool every_node_holds(Team& team, int n, const Stage s) {
    const double share = 1e-11 * fabs(s.value);
    return team.sum(n, [=](int i) { return fabs(s.r[i]) <= share * fabs(s.y[i]) ? 0.0 : 1.0; }) == 0;
}

// Iterates from y = 0 until that is so, or the whole residual is small beside the least entry that can be
// settled.
template <class Team, class M>
PORTABLE void conjugate_gradients(Team& team, const M& m, const Stage s, double* scratch) {
    const int n = m.n;
    double target = 1e-11;
    double squared = team.sum_after(
        n,
        [=](int i) {
            s.y[i] = 0;
            s.r[i] = s.p[i] = s.b[i];
        },
        [=](int i) { return s.r[i] * s.r[i]; });
    for (i64 step = 0; step < 1000 + 20LL * n; ++step) {
        if (step % 4 == 0 && squared <= 1e-22 && every_node_holds(team, n, s)) return;
        if (squared <= target * target) {
            local_sizes(team, m, s, scratch);
            const double least =
                smallest(team, n, [=](int i) { return !s.open || s.open[i] > 0 ? s.q[i] : infinity(); });
            const double at_rim = s.rim ? team.largest(n, [=](int i) { return s.rim[i] * s.q[i]; }) : 0.0;
            const double enough = fmax(fmax(1e-11 * least, 1e-3 * at_rim), 1e-14 * STAGE_FLOOR);
            if (squared <= enough * enough) return;
            target = fmax(0.1 * enough, 1e-8 * target);
        }
        const auto product = [](int, double found) { return found; };
        const double bend =
            m.apply(team, s.p, s.q, product, [=](int i) { return s.p[i] * (s.value * s.p[i] - s.q[i]); });
        if (bend == 0 || !(fabs(bend) < infinity())) return;
        const double length = squared / bend, before = squared;
        const auto descend = [&](auto open) {
            const auto update = [=](int i) { s.r[i] -= length * (s.value * s.p[i] - open(i) * s.q[i]); };
            return team.sum_after(n, update, [=](int i) { return s.r[i] * s.r[i]; });
        };
        squared = s.open ? descend([=](int i) { return s.open[i]; }) : descend([](int) { return 1.0; });
        const double turn = squared / before;
        team.each(n, [=](int i) {
            s.y[i] += length * s.p[i];
            s.p[i] = s.r[i] + turn * s.p[i];
        });
    }
}
