// Products of dense matrices that are tall and narrow, for which BLAS spends more time packing than adding.
#pragma once

#include <algorithm>
#include <vector>

#include "simd.hpp"

// A matrix with any strides, so that a transpose needs no copy.
template <class T>
struct Strided {
    const T* data;
    i64 row_step, column_step;

    T operator()(i64 row, i64 column) const { return data[row * row_step + column * column_step]; }
    Strided from_row(i64 row) const { return {data + row * row_step, row_step, column_step}; }
};

// A width that fills whole vector registers.
template <class T>
constexpr i64 padded(i64 width) {
    return (width + Register<T>::SIZE - 1) / Register<T>::SIZE * Register<T>::SIZE;
}

// Copies a matrix, and fills each row with zeros up to its padded width.
template <class T>
void copy_padded(Strided<T> from, i64 rows, i64 width, std::vector<T>& to) {
    to.assign(rows * padded<T>(width), T(0));
    for (i64 row = 0; row < rows; ++row)
        for (i64 column = 0; column < width; ++column)
            to[row * padded<T>(width) + column] = from(row, column);
}

// One tile of c = a b, of ROWS rows and COUNT registers, whose sums stay in registers.
template <int ROWS, int COUNT, class T>
void multiply_tile(Strided<T> a, const T* b, i64 depth, i64 width, T* c) {
    using Lanes = typename Register<T>::Lanes;
    Lanes sums[ROWS][COUNT] = {};
    for (i64 inner = 0; inner < depth; ++inner) {
        const auto* of_b = (const Unaligned<Lanes>*)(b + inner * width);
        for (int row = 0; row < ROWS; ++row)
            for (int k = 0; k < COUNT; ++k) sums[row][k] += a(row, inner) * of_b[k].value;
    }
    for (int row = 0; row < ROWS; ++row)
        for (int k = 0; k < COUNT; ++k) ((Unaligned<Lanes>*)(c + row * width))[k].value = sums[row][k];
}

template <int ROWS, class T>
void multiply_rows(Strided<T> a, const T* b, i64 depth, i64 width, T* c) {
    constexpr int SIZE = Register<T>::SIZE;
    i64 first = 0;
    for (; first + 2 * SIZE <= width; first += 2 * SIZE)
        multiply_tile<ROWS, 2>(a, b + first, depth, width, c + first);
    if (first < width) multiply_tile<ROWS, 1>(a, b + first, depth, width, c + first);
}

// c = a b, where a is rows x depth. b and c have `width` columns, which must be a padded width.
template <class T>
void multiply_dense(Strided<T> a, const T* b, i64 rows, i64 depth, i64 width, T* c) {
    vectorized([=] {
        i64 row = 0;
        for (; row + 4 <= rows; row += 4) multiply_rows<4>(a.from_row(row), b, depth, width, c + row * width);
        for (; row < rows; ++row) multiply_rows<1>(a.from_row(row), b, depth, width, c + row * width);
    });
}
