// The top eigenpairs of a small dense symmetric matrix.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "bisection.hpp"

using Vector = std::vector<double>;

// Householder's reduction, and then bisection for a few pairs, or else implicit QL.
class DenseSolver {
public:
    // Destroys the n x n matrix. The vectors are the columns of an n x count array.
    bool solve(double* matrix, int n, int count, double* values, double* vectors) {
        reduce(matrix, n);
        const bool few = count <= TopOfTridiagonal::LANES && n > TopOfTridiagonal::LANES + 4;
        if (!(few && top_.solve(diagonal_.data(), beside_.data(), n, count, values, vectors)) &&
            !by_ql(n, count, values, vectors))
            return false;
        for (int row = n - 3; row >= 0; --row) reflect(matrix + row * n, row + 1, n, count, vectors);
        return true;
    }

private:
    // The rotations are kept, and applied to the wanted vectors alone, which are therefore orthogonal however
    // close their eigenvalues are.
    bool by_ql(int n, int count, double* values, double* vectors) {
        if (!diagonalize(n)) return false;
        order_.resize(n);
        std::iota(order_.begin(), order_.end(), 0);
        std::partial_sort(order_.begin(), order_.begin() + count, order_.end(), [&](int i, int j) {
            return diagonal_[i] > diagonal_[j] || (diagonal_[i] == diagonal_[j] && i < j);
        });
        std::fill_n(vectors, n * count, 0.0);
        for (int c = 0; c < count; ++c) values[c] = diagonal_[order_[c]], vectors[order_[c] * count + c] = 1;
        for (auto turn = turns_.rbegin(); turn != turns_.rend(); ++turn) {
            double *upper = vectors + turn->row * count, *lower = upper + count;
            each_in(0, count, [=, c = turn->cosine, s = turn->sine](int k) {
                const double first = upper[k], second = lower[k];
                upper[k] = c * first + s * second, lower[k] = c * second - s * first;
            });
        }
        return true;
    }

    struct Turn {
        double cosine, sine;
        int row;
    };

    // Leaves in each row, right of the diagonal, the v of its reflection I - v v'.
    void reduce(double* matrix, int n) {
        diagonal_.resize(n), beside_.assign(n, 0.0), work_.resize(n);
        double* w = work_.data();
        for (int row = 0; row < n; ++row) {
            double* v = matrix + row * n;
            const int first = row + 1;
            diagonal_[row] = v[row];
            if (first == n - 1) beside_[row] = v[first];
            if (first >= n - 1) continue;
            const double length = sqrt(sum_in(first, n, [=](int i) { return v[i] * v[i]; }));
            if (length < 1e-100) {
                std::fill(v + first, v + n, 0.0);
                continue;
            }
            beside_[row] = -copysign(length, v[first]);
            const double unit = 1 / sqrt(length * (length + fabs(v[first])));
            v[first] -= beside_[row];
            each_in(first, n, [=](int i) { v[i] *= unit, w[i] = 0; });
            for (int j = first; j < n; ++j)
                each_in(first, n, [=, by = v[j]](int i) { w[i] += by * matrix[j * n + i]; });
            const double half = sum_in(first, n, [=](int i) { return v[i] * w[i]; }) / 2;
            each_in(first, n, [=](int i) { w[i] -= half * v[i]; });
            for (int j = first; j < n; ++j)
                each_in(first, n,
                        [=, a = v[j], b = w[j]](int i) { matrix[j * n + i] -= a * w[i] + b * v[i]; });
        }
    }

    void reflect(const double* v, int first, int n, int count, double* vectors) {
        double* along = work_.data();
        std::fill_n(along, count, 0.0);
        for (int i = first; i < n; ++i)
            each_in(0, count, [=](int k) { along[k] += v[i] * vectors[i * count + k]; });
        for (int i = first; i < n; ++i)
            each_in(0, count, [=](int k) { vectors[i * count + k] -= v[i] * along[k]; });
    }

    bool diagonalize(int n) {
        turns_.clear();
        const double tiny =
            2e-16 * largest_in(0, n, [&](int i) { return fabs(diagonal_[i]) + fabs(beside_[i]); });
        for (int top = 0, sweeps = 0; top < n;) {
            int end = top;
            while (end + 1 < n && !(fabs(beside_[end]) <= tiny)) ++end;
            if (end == top)
                ++top;
            else if (++sweeps > 40 * n)
                return false;
            else
                sweep(top, end);
        }
        return true;
    }

    // One QL step on rows top..end, with Wilkinson's shift.
    void sweep(int top, int end) {
        double *d = diagonal_.data(), *e = beside_.data();
        const double slope = (d[top + 1] - d[top]) / (2 * e[top]);
        double ahead = d[end] - d[top] + e[top] / (slope + copysign(sqrt(slope * slope + 1), slope));
        double sine = 1, cosine = 1, carried = 0;
        for (int i = end - 1; i >= top; --i) {
            const double bulge = sine * e[i], kept = cosine * e[i],
                         length = sqrt(bulge * bulge + ahead * ahead);
            e[i + 1] = length;
            if (length == 0) {
                d[i + 1] -= carried, e[end] = 0;
                return;
            }
            sine = bulge / length, cosine = ahead / length;
            const double lower = d[i + 1] - carried, mixed = (d[i] - lower) * sine + 2 * cosine * kept;
            carried = sine * mixed;
            d[i + 1] = lower + carried;
            ahead = cosine * mixed - kept;
            turns_.push_back({cosine, sine, i});
        }
        d[top] -= carried, e[top] = ahead, e[end] = 0;
    }

    Vector diagonal_, beside_, work_;
    std::vector<int> order_;
    std::vector<Turn> turns_;
    TopOfTridiagonal top_;
};
