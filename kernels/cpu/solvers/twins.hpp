// The top eigenpairs of a small sparse matrix, by a dense solve that leaves its twin leaves out.
//
// Twins are leaves of one node with equal entries. In an eigenvector m twins are either all equal, and act as
// one leaf whose link is the root of m times as heavy; or they sum to 0 and all other nodes are 0. The second
// kind has their diagonal entry as its eigenvalue, m - 1 times.
#pragma once

#include "../core.hpp"
#include "dense.hpp"

class WithoutTwins {
public:
    // The vectors are the columns of an n x count array.
    bool solve(const Csr& a, const double* diagonal, DenseSolver& dense, int count, double* values,
               double* vectors) {
        find_twins(a, diagonal);
        const int size = (int)members_.size(), solved = std::min(count, size);
        matrix_.assign(size * size, 0.0), values_.resize(solved), vectors_.resize(size * solved);
        for (int i = 0; i < a.n; ++i) {
            const int row = place_[i];
            for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e) {
                const int column = place_[a.indices[e]];
                matrix_[row * size + column] = a.data[e] * roots_[row] * roots_[column];
            }
            matrix_[row * size + row] = diagonal[i];
        }
        if (!dense.solve(matrix_.data(), size, solved, values_.data(), vectors_.data())) return false;

        // Both kinds are in falling order, so they are merged as two sorted lists.
        size_t twin = 0;
        for (int column = 0, next = 0; column < count; ++column) {
            if (twin < later_.size() && (next == solved || diagonal[later_[twin]] > values_[next])) {
                values[column] = diagonal[later_[twin]];
                write_contrast(later_[twin++], a.n, vectors + column, count);
                continue;
            }
            for (int i = 0; i < a.n; ++i)
                vectors[i * count + column] = vectors_[place_[i] * solved + next] / roots_[place_[i]];
            values[column] = values_[next++];
        }
        return true;
    }

private:
    // Only the twins of each node's first leaf are found. Without weights, that is all of them.
    void find_twins(const Csr& a, const double* diagonal) {
        place_.resize(a.n), first_leaf_.assign(a.n, -1), members_.clear(), later_.clear();
        for (int i = 0; i < a.n; ++i) {
            if (a.indptr[i + 1] - a.indptr[i] == 1) {
                int& first = first_leaf_[a.indices[a.indptr[i]]];
                if (first < 0) {
                    first = i;
                } else if (a.data[a.indptr[i]] == a.data[a.indptr[first]] && diagonal[i] == diagonal[first]) {
                    ++members_[place_[i] = place_[first]];
                    later_.push_back(i);
                    continue;
                }
            }
            place_[i] = (int)members_.size();
            members_.push_back(1);
        }
        roots_.resize(members_.size());
        for (size_t place = 0; place < members_.size(); ++place) roots_[place] = sqrt(members_[place]);
        std::sort(later_.begin(), later_.end(), [=](int i, int j) {
            return diagonal[i] > diagonal[j] || (diagonal[i] == diagonal[j] && i < j);
        });
    }

    // One twin against those before it. These vectors are orthogonal to each other (Helmert).
    void write_contrast(int twin, int n, double* vector, int stride) const {
        const double earlier = (double)std::count(place_.begin(), place_.begin() + twin, place_[twin]);
        const double unit = 1 / sqrt(earlier * (earlier + 1));
        for (int i = 0; i < n; ++i) vector[i * stride] = i < twin && place_[i] == place_[twin] ? -unit : 0.0;
        vector[twin * stride] = earlier * unit;
    }

    std::vector<int> place_, first_leaf_, members_;  // a node's row in the dense matrix, and each row's nodes
    std::vector<int> later_;                         // the twins but for the first of each set
    Vector roots_, matrix_, values_, vectors_;
};
