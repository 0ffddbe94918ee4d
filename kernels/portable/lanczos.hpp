// Lanczos for the top eigenvector of a small graph, with no restart and no reorthogonalisation.
//
// From one start vector it finds that vector's projection on a repeated eigenvalue's space, and a
// breakdown, as on a star, is convergence. Vectors beyond the workspace's room are generated twice.
#pragma once

#include "matrix.hpp"
#include "tridiagonal.hpp"
#include "workspace.hpp"

template <class M>
struct Lanczos {
    const M& m;
    Workspace space;
    const double* known;  // a unit vector to stay orthogonal to, or null
    double size;          // the matrix's norm, or 0 if that is its top eigenvalue
    double tolerance;     // of the residual, as a share of the norm

    int steps = 0, due = 12, checked = 0;
    double value = 0, residual = infinity();  // of the Ritz pair at the last check
    double beta = 0, norm = 0;                // `norm` bounds the tridiagonal matrix's spectrum

    // The last three vectors take turns in the workspace. The caller puts the start in vector(0).
    PORTABLE double* vector(int j) const { return space.work(j % 3); }

    PORTABLE Tridiagonal tridiagonal() const {
        return {space.coefficients(0), space.coefficients(1), space.coefficients(2), space.coefficients(3),
                steps};
    }

    PORTABLE double goal() const { return tolerance * fmax(size, fabs(value)); }
    PORTABLE bool converged() const { return residual <= goal(); }

    template <class Team>
    PORTABLE Coefficients advance(Team& team, int j, double last_beta) const {
        return lanczos_step(team, m, vector(j ? j - 1 : 0), last_beta, vector(j), known, vector(j + 1));
    }

    // Goes on until the pair has converged, or until it has taken `limit` steps in all.
    template <class Team>
    PORTABLE bool run(Team& team, int limit) {
        if (steps == 0) orthonormalize(team, m.n, vector(0), 0.0, vector(0), known);
        while (!converged() && steps < limit) {
            const int j = steps++;
            const double* v = vector(j);
            if (j < space.room) team.each(m.n, [v, kept = space.kept(j)](int i) { kept[i] = v[i]; });
            const Coefficients found = advance(team, j, beta);
            team.each(1, [j, found, t = tridiagonal()](int) {
                t.alpha[j] = found.alpha;
                t.beta[j] = found.beta;
            });
            norm = fmax(norm, fabs(found.alpha) + beta + found.beta);
            beta = found.beta;
            if (j == 0) value = found.alpha;
            if (!(beta < infinity())) return false;
            if (steps >= due || steps == limit || beta <= 1e-6 * fmax(norm, size)) check(team);
        }
        return converged();
    }

    template <class Team>
    PORTABLE void check(Team& team) {
        const Tridiagonal t = tridiagonal();
        const double earlier = residual, scale = fmax(norm, size);
        value = top_eigenvalue(team, t, value, value + residual + 1e-14 * scale, scale);
        const double shift = value + 1e-13 * scale;
        residual = beta * fabs(once(team, [=] { return top_eigenvector(t, shift); }));
        if (converged()) return;
        // Look again a little before the present rate would reach the goal.
        const double rate = fmax(log(fmin(earlier, scale) / residual) / (steps - checked), 0.05);
        due = steps + (int)fmin(1 + 0.7 * log(residual / goal()) / rate, 12.0 + steps / 8);
        checked = steps;
    }

    // Writes the unit Ritz vector to x.
    template <class Team>
    PORTABLE void finish(Team& team, double* x) const {
        const Tridiagonal t = tridiagonal();
        const int n = m.n, stored = steps < space.room ? steps : space.room;
        const auto add = [&](int j, const double* v) {
            const double weight = once(team, [=] { return t.weight[j]; });
            team.each(n, [=](int i) { x[i] += weight * v[i]; });
        };
        team.each(n, [=](int i) { x[i] = 0; });
        ROLLED for (int j = 0; j < stored; ++j)
            add(j, space.kept(j));
        if (stored < steps) {
            ROLLED for (int j = stored - 2; j < stored; ++j)
                team.each(n, [v = vector(j), kept = space.kept(j)](int i) { v[i] = kept[i]; });
            double last_beta = once(team, [=] { return t.beta[stored - 2]; });
            ROLLED for (int j = stored; j < steps; ++j) {
                last_beta = advance(team, j - 1, last_beta).beta;
                add(j, vector(j));
            }
        }
        orthonormalize(team, n, x, 0.0, x, known);
    }
};

struct Eigenpair {
    double value, residual;
};

// The Rayleigh quotient of a unit vector, and the norm of M x - value x, which is left in `defect`.
template <class Team, class M>
PORTABLE Eigenpair measure(Team& team, const M& m, const double* x, double* defect) {
    const double value = m.apply(team, x, defect);
    const double squares = team.sum_after(
        m.n, [=](int i) { defect[i] -= value * x[i]; }, [=](int i) { return defect[i] * defect[i]; });
    return {value, sqrt(squares)};
}
