// Dense algebra on blocks of vectors. A block is an n x width array, with one vector to a column.
#include "tall.hpp"

#include "../core.hpp"

namespace {

constexpr i64 CHUNK = 128;  // rows that are multiplied while they are in the first-level cache

// Calls the function that f(part) returns on each chunk of that part, in order, with its first row and size.
template <class F>
void for_chunks(i64 n, int parts, const F& f) {
    for_parts(parts, [&](i64 part) {
        auto on_chunk = f(part);
        const i64 end = n * (part + 1) / parts;
        for (i64 first = n * part / parts; first < end; first += CHUNK)
            on_chunk(first, std::min(CHUNK, end - first));
    });
}

}  // namespace

// out = x'y.
template <class T>
void block_gram(i64 n, Span<const T> x, Span<const T> y, Span<double> out) {
    require(n > 0 && x.size % n == 0 && y.size % n == 0 && out.holds(x.size / n * (y.size / n)));
    const i64 left = x.size / n, right = y.size / n, width = padded<T>(right);
    const int parts = part_count(n * left * width / 4);
    std::vector<double> sums(parts * out.size, 0.0);
    for_chunks(n, parts, [&](i64 part) {
        return [&, own = sums.data() + part * out.size, copy = std::vector<T>(),
                product = std::vector<T>(left * width)](i64 first, i64 count) mutable {
            const T* rows = y.data + first * right;
            if (width != right) copy_padded<T>({rows, right, 1}, count, right, copy), rows = copy.data();
            multiply_dense<T>({x.data + first * left, 1, left}, rows, left, count, width, product.data());
            for (i64 i = 0; i < left; ++i)
                for (i64 j = 0; j < right; ++j) own[i * right + j] += product[i * width + j];
        };
    });
    std::fill_n(out.data, out.size, 0.0);
    for (int part = 0; part < parts; ++part)
        for (i64 cell = 0; cell < out.size; ++cell) out[cell] += sums[part * out.size + cell];
}
EXPORT_BOTH_PRECISIONS(block_gram);

// out = x weights, or out += x weights.
template <class T>
void block_mix(i64 n, Span<const T> x, Span<const T> weights, bool adds, Span<T> out) {
    require(n > 0 && x.size % n == 0 && out.size % n == 0 && weights.holds(x.size / n * (out.size / n)));
    const i64 left = x.size / n, right = out.size / n, width = padded<T>(right);
    std::vector<T> mixture;
    copy_padded<T>({weights.data, right, 1}, left, right, mixture);
    for_chunks(n, part_count(n * left * width / 4), [&](i64) {
        return [&, product = std::vector<T>(CHUNK * width)](i64 first, i64 count) mutable {
            multiply_dense<T>({x.data + first * left, left, 1}, mixture.data(), count, left, width,
                              product.data());
            for (i64 i = 0; i < count; ++i) {
                T* to = out.data + (first + i) * right;
                for (i64 j = 0; j < right; ++j) to[j] = (adds ? to[j] : T(0)) + product[i * width + j];
            }
        };
    });
}
EXPORT_BOTH_PRECISIONS(block_mix);
