// The top eigenpair of Lanczos's tridiagonal matrix.
#pragma once

#include "team.hpp"

struct Tridiagonal {
    double *alpha, *beta;  // the diagonal, and what lies beside it
    double* weight;        // the eigenvector
    double* pivot;
    int size;
};

// One step of Laguerre's iteration, which from above the spectrum falls cubically to its top and never
// passes it. Returns infinity if `shift` is not above the spectrum.
PORTABLE double laguerre_step(const Tridiagonal& t, double shift) {
    double inverse = 0, slope = 0, bend = 0, first = 0, second = 0, beside = 0;
    ROLLED for (int i = 0; i < t.size; ++i) {
        const double carried = beside * beside * inverse, pivot = shift - t.alpha[i] - carried;
        if (!(pivot > 0)) return infinity();
        inverse = 1 / pivot;
        bend = carried * (bend - 2 * slope * slope) * inverse;
        slope = (1 + carried * slope) * inverse;
        first += slope;
        second += slope * slope - bend;
        beside = t.beta[i];
    }
    const double spread = (t.size - 1) * (t.size * second - first * first);
    return shift - t.size / (first + sqrt(spread > 0 ? spread : 0.0));
}

// The top eigenvalue, which is at least `low` and probably under `hint`. Each thread steps from a shift
// of its own, ever closer to `low`, and the best of them leads the next round.
template <class Team>
PORTABLE double top_eigenvalue(Team& team, const Tridiagonal t, double low, double hint, double norm) {
    const int lanes = team.size();
    const auto best_step = [&](double high) {
        return smallest(team, lanes, [=](int lane) {
            return laguerre_step(t, lane ? low + (high - low) * exp2(-40.0 * lane / lanes) : high);
        });
    };
    double high = hint < norm ? best_step(hint) : infinity();
    if (!(high < infinity())) high = norm;
    ROLLED for (int round = 0; round < 60; ++round) {
        const double next = best_step(high);
        if (!(next < high)) break;
        const bool settled = high - next < 1e-15 * norm;
        high = next;
        if (settled) break;
    }
    return high;
}

// Inverse iteration for the unit eigenvector, at a shift just above its eigenvalue. The shifted matrix is
// positive definite there, so it needs no pivoting. Returns the vector's last entry.
PORTABLE double top_eigenvector(const Tridiagonal& t, double shift) {
    double inverse = 0, beside = 0, squares = 0;
    ROLLED for (int i = 0; i < t.size; ++i) {
        t.pivot[i] = inverse = 1 / (shift - t.alpha[i] - beside * beside * inverse);
        t.weight[i] = i == 0;
        beside = t.beta[i];
    }
    ROLLED for (int round = 0; round < 2; ++round) {
        double entry = t.weight[0];
        ROLLED for (int i = 1; i < t.size; ++i)
            t.weight[i] = entry = t.weight[i] + t.beta[i - 1] * t.pivot[i - 1] * entry;
        entry = squares = 0;
        ROLLED for (int i = t.size - 1; i >= 0; --i) {
            t.weight[i] = entry = t.weight[i] * t.pivot[i] + t.beta[i] * t.pivot[i] * entry;
            squares += entry * entry;
        }
    }
    const double unit = 1 / sqrt(squares);
    ROLLED for (int i = 0; i < t.size; ++i)
        t.weight[i] *= unit;
    return t.weight[t.size - 1];
}
