// A CSR matrix that is known to be safe to walk, in whichever layout multiplies it fastest.
#pragma once

#include <optional>

#include "pool.hpp"
#include "slices.hpp"
#include "tiles.hpp"

// The rows of borrowed arrays. Throws unless the offsets describe them; the columns are not looked at.
Csr checked_offsets(Span<const i64> indptr, Span<const int> indices, Doubles data);

class Rows {
public:
    // The caller keeps the arrays alive, and vouches for them.
    Rows(const Csr& a, i64 column_count) : csr(a), columns(column_count), parts(row_parts(a)) {}

    void check_columns() const;
    void slice() { slices_.emplace(csr, columns, parts); }
    void tile(bool buffered) { tiles.emplace(csr, columns, buffered); }

    // y = A x.
    void multiply(const double* x, double* y, const Finish& finish) const;

    template <class Team>
    void multiply(Team&, const double* x, double* y) const {
        if (slices_ && parts.size() == 2) return slices_->multiply(0, x, y);
        multiply(x, y, [](int, int) {});
    }

    // f(lo, hi) for each part of the rows.
    template <class F>
    void for_rows(const F& f) const {
        for_parts(parts.size() - 1, [&](i64 part) { f(parts[part], parts[part + 1]); });
    }

    const Csr csr;
    const i64 columns;
    const std::vector<int> parts;
    std::optional<Tiles> tiles;

private:
    std::optional<Slices> slices_;
};
