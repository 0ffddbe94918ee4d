// Makes a small graph's eigenvector accurate entry by entry. gpuspec/solvers/repair.py explains the method.
#pragma once

#include "lanczos.hpp"

constexpr int MAX_STAGES = 64;  // each gains 130 orders of magnitude or more
constexpr double LEAST_SETTLED = 1e-250;

// Fills b and reach from the known entries next to open nodes, in units of 2^(the result).
// The result is -infinity if those entries are all zero.
template <class Team, class M>
PORTABLE double border_terms(Team& team, const M& m, const WideVector x, const double* open, double* b,
                             double* reach, double* known) {
    const int n = m.n;
    m.apply(team, open, reach);
    const double level = team.largest(n, [=](int i) {
        known[i] = open[i] == 0 && reach[i] > 0 ? x.value[i] : 0.0;
        return known[i] != 0 ? ilogb(known[i]) + x.power[i] : -infinity();
    });
    if (level == -infinity()) return level;
    team.each(n, [=](int i) {
        if (known[i] != 0) known[i] = shifted(known[i], x.power[i] - level);
    });
    m.apply(team, known, b);
    team.each(n, [=](int i) { known[i] = fabs(known[i]); });
    m.apply(team, known, reach);
    const int power = ilogb(team.largest(n, [=](int i) { return open[i] * reach[i]; }));
    const double unit = ldexp(1.0, -power);
    team.each(n, [=](int i) {
        const bool cancels = fabs(b[i]) <= 1e-12 * reach[i];  // by symmetry: it is zero, not noise
        b[i] = cancels ? 0.0 : b[i] * open[i] * unit;
        reach[i] *= open[i] * unit;
    });
    return level + power;
}

// Solves for the open nodes, and closes those that came out accurate. Returns false if none did.
template <class Team, class M>
PORTABLE bool settle_largest(Team& team, const M& m, double value, const WideVector x, double* open,
                             const Workspace& space) {
    const int n = m.n;
    double *b = space.work(1), *reach = space.work(2), *scratch = space.work(3);
    const double power = border_terms(team, m, x, open, b, reach, scratch);
    if (power == -infinity()) {
        team.each(n, [=](int i) {
            if (open[i] > 0) x.value[i] = x.power[i] = open[i] = 0;
        });
        return true;
    }
    const Stage s = {value,        b, reach, open, nullptr, space.work(4), space.work(5), space.work(6),
                     space.work(7)};
    if (!m.a.try_reduction(m.scale, s)) conjugate_gradients(team, m, s, scratch);

    local_sizes(team, m, s, scratch);
    m.apply(team, s.y, s.r);
    const double worst = team.largest(n, [=](int i) {
        const double error = open[i] * fabs(b[i] + s.r[i] - value * s.y[i]);
        return error <= 1e-9 * s.q[i] ? 0.0 : error < infinity() ? error : infinity();
    });
    const double top = team.largest(n, [=](int i) { return open[i] * s.q[i]; });
    if (!(worst <= 1e-8 * top)) return false;
    const double least = fmin(fmax(1e12 * worst, LEAST_SETTLED), 0.1 * top);
    team.each(n, [=](int i) {
        if (open[i] > 0 && s.q[i] > least) {
            x.value[i] = s.y[i];
            x.power[i] = power;
            open[i] = 0;
        }
    });
    return true;
}

// Rebuilds the entries of x that cannot be trusted to `tolerance` times their `magnitude`, which is infinite
// where an entry does not matter. On entry the powers are 0. Returns whether x then passes its equation.
template <class Team, class M>
PORTABLE bool repair(Team& team, const M& m, Eigenpair pair, double size, double tolerance,
                     const double* magnitude, const WideVector x, const Workspace& space) {
    const int n = m.n;
    const double per_defect = 1 / (size * tolerance);
    if (pair.residual * per_defect < smallest(team, n, [=](int i) { return magnitude[i]; })) return true;

    // A node that fails its own equation spoils others by about its residual.
    double *open = space.work(0), *defect = space.work(1);
    measure(team, m, x.value, defect);
    const double worst = team.largest(n, [=](int i) {
        const double error = fabs(defect[i]) * per_defect;
        return error >= magnitude[i] ? error : -1.0;
    });
    if (worst < 0) return true;
    const double noisy = fmin(worst, 0.1 * team.largest(n, [=](int i) { return fabs(x.value[i]); }));
    team.each(n, [=](int i) { open[i] = magnitude[i] <= noisy; });

    ROLLED for (int stage = 0; team.sum(n, [=](int i) { return open[i]; }) > 0; ++stage)
        if (stage == MAX_STAGES || !settle_largest(team, m, pair.value, x, open, space)) return false;

    // Most entries fit a double after all, which spares later steps the wide arithmetic.
    double* plain = space.work(0);
    team.each(n, [=](int i) {
        plain[i] = x.plain(i);
        if (fabs(plain[i]) > 1e-120 || x.value[i] == 0) {
            x.value[i] = plain[i];
            x.power[i] = 0;
        }
    });
    return measure(team, m, plain, defect).residual <= 1e-9 * size;
}
