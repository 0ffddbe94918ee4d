// The top eigenpairs of many small matrices M = S A S + diagonal, one matrix to a thread.
#include "../backends/tall.hpp"
#include "../core.hpp"
#include "twins.hpp"

namespace {

// gpuspec/solvers/policy.py sets these.
struct StackLimits {
    int dense_nodes, dense_limit, most_products;
};

// One thread's memory, which is reused for each matrix.
class Seat {
public:
    explicit Seat(StackLimits limits) : limits_(limits) {}

    // Copies the block of nodes from `first` on, with the scale folded into its weights.
    void load(const Csr& whole, int first, int n, const double* scale, const double* diagonal) {
        n_ = n, norm_ = 0;
        indptr_.assign(1, 0), indices_.clear(), weights_.clear(), diagonal_.assign(n, 0.0);
        for (int i = first; i < first + n; ++i) {
            double row = 0;
            for (i64 e = whole.indptr[i]; e < whole.indptr[i + 1]; ++e) {
                const int j = whole.indices[e];
                require(j >= first && j < first + n, "an entry lies outside its block");
                indices_.push_back(j - first);
                weights_.push_back(whole.weight(e) * (scale ? scale[i] * scale[j] : 1.0));
                row += whole.weight(e) * (scale ? scale[i] * scale[i] : 1.0);  // of a similar matrix
            }
            indptr_.push_back(indices_.size());
            if (diagonal) diagonal_[i - first] = diagonal[i];
            norm_ = fmax(norm_, row + fabs(diagonal_[i - first]));
        }
        bare_ = !scale && !diagonal;
    }

    bool solve(int count, double* values, double* vectors) {
        const int width = (count + 6 + 7) / 8 * 8;
        if (n_ > std::max(limits_.dense_nodes, 6 * width) && by_filter(count, width, values, vectors))
            return true;
        if (n_ > limits_.dense_limit) return false;
        return twins_.solve({indptr_.data(), indices_.data(), weights_.data(), n_}, diagonal_.data(), dense_,
                            count, values, vectors);
    }

private:
    static constexpr int ROUNDS = 40;

    // Chebyshev-filtered subspace iteration, after Zhou, Saad, Tiago and Chelikowsky (2006).
    bool by_filter(int count, int width, double* values, double* vectors) {
        const Rows rows({indptr_.data(), indices_.data(), weights_.data(), n_}, n_);
        x_.resize(n_ * width), y_.resize(x_.size()), ritz_.resize(width);
        for (size_t cell = 0; cell < x_.size(); ++cell) x_[cell] = noise(1, cell);
        for (int round = 0; round < ROUNDS; ++round) {
            if (!orthonormalize(width) || (round == 0 && !orthonormalize(width))) return false;
            multiply(rows, width, 1.0, 0.0, 0.0);
            gram(x_, y_, width);
            rotation_.resize(width * width);
            if (!dense_.solve(matrix_.data(), width, width, ritz_.data(), rotation_.data())) return false;
            rotate(x_, width), rotate(y_, width);
            const double residual = worst_residual(count, width);
            // Measured against the spread of the Ritz values, a random start never passes in a flat spectrum.
            target_ = std::clamp(1e-9 * (ritz_[1] - ritz_[width - 1]), 1e-13 * norm_, 1e-10 * norm_);
            if (residual <= target_) {
                std::copy_n(ritz_.data(), count, values);
                for (int i = 0; i < n_; ++i) std::copy_n(&x_[i * width], count, vectors + i * count);
                return true;
            }
            if (!filter(rows, count, width, round, residual)) return false;
        }
        return false;
    }

    // y = factor (M - shift) x + kept y.
    void multiply(const Rows& rows, int width, double factor, double shift, double kept) {
        factors_.assign(n_, factor), shifted_.resize(n_);
        for (int i = 0; i < n_; ++i) shifted_[i] = factor * (diagonal_[i] - shift);
        const Doubles x = {x_.data(), (i64)x_.size()}, y = {y_.data(), x.size};
        block_product<double>(rows, width, x, {}, {factors_.data(), n_}, {shifted_.data(), n_}, x,
                              kept ? y : Doubles{}, kept, false, {y_.data(), x.size});
    }

