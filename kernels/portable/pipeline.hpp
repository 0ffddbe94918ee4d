// The small-graph pipeline: theta, psi, the repair of their small entries, the order and the sweep, for one
// clean connected graph and one team. gpuspec/partition/two_groups/small.py judges the facts that it leaves.
//
// `Rows` has the graph as `csr`, multiply(team, x, y), and try_reduction(scale, stage), which may solve a
// stage of the repair by a method of its own. If Rows::ON_HOST, it also has invert(steps), which tries to
// factorise the graph's Laplacian in about the time of so many Lanczos steps, and `inverse`.
#pragma once

#include "repair.hpp"
#include "small_sweep.hpp"

// These are numbered as in gpuspec/backends/types.py.
enum Kind { REPLICATOR, NORMALIZED_LAPLACIAN, LAPLACIAN };
enum Fact {
    STATUS,
    FIRST_VALUE,
    SECOND_VALUE,
    RESIDUAL,
    SIZE,
    CARRIERS,
    CLAIMED,
    QUALITY,
    FIRST_STEPS,
    SECOND_STEPS,
    INVERTED,
    FACT_COUNT
};
enum Status { NOT_ADMITTED, SOLVED, TOO_HARD };

constexpr double TOLERANCE = 1e-13;  // of psi's residual, as a share of the matrix's norm
constexpr double LN_2 = 0.6931471805599453;
constexpr double CARRYING = 1e-3;  // as in gpuspec/spectrum/centrality.py

// gpuspec/solvers/policy.py sets these.
struct Limits {
    int patience;    // Lanczos steps after which slow convergence shows
    double crowded;  // an eigenvalue this near its ceiling, as a share of the norm, converges slowly
    i64 heavy_step;  // with more work in a step, a slow problem is better left to multigrid
    bool may_invert;
};

struct Task {
    int kind, margin;
    u64 stream;  // of the noise from which psi starts
    Limits limits;
};

template <class Team, class Rows>
struct Pipeline {
    using M = Matrix<Rows>;

    Team& team;
    Rows& rows;
    const Task task;
    const Workspace space;

    const int n = rows.csr.n;
    const WideVector theta = {space.theta(), space.theta_powers()}, psi = {space.psi(), space.psi_powers()};
    M m = {rows, n, nullptr, nullptr, space.staged()};
    double ceiling = 0, size = 0;  // bounds on M's eigenvalues, and on their magnitude
    Eigenpair first = {}, second = {};
    int first_steps = 0, second_steps = 0;
    bool inverted = false;

    PORTABLE i64 step_work() const { return rows.csr.entries() + 8LL * n; }

    // Sets up the operator as M, as gpuspec/spectrum/operators.py does, with theta where that is known.
    // Returns false for weights whose products could leave the range of a double.
    PORTABLE bool set_up() {
        const double* data = rows.csr.data ? rows.csr.data + rows.csr.indptr[0] : nullptr;
        const auto extreme = [=](int e) { return data[e] > 1e-30 && data[e] < 1e30 ? 0.0 : 1.0; };
        if (data && team.sum((int)rows.csr.entries(), extreme) > 0) return false;

        double *x = theta.value, *terms = space.terms();
        team.each(n, [x, a = theta.power, b = psi.power](int i) {
            x[i] = 1;
            a[i] = b[i] = 0;
        });
        rows.multiply(team, x, terms);
        const double heaviest = team.largest(n, [=](int i) { return terms[i]; });
        if (task.kind == REPLICATOR) {
            ceiling = heaviest;
            return true;
        }
        if (task.kind == LAPLACIAN) {
            team.each(n, [=](int i) { terms[i] = -terms[i]; });
            m.diagonal = terms;
            size = 2 * heaviest;
        } else {
            team.each(n, [=](int i) {
                x[i] = sqrt(terms[i]);
                terms[i] = 1 / x[i];
            });
            m.scale = terms;
            first.value = ceiling = size = 1;
        }
        orthonormalize(team, n, x, 0.0, x, nullptr);
        return true;
    }

    PORTABLE bool crawling(const Lanczos<M>& run) const {
        return ceiling - run.value < task.limits.crowded * fmax(size, run.value);
    }

    PORTABLE void seed(double* start) {
        team.each(n, [start, stream = task.stream](int i) { start[i] = noise(stream, i); });
    }

    // Where the two eigenvalues are nearly equal, rounding has a say, and the caller must be told.
    PORTABLE bool apart(double share) const { return first.value - second.value > share * size; }

    // Finds theta, or else psi. Returns false if other solvers would do it better.
    PORTABLE bool find(bool is_psi) {
        Lanczos<M> run = {m, space, is_psi ? theta.value : nullptr, size, is_psi ? TOLERANCE : TOLERANCE / 8};
        // A constant start has the graph's symmetries, so equal peaks get equal shares of theta.
        is_psi ? seed(run.vector(0)) : team.each(n, [start = run.vector(0)](int i) { start[i] = 1; });
        const double within_budget = fmax(0x1p27 / step_work(), 256.0);  // about a tenth of a second
        const double enough = fmin(64.0 + 16.0 * n, (double)MAX_STEPS);
        const int affordable = (int)fmin(within_budget, enough);
        ROLLED for (int limit = task.limits.patience; !run.run(team, limit); limit = affordable) {
            if (limit == affordable) return false;
            if (!crawling(run)) continue;
            if (step_work() > task.limits.heavy_step) return false;
            if constexpr (Rows::ON_HOST) {
                const double steps_left = 15 * sqrt(size / fmax(ceiling - run.value, 1e-4 * size));
                if (task.kind != REPLICATOR && task.limits.may_invert && rows.invert(steps_left))
                    return find_psi_by_inverse() && apart(1e-10);
            }
        }
        double* x = is_psi ? psi.value : theta.value;
        run.finish(team, x);
        const Eigenpair pair = measure(team, m, x, space.work(0));
        if (!is_psi) {
            first = pair;
            first_steps = run.steps;
            size = pair.value;
            return true;
        }
        second = pair;
        second_steps = run.steps;
        return apart(task.kind == REPLICATOR ? 1e-6 : 1e-7);
    }

