// A matrix rearranged into slices of four rows of like length, for products whose x is in cache.
//
// Row by row, such a product spends its time mispredicting the end of each short row. A slice holds its
// rows' first entries interleaved, as far as the shortest goes, and then each row's remainder.
#pragma once

#include <vector>

#include "arrays.hpp"

// The first row of each part, and then the number of rows. The parts balance the work, not the rows.
std::vector<int> row_parts(const Csr& a);

class Slices {
public:
    Slices(const Csr& a, i64 columns, const std::vector<int>& parts);

    // y = A x on the rows of one part.
    void multiply(int part, const double* x, double* y) const;

private:
    std::vector<int> parts_;
    std::vector<i64> starts_;       // per part, its first entry
    Buffer<int> rows_, lengths_;    // in the order of the slices
    Buffer<std::uint16_t> narrow_;  // the columns, if they fit
    Buffer<std::uint32_t> wide_;    // and otherwise
    Buffer<double> data_;
};