    // Returns false if the eigenvalues lie so close together that another solver would be faster.
    bool filter(const Rows& rows, int count, int width, int round, double residual) {
        // An adjacency matrix has no eigenvalue below minus its top one, which is far less than its largest
        // row sum.
        const double top = bare_ && round < 2 ? norm_ : fmin(ritz_[0] + residual, norm_);
        const double floor = bare_ ? -top : -norm_, range = top - floor;
        const double cutoff = fmin(ritz_[width - 1], ritz_[count - 1] - 2e-4 * range);
        const double half = fmax((cutoff - floor) / 2, 1e-3 * range), centre = floor + half;
        const auto rate = [=](double value) { return acosh(fmax((value - centre) / half, 1.0001)); };
        // The top vector must not swamp the others, and the last wanted one need gain only so much.
        const double needed = 2 + log(3 * residual / target_) / rate(ritz_[count - 1]);
        const double most = fmin((round < 2 ? 10 : 20) / rate(round ? top : fmax(top, 0.0)), needed);
        if (round >= 2 && n_ > limits_.dense_limit && needed > limits_.most_products) return false;
        multiply(rows, width, 1 / half, centre, 0.0);
        for (int degree = 1; degree < std::clamp(most, 2.0, 150.0); ++degree) {
            x_.swap(y_);
            multiply(rows, width, 2 / half, centre, -1.0);
        }
        x_.swap(y_);
        return true;
    }

    // The width is a multiple of 8, as multiply_dense needs it.
    void gram(const Vector& left, const Vector& right, int width) {
        check_interrupt();
        matrix_.resize(width * width);
        multiply_dense<double>({left.data(), 1, width}, right.data(), width, n_, width, matrix_.data());
    }

    // block = block * rotation.
    void rotate(Vector& block, int width) {
        check_interrupt();
        rotated_.resize(block.size());
        multiply_dense<double>({block.data(), width, 1}, rotation_.data(), n_, width, width, rotated_.data());
        block.swap(rotated_);
    }

    // By Cholesky's factor of the Gram matrix; again, if a column was nearly a sum of earlier ones.
    bool orthonormalize(int width) {
        for (int attempt = 0; attempt < 4; ++attempt) {
            gram(x_, x_, width);
            rotation_.assign(width * width, 0.0);
            double least = 1;
            for (int a = 0; a < width; ++a) {
                double* row = &matrix_[a * width];
                const double whole = row[a];
                for (int b = 0; b < a; ++b)
                    for (int c = a; c < width; ++c) row[c] -= matrix_[b * width + a] * matrix_[b * width + c];
                least = fmin(least, row[a] / whole);
                if (!(whole > 0 && whole < infinity())) return false;
                const double pivot = sqrt(row[a] = fmax(row[a], 1e-13 * whole));
                for (int c = a; c < width; ++c) row[c] /= pivot;
                for (int r = 0; r <= a; ++r) {  // column a of the factor's inverse
                    double sum = r == a;
                    for (int b = r; b < a; ++b) sum -= rotation_[r * width + b] * matrix_[b * width + a];
                    rotation_[r * width + a] = sum / pivot;
                }
            }
            rotate(x_, width);
            if (least > 1e-3) return true;
        }
        return false;
    }

    double worst_residual(int count, int width) {
        shifted_.assign(count, 0.0);
        for (int i = 0; i < n_; ++i)
            for (int c = 0; c < count; ++c) {
                const double defect = y_[i * width + c] - ritz_[c] * x_[i * width + c];
                shifted_[c] += defect * defect;
            }
        return sqrt(*std::max_element(shifted_.begin(), shifted_.end()));
    }

    StackLimits limits_;
    int n_ = 0;
    double norm_ = 0, target_ = 0;
    bool bare_ = false;
    std::vector<i64> indptr_;
    std::vector<int> indices_;
    Vector weights_, diagonal_, matrix_, rotation_, ritz_, x_, y_, factors_, shifted_, rotated_;
    DenseSolver dense_;
    WithoutTwins twins_;
};

}  // namespace

void top_eigenpairs(const Rows& a, Doubles scale, Doubles diagonal, Span<const i64> offsets, int k,
                    int dense_nodes, int dense_limit, int most_products, Span<double> values,
                    Span<double> vectors) {
    const i64 n = a.csr.n, blocks = offsets.size - 1;
    require(blocks >= 0 && offsets[0] == 0 && offsets[blocks] == n &&
            std::is_sorted(offsets.data, offsets.data + offsets.size) && k > 0 && scale.absent_or(n) &&
            diagonal.absent_or(n) && values.holds(blocks * k) && vectors.holds(n * k));
    std::vector<Seat> seats(usable_threads(), Seat({dense_nodes, dense_limit, most_products}));
    for_parts(blocks, (int)seats.size(), [&](i64 block, int seat) {
        const int first = (int)offsets[block], size = (int)(offsets[block + 1] - first),
                  count = std::min(k, size);
        if (size == 0) return;
        Vector found((size_t)size * count);
        seats[seat].load(a.csr, first, size, scale.data, diagonal.data);
        if (!vectorized([&] { return seats[seat].solve(count, &values[block * k], found.data()); }))
            values[block * k] = NAN;
        for (i64 i = 0; i < size; ++i) std::copy_n(&found[i * count], count, &vectors[(first + i) * k]);
    });
}
EXPORT(top_eigenpairs);