    // A Laplacian's small eigenvalues are the largest of its inverse, and there they lie far apart.
    PORTABLE bool find_psi_by_inverse() {
        using Inverse = Matrix<decltype(rows.inverse)>;
        const Inverse inverse = {rows.inverse, n, m.scale ? theta.value : nullptr, nullptr, space.staged()};
        Lanczos<Inverse> run = {inverse, space, theta.value, 0.0, TOLERANCE};
        seed(run.vector(0));
        if (!run.run(team, 256)) return false;
        run.finish(team, psi.value);
        second = measure(team, m, psi.value, space.work(0));
        second_steps = run.steps;
        inverted = true;
        return true;
    }

    // Near a sign change it is enough that psi/theta is known to a share of its mean magnitude. The two
    // repairs are independent, so psi's works in the room that Lanczos has left, from its own copy of theta.
    PORTABLE bool repair_small_entries(double peak) {
        const bool replicator = task.kind == REPLICATOR;
        const double *x = theta.value, *y = psi.value;
        const double mean = team.sum(n, [=](int i) { return fabs(x[i] * y[i]); });
        const double ill_conditioned = replicator ? infinity() : 1e-4 * peak;
        const Workspace spare = {space.kept(0), nullptr, space.stride, 0};
        double *of_theta = space.work(WORK_VECTORS - 1), *of_psi = spare.work(WORK_VECTORS - 1);
        team.each(n, [=](int i) {
            const double floor = mean * fabs(x[i]), entry = fabs(y[i]);
            of_theta[i] = x[i] > 0 ? x[i] : 0.0;
            of_psi[i] = x[i] < ill_conditioned ? (entry > floor ? entry : floor) : infinity();
        });
        const bool at_once = replicator && n >= 1000;
        const bool repaired = team.both(at_once, [&](int k) {
            if (k == 0 && !replicator) return true;
            return repair(team, m, k ? second : first, size, k ? 1e-7 : 1e-9, k ? of_psi : of_theta,
                          k ? psi : theta, k ? spare : space);
        });
        return repaired && smallest(team, n, [=](int i) { return x[i]; }) > 0;
    }

    PORTABLE Scores cut(const SmallCut out) {
        const WideVector x = theta;
        const bool reweighted = task.kind == REPLICATOR;
        if (reweighted &&
            smallest(team, n, [=](int i) { return x.power[i] == 0 ? x.value[i] : 0.0; }) < 1e-120) {
            const auto scale = [=](int i) { return widen(x.value[i], x.power[i]); };
            return sweep<Wide>(team, rows.csr, scale, false, false, task.margin, out, space);
        }
        if (!reweighted) team.each(n, [=](int i) { x.value[i] = 1; });
        const auto scale = [=](int i) { return x.value[i]; };
        const bool exact = !reweighted && !rows.csr.data;  // the sums are of integers
        return sweep<double>(team, rows.csr, scale, task.kind == LAPLACIAN, exact, task.margin, out, space);
    }

    PORTABLE bool solve(const SmallCut out, double* facts) {
        const bool replicator = task.kind == REPLICATOR;
        if (!set_up()) return false;
        ROLLED for (int is_psi = !replicator; is_psi < 2; ++is_psi)
            if (!find(is_psi)) return false;
        const double* x = theta.value;
        const double peak = team.largest(n, [=](int i) { return x[i]; });
        const double carriers = team.sum(n, [=](int i) { return x[i] >= CARRYING * peak ? 1.0 : 0.0; });
        if (task.kind != LAPLACIAN && !repair_small_entries(peak)) return false;
        if (!order_nodes(team, n, theta, psi, space.work(0), out.order)) return false;
        if (out.log_theta)
            team.each(
                n, [x = theta, to = out.log_theta](int i) { to[i] = log(x.value[i]) + LN_2 * x.power[i]; });
        const Scores scores = cut(out);
        team.each(1, [=, one = first_steps, two = second_steps, by_inverse = inverted](int) {
            facts[FIRST_STEPS] = one;
            facts[SECOND_STEPS] = two;
            facts[INVERTED] = by_inverse;
        });
        team.each(1, [=, one = first, two = second, norm = size](int) {
            facts[FIRST_VALUE] = one.value;
            facts[SECOND_VALUE] = two.value;
            facts[RESIDUAL] = one.residual + two.residual;
            facts[SIZE] = norm;
            facts[CARRIERS] = carriers;
            facts[CLAIMED] = scores.claimed;
            facts[QUALITY] = scores.quality;
        });
        return scores.claimed > 0;
    }
};

template <class Team, class Rows>
PORTABLE void bisect_small(Team& team, Rows& rows, Task task, Workspace space, SmallCut out, double* facts) {
    const bool solved = Pipeline<Team, Rows>{team, rows, task, space}.solve(out, facts);
    team.each(1, [=](int) { facts[STATUS] = solved ? SOLVED : TOO_HARD; });
}
