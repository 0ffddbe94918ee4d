#include "rows.hpp"

#include <climits>

Csr checked_offsets(Span<const i64> indptr, Span<const int> indices, Doubles data) {
    require(indptr.size >= 1 && indptr.size - 1 <= INT_MAX && data.absent_or(indices.size));
    bool sound = indptr[0] == 0 && indptr[indptr.size - 1] == indices.size;
    for (i64 i = 1; i < indptr.size; ++i) sound &= indptr[i - 1] <= indptr[i];
    require(sound, "the sparse matrix is corrupt: its index arrays do not describe its rows");
    return {indptr.data, indices.data, data.data, (int)(indptr.size - 1)};
}

void Rows::check_columns() const {
    require(columns >= 0 && columns <= INT_MAX);
    for_rows([&](int lo, int hi) {
        unsigned outside = 0;
        for (i64 e = csr.indptr[lo], end = csr.indptr[hi]; e < end; ++e)
            outside |= (unsigned)csr.indices[e] >= (unsigned)columns;
        require(!outside, "the sparse matrix is corrupt: an index lies outside it");
    });
}

// Not vectorized: gather instructions are slower here than scalar loads.
static void multiply_rows(const Csr a, int lo, int hi, const double* x, double* y) {
    for (int i = lo; i < hi; ++i) {
        double even = 0, odd = 0;
        i64 e = a.indptr[i];
        const i64 end = a.indptr[i + 1];
        if (a.data) {
            for (; e < end; ++e) even += a.data[e] * x[a.indices[e]];
        } else {
            for (; e + 1 < end; e += 2) {
                even += x[a.indices[e]];
                odd += x[a.indices[e + 1]];
            }
            if (e < end) even += x[a.indices[e]];
        }
        y[i] = even + odd;
    }
}

void Rows::multiply(const double* x, double* y, const Finish& finish) const {
    if (tiles) return tiles->multiply(x, y, finish);
    for_parts(parts.size() - 1, [&](i64 part) {
        slices_ ? slices_->multiply((int)part, x, y) : multiply_rows(csr, parts[part], parts[part + 1], x, y);
        finish(parts[part], parts[part + 1]);
    });
}
