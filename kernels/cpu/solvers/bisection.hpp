// A few top eigenpairs of a symmetric tridiagonal matrix, by bisection and inverse iteration.
// Each vector lane works on one pair, which hides the latency that bounds the QL method.
#pragma once

#include <vector>

#include "../backends/simd.hpp"

class TopOfTridiagonal {
public:
    static constexpr int LANES = 12;

    // Row i has diagonal[i], and beside[i] to its right. The vectors are the columns of an n x count array.
    // Returns false if a pair fails its check, as those of nearly equal eigenvalues can.
    bool solve(const double* diagonal, const double* beside, int n, int count, double* values,
               double* vectors) {
        d_ = diagonal, e_ = beside, n_ = n;
        norm_ =
            largest_in(0, n, [=](int i) { return fabs(d_[i]) + fabs(e_[i]) + (i ? fabs(e_[i - 1]) : 0.0); });
        if (!(norm_ > 1e-100 && norm_ < 1e100)) return false;
        rows_.resize(n + 2), x_.resize(n + 2);
        bisect();
        factorize();
        for (int i = 0; i < n; ++i) lanes([&](int k) { x_[i].at[k] = noise(2, i * LANES + k); });
        for (int round = 0; round < 2; ++round) {
            substitute();
            orthonormalize(count);
        }
        for (int i = 0; i < n; ++i) std::copy_n(x_[i].at, count, vectors + i * count);
        return measure(count, values);
    }

private:
    struct Lanes {
        double at[LANES];
    };
    // A row of the factors P L U of the shifted matrix. U has three diagonals.
    struct Row {
        Lanes inverse_pivot, next, after_next, multiplier, swapped;
    };

    template <class F>
    static void lanes(F f) {
        ROLLED_FOR_VECTORS
        for (int k = 0; k < LANES; ++k) f(k);
    }

    // Narrows in on each eigenvalue, by counting the positive pivots of the shifted matrix (Sturm).
    void bisect() {
        const double tiny = 1e-30 * norm_;
        lanes([&](int k) { shift_.at[k] = 0.0137 * norm_; });  // off centre, so no shift is a simple fraction
        for (double step = 0.51 * norm_; step > 1e-11 * norm_; step /= 2) {
            Lanes pivot, above = {};
            lanes([&](int k) { pivot.at[k] = 1; });
            for (int i = 0; i < n_; ++i)
                lanes([&, d = d_[i], square = i ? e_[i - 1] * e_[i - 1] : 0.0](int k) {
                    const double next = d - shift_.at[k] - square / pivot.at[k];
                    pivot.at[k] = fabs(next) < tiny ? -tiny : next;
                    above.at[k] += next >= tiny ? 1.0 : 0.0;
                });
            lanes([&](int k) { shift_.at[k] += above.at[k] > k ? step : -step; });
        }
    }

    void factorize() {
        const double tiny = 1e-16 * norm_;
        Lanes pivot, next;
        lanes([&](int k) { pivot.at[k] = d_[0] - shift_.at[k], next.at[k] = e_[0]; });
        for (int i = 0; i < n_; ++i) {
            const bool last = i + 1 == n_;
            const double below = last ? 0.0 : e_[i], d = last ? 0.0 : d_[i + 1], far = last ? 0.0 : e_[i + 1];
            lanes([&, &row = rows_[i]](int k) {
                const double own = fabs(pivot.at[k]) < tiny ? tiny : pivot.at[k], right = next.at[k];
                const double middle = d - shift_.at[k];
                const bool swaps = fabs(below) > fabs(own);
                const double inverse = 1 / (swaps ? below : own),
                             multiplier = (swaps ? own : below) * inverse;
                row.inverse_pivot.at[k] = inverse, row.multiplier.at[k] = multiplier;
                row.swapped.at[k] = swaps ? 1.0 : 0.0;
                row.next.at[k] = swaps ? middle : right, row.after_next.at[k] = swaps ? far : 0.0;
                pivot.at[k] = (swaps ? right : middle) - multiplier * (swaps ? middle : right);
                next.at[k] = swaps ? -multiplier * far : far;
            });
        }
    }

    // x = (T - shift)^-1 x.
    void substitute() {
        x_[n_] = x_[n_ + 1] = {};
        for (int i = 0; i + 1 < n_; ++i)
            lanes([&row = rows_[i], &own = x_[i], &below = x_[i + 1]](int k) {
                const bool swaps = row.swapped.at[k] > 0;
                const double a = own.at[k], b = below.at[k], upper = swaps ? b : a, lower = swaps ? a : b;
                own.at[k] = upper, below.at[k] = lower - row.multiplier.at[k] * upper;
            });
        for (int i = n_ - 1; i >= 0; --i)
            lanes([&row = rows_[i], x = &x_[i]](int k) {
                const double rest = row.next.at[k] * x[1].at[k] + row.after_next.at[k] * x[2].at[k];
                x[0].at[k] = (x[0].at[k] - rest) * row.inverse_pivot.at[k];
            });
    }

    // Gram-Schmidt, which also tells apart the copies of a repeated eigenvalue.
    void orthonormalize(int count) {
        for (int c = 0; c < count; ++c) {
            Lanes along = {};
            for (int i = 0; i < n_; ++i)
                lanes([&, own = x_[i].at[c]](int k) { along.at[k] += own * x_[i].at[k]; });
            const double squared = along.at[c];
            lanes([&](int k) { along.at[k] = k > c ? along.at[k] / squared : 0.0; });
            for (int i = 0; i < n_; ++i)
                lanes([&, own = x_[i].at[c]](int k) { x_[i].at[k] -= own * along.at[k]; });
        }
        Lanes squares = {};
        for (int i = 0; i < n_; ++i) lanes([&](int k) { squares.at[k] += x_[i].at[k] * x_[i].at[k]; });
        lanes([&](int k) { squares.at[k] = k < count ? 1 / sqrt(squares.at[k]) : 0.0; });
        for (int i = 0; i < n_; ++i) lanes([&](int k) { x_[i].at[k] *= squares.at[k]; });
    }

    // The Rayleigh quotients. Each must be the eigenvalue that was sought, with a residual of rounding.
    bool measure(int count, double* values) {
        const auto image = [&](int i, int k) {
            return d_[i] * x_[i].at[k] + e_[i] * x_[i + 1].at[k] +
                   e_[i ? i - 1 : n_ - 1] * x_[i ? i - 1 : n_].at[k];
        };
        Lanes value = {}, squares = {};
        for (int i = 0; i < n_; ++i) lanes([&](int k) { value.at[k] += x_[i].at[k] * image(i, k); });
        for (int i = 0; i < n_; ++i)
            lanes([&](int k) {
                const double defect = image(i, k) - value.at[k] * x_[i].at[k];
                squares.at[k] += defect * defect;
            });
        for (int k = 0; k < count; ++k) {
            if (!(sqrt(squares.at[k]) <= 2e-14 * norm_ && fabs(value.at[k] - shift_.at[k]) <= 1e-10 * norm_))
                return false;
            values[k] = k ? fmin(value.at[k], values[k - 1]) : value.at[k];
        }
        return true;
    }

    const double *d_ = nullptr, *e_ = nullptr;  // e_[n - 1] is 0
    int n_ = 0;
    double norm_ = 0;
    Lanes shift_ = {};
    std::vector<Row> rows_;
    std::vector<Lanes> x_;
};
