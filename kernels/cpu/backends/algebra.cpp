// Products, vectors and Krylov steps for large graphs.
#include "../../portable/matrix.hpp"
#include "../core.hpp"
#include "../solvers/reduction.hpp"
#include "teams.hpp"

namespace {

constexpr int TILE = 512;  // columns of a few rows that stay in the first-level cache together

Matrix<Rows> as_matrix(const Rows& a, Doubles scale, Doubles diagonal, double* staged) {
    const int n = a.csr.n;
    require(a.columns == n && scale.absent_or(n) && diagonal.absent_or(n));
    return {a, n, scale.data, diagonal.data, staged};
}

// f(part, lo, hi) for each tile of n columns.
template <class F>
void for_tiles(int parts, i64 n, const F& f) {
    for_parts(parts, [&](i64 part) {
        for (i64 lo = n * part / parts, end = n * (part + 1) / parts; lo < end; lo += TILE)
            f(part, lo, (int)std::min<i64>(TILE, end - lo));
    });
}

}  // namespace

void product(const Rows& a, Doubles x, Doubles scale, Doubles add, Span<double> y) {
    require(x.holds(a.columns) && y.holds(a.csr.n) && scale.absent_or(y.size) && add.absent_or(y.size));
    a.multiply(x.data, y.data, [=](int lo, int hi) {
        if (scale.data) each_in(lo, hi, [=](int i) { y[i] *= scale[i]; });
        if (add.data) each_in(lo, hi, [=](int i) { y[i] += add[i]; });
    });
}
EXPORT(product);

std::tuple<double, double> next_lanczos_vector(const Rows& a, Doubles scale, Doubles diagonal,
                                               Doubles previous, double beta, Doubles v, Doubles known,
                                               Span<double> staged, Span<double> w) {
    const auto m = as_matrix(a, scale, diagonal, staged.data);
    require(previous.holds(m.n) && v.holds(m.n) && w.holds(m.n) && known.absent_or(m.n) &&
            staged.holds(scale.size));
    Crew team;
    const Coefficients found = lanczos_step(team, m, previous.data, beta, v.data, known.data, w.data);
    return {found.alpha, found.beta};
}
EXPORT(next_lanczos_vector);

void solve_stage(const Rows& a, Doubles scale, double value, Doubles b, Doubles reach, Doubles rim,
                 Span<double> y) {
    const i64 n = a.csr.n;
    require(b.holds(n) && reach.holds(n) && rim.absent_or(n) && y.holds(n));
    const Buffer<double> memory(5 * n);
    const auto work = [&](int k) { return memory.data() + k * n; };
    Crew team;
    const Stage stage = {value, b.data, reach.data, nullptr, rim.data, y.data, work(0), work(1), work(2)};
    const auto m = as_matrix(a, scale, {}, work(3));
    if (!solve_reduced(a.csr, scale.data, stage)) conjugate_gradients(team, m, stage, work(4));
}
EXPORT(solve_stage);

void fill_noise(u64 stream, Span<double> values) {
    for (i64 i = 0; i < values.size; ++i) values[i] = noise(stream, i);
}
EXPORT(fill_noise);

double inner(Doubles x, Doubles y) {
    require(x.holds(y.size) && x.size <= INT32_MAX);
    Crew team;
    return dot(team, (int)x.size, x.data, y.data);
}
EXPORT(inner);

void add_multiple(Span<double> y, double factor, Doubles x) {
    require(x.holds(y.size) && x.size <= INT32_MAX);
    Crew::each((int)x.size, [=](int i) { y[i] += factor * x[i]; });
}
EXPORT(add_multiple);

void gram(Doubles rows, Doubles others, i64 n, Span<double> out) {
    require(n > 0 && rows.size % n == 0 && others.size % n == 0 &&
            out.holds(rows.size / n * (others.size / n)));
    const i64 width = others.size / n;
    const int parts = part_count((2 + width / 8) * n);
    const Buffer<double> partial(parts * out.size, 0.0);
    for_tiles(parts, n, [&](i64 part, i64 lo, int count) {
        for (i64 cell = 0; cell < out.size; ++cell) {
            const double *x = &rows[cell / width * n + lo], *y = &others[cell % width * n + lo];
            partial[part * out.size + cell] += Solo::sum(count, [=](int i) { return x[i] * y[i]; });
        }
    });
    for (i64 cell = 0; cell < out.size; ++cell)
        out[cell] = sum_in(0, parts, [&](int part) { return partial[part * out.size + cell]; });
}
EXPORT(gram);

void mix(Doubles weights, Span<double> rows, i64 n) {
    constexpr int MOST_ROWS = 4;
    require(n > 0 && rows.size >= n && rows.size % n == 0);
    const i64 old = rows.size / n, made = weights.size / old;
    require(weights.holds(made * old) && made <= std::min<i64>(old, MOST_ROWS));
    for_tiles(part_count((2 + old / 8) * n), n, [&](i64, i64 lo, int count) {
        double tile[MOST_ROWS][TILE];
        for (i64 i = 0; i < made; ++i) {
            double* sum = tile[i];
            std::fill_n(sum, count, 0.0);
            for (i64 j = 0; j < old; ++j)
                Solo::each(count, [sum, weight = weights[i * old + j], x = &rows[j * n + lo]](int c) {
                    sum[c] += weight * x[c];
                });
        }
        for (i64 i = 0; i < made; ++i) std::copy_n(tile[i], count, &rows[i * n + lo]);
    });
}
EXPORT(mix);
